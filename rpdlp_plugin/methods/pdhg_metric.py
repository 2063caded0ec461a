"""The step of each coordinate in `halpern_pdhg`, learned from how far it moves.

For any positive a and b, the steps tau = a / (|A|' b) and sigma = b / (|A| a) are safe (Schur's test).
Pock and Chambolle's steps are those for a = b = 1. Here a and b follow each coordinate's movement over
an epoch, so coordinates that have settled give up their share of the step to those that have not.
"""

import math

import numpy as np

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.linalg.line_sizes import line_sizes
from rpdlp_plugin.linalg.norms import largest_eigenvalue
from rpdlp_plugin.linalg.operator import product
from rpdlp_plugin.methods.balance import boldness, primal_gain
from rpdlp_plugin.methods.protocol import Feedback, Task
from rpdlp_plugin.vectors import norm, over_cones

_NAME = "halpern_pdhg"
_MARGIN = 0.998
# A coordinate at rest counts as moving by this fraction of the typical movement.
_REST = 0.01
_LEARNING_RATE = 0.5
# Schur's bound is nearly exact on most sparse models. Where signs cancel it is not, and the norm is estimated.
_NEARLY_TIGHT = 0.85
_MOST_GAIN, _VETO = 100.0, 100.0
_WEIGHT_RANGE = 1e18  # keeps every step within a float32


class PdhgMetric:
    """Steps are float32: any positive number will do for one, and they are read in every iteration."""

    def __init__(self, task: Task) -> None:
        self._task = task
        model, ratio = task.model, task.settings.step_ratio
        self.tau, self.sigma = np.empty(model.num_cols, np.float32), np.empty(model.num_rows, np.float32)
        self._a, self._b = task.scaled.col_rest.copy(), task.scaled.row_rest.copy()
        self.is_diagonal = model.P is not None and model.P.nnz == np.count_nonzero(model.P.diagonal())
        self._weight = 1.0 if isinstance(ratio, str) else ratio
        if isinstance(ratio, str) and (earlier := task.learned.get(_NAME)) is not None:
            # Halfway back to even steps: what had settled for the last data may have to move for these.
            self._a, self._b, self._weight = (
                np.sqrt(self._a * earlier[0]),
                np.sqrt(self._b * earlier[1]),
                math.sqrt(earlier[2]),
            )
        self._stretch, self._is_tight = 1.0, False
        self._epochs = 0
        self._set_steps(*self._safe_shapes())

    def learn(self, dx: Vector, dy: Vector, feedback: Feedback) -> None:
        """Adapt to the movement of an epoch. Overwrites both vectors."""
        self._epochs += 1
        if self._task.settings.step_ratio != "adaptive":
            return
        primal, dual = norm(dx / np.sqrt(self.tau)), norm(dy / np.sqrt(self.sigma))
        rate = boldness(feedback)
        gain = primal_gain(primal, dual, feedback, _MOST_GAIN, _VETO) ** rate
        if self._epochs > 1:  # the first movement is only the way from the origin
            self._follow(self._a, dx, self._task.scaled.col_rest, _LEARNING_RATE * rate)
            self._follow(self._b, dy, self._task.scaled.row_rest, _LEARNING_RATE * rate)
        col_shape, row_shape = self._safe_shapes()
        if 0 < primal < math.inf and 0 < dual < math.inf:  # the new shapes keep what imbalance the gain leaves
            even = norm(dy / np.sqrt(row_shape)) / norm(dx / np.sqrt(col_shape))
            self._weight = min(max(even * primal / (dual * gain), 1 / _WEIGHT_RANGE), _WEIGHT_RANGE)
        self._set_steps(col_shape, row_shape)

    def shorten(self) -> bool:
        """Give up the estimated norm for the proven bound. False if the steps were proven already."""
        was_estimated, self._is_tight, self._stretch = self._stretch > 1, True, 1.0
        self._set_steps(*self._safe_shapes())
        return was_estimated

    @staticmethod
    def _follow(scale: Vector, movement: Vector, unit: Vector, rate: float) -> None:
        target = np.abs(movement) / unit
        typical = norm(target) / math.sqrt(len(target) or 1)
        if 0 < typical < math.inf:
            target /= typical
            target += _REST
            target *= unit
            target /= scale
            scale *= np.sqrt(target, out=target) if rate == 0.5 else target**rate

    def _safe_shapes(self) -> tuple[Vector, Vector]:
        model, a, b = self._task.model, self._a, self._b
        if model.cones.number:  # a cone is projected onto with one step
            b[model.cones.rows] = over_cones(np.maximum, b, model.cones)
        rows, cols = line_sizes(model.A, b, a, summed=True)
        if model.cones.number:
            rows[model.cones.rows] = over_cones(np.maximum, rows, model.cones)
        for sums, scale in ((rows, b), (cols, a)):
            sums[sums == 0] = 1.0
            np.divide(scale, sums, out=sums)
            sums *= scale
        return cols, rows

    def _set_steps(self, col_shape: Vector, row_shape: Vector) -> None:
        model = self._task.model
        if not self._is_tight:
            self._estimate_stretch(col_shape, row_shape)
        step = _MARGIN * self._stretch
        np.multiply(row_shape, step * self._weight, out=self.sigma, casting="same_kind")
        col_shape *= step / self._weight
        if model.P is not None and not self.is_diagonal:  # a gradient step needs 1/tau larger by a bound on P
            col_shape /= 1.0 + col_shape * line_sizes(model.P, self._a, self._a, summed=True)[1] / self._a**2
        self.tau[:] = col_shape
        self._task.learned[_NAME] = self._a, self._b, self._weight

    def _estimate_stretch(self, col_shape: Vector, row_shape: Vector) -> None:
        task, root = self._task, np.sqrt(row_shape)
        x, y = np.empty_like(col_shape), np.empty_like(row_shape)

        def normal_product(vector: Vector) -> Vector:
            np.multiply(product(task.lines.cols, vector * root, x, task.team), col_shape, out=x)
            return np.multiply(product(task.lines.rows, x, y, task.team), root, out=y)

        square = largest_eigenvalue(normal_product, len(y), task.settings.seed, task.should_stop, _NEARLY_TIGHT**2)
        self._is_tight = not 0 < square < _NEARLY_TIGHT**2
        self._stretch = 1.0 if self._is_tight else 0.99 / math.sqrt(square)
