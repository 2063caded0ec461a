"""The step of each coordinate in `halpern_pdhg`, learned from how far it moves.

For any positive a and b, the steps tau = a / (|A|' b) and sigma = b / (|A| a) are safe (Schur's test).
Pock and Chambolle's steps are those for a = b = 1. Here a and b follow each coordinate's movement over
an epoch, so coordinates that have settled give up their share of the step to those that have not.
"""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.cones.groups import over_cones
from rpdlp_plugin.engines.balance import adaptation_rate, primal_gain
from rpdlp_plugin.engines.pdhg.working_set import WorkingSet
from rpdlp_plugin.engines.protocol import Feedback, Point, Task
from rpdlp_plugin.linalg.line_sizes import line_sizes, sizes_in
from rpdlp_plugin.linalg.norms import largest_eigenvalue
from rpdlp_plugin.linalg.operator import times, transposed_times
from rpdlp_plugin.runtime.arrays import Singles, Vector
from rpdlp_plugin.runtime.ranks import Side

_NAME = "halpern_pdhg"
_MARGIN = 0.998
# A coordinate at rest counts as moving by this fraction of the typical movement.
_REST = 0.01
# Schur's bound is nearly exact on most sparse models. Where signs cancel it is not, and the norm is estimated.
_NEARLY_TIGHT = 0.85
_MOST_GAIN, _MOST_LAG = 100.0, 100.0
_DRIFT, _LONE_GAIN = 0.7, 10.0
_WEIGHT_RANGE = 1e18  # keeps every step within a float32


class Steps(NamedTuple):
    """For the working set. They are float32: any positive number will do, and every iteration reads them."""

    tau: Singles
    sigma: Singles


class PdhgMetric:
    def __init__(self, task: Task) -> None:
        self._task = task
        model, ratio = task.model, task.settings.step_ratio
        self.is_diagonal = model.P is not None and model.P.nnz == np.count_nonzero(model.P.diagonal())
        self._a, self._b = task.scaled.col_rest.copy(), task.scaled.row_rest.copy()
        self._weight = 1.0 if isinstance(ratio, str) else ratio
        if isinstance(ratio, str) and (earlier := task.learned.get(_NAME)) is not None:
            # Halfway back to even steps: what had settled for the last data may have to move for these.
            self._a, self._b = np.sqrt(self._a * earlier[0]), np.sqrt(self._b * earlier[1])
            self._weight = math.sqrt(earlier[2])
        self._stretch, self._is_tight = 1.0, False
        self._epochs, self._imbalance = 0, math.nan

    def learn(self, part: WorkingSet, steps: Steps, movement: Point, feedback: Feedback) -> None:
        """Adapt to the movement of an epoch, which is given for all coordinates."""
        self._epochs += 1
        if self._task.settings.step_ratio != "adaptive" or feedback.is_on_ray:  # each change of steps blurs a ray
            return
        primal, dual = _lengths(part, movement, *steps)
        rate = adaptation_rate(feedback)
        if 0 < primal < math.inf and 0 < dual < math.inf:  # what the gain leaves of it carries over to the new steps
            self._imbalance = primal / dual / primal_gain(primal, dual, feedback, _MOST_GAIN, _MOST_LAG) ** rate
        elif (primal == 0) != (dual == 0) and feedback.decay > _DRIFT:  # one side drifts alone, at the pace of its step
            weight = self._weight * _LONE_GAIN ** (rate if primal == 0 else -rate)
            self._weight = min(max(weight, 1 / _WEIGHT_RANGE), _WEIGHT_RANGE)
        if self._epochs > 1:  # the first movement is only the way from the origin
            _follow(self._a, movement.x, self._task.scaled.col_rest, part.model.ranks.cols, rate)
            _follow(self._b, movement.y, self._task.scaled.row_rest, part.model.ranks.rows, rate)

    def steps_for(self, part: WorkingSet, movement: Point | None = None) -> Steps:
        model = part.model
        a, b = self._a[part.cols].astype(np.float64), self._b[part.rows].astype(np.float64)
        if model.cones.number:  # a cone is projected onto with one step
            b[model.cones.rows] = over_cones(np.maximum, b, model.cones)
        row_shape, col_shape = sizes_in(model, b, a, summed=True)
        if model.cones.number:
            row_shape[model.cones.rows] = over_cones(np.maximum, row_shape, model.cones)
        for sums, scale in ((row_shape, b), (col_shape, a)):
            sums[sums == 0] = 1.0
            np.divide(scale, sums, out=sums)
            sums *= scale
        if movement is not None:
            primal, dual = _lengths(part, movement, col_shape, row_shape)
            if primal > 0 and 0 < (weight := self._imbalance * dual / primal) < math.inf:
                self._weight = min(max(weight, 1 / _WEIGHT_RANGE), _WEIGHT_RANGE)
            self._imbalance = math.nan
        if not self._is_tight:
            self._estimate_stretch(part, col_shape, row_shape)
        col_shape *= _MARGIN * self._stretch / self._weight
        row_shape *= _MARGIN * self._stretch * self._weight
        if model.P is not None and not self.is_diagonal:  # a gradient step needs 1/tau larger by a bound on P
            col_shape /= 1.0 + col_shape * line_sizes(model.P, a, a, summed=True)[1] / a**2
        self._task.learned[_NAME] = self._a, self._b, self._weight
        return Steps(col_shape.astype(np.float32), row_shape.astype(np.float32))

    def distrust_norm(self) -> bool:
        """Give up the estimated norm for the proven bound. False if the steps were proven already."""
        was_estimated, self._is_tight, self._stretch = self._stretch > 1, True, 1.0
        return was_estimated

    def _estimate_stretch(self, part: WorkingSet, col_shape: Vector, row_shape: Vector) -> None:
        task, root = self._task, np.sqrt(row_shape)
        x, y = np.empty_like(col_shape), np.empty_like(row_shape)

        def normal_product(vector: Vector) -> Vector:
            np.multiply(transposed_times(part.model, part.lines, vector * root, task.team, x), col_shape, out=x)
            return np.multiply(times(part.model, part.lines, x, task.team, y), root, out=y)

        limits = task.should_stop, _NEARLY_TIGHT**2
        square = largest_eigenvalue(normal_product, len(y), task.settings.seed, *limits, part.model.ranks.rows)
        self._is_tight = not 0 < square < _NEARLY_TIGHT**2
        self._stretch = 1.0 if self._is_tight else 0.99 / math.sqrt(square)


def _lengths(part: WorkingSet, movement: Point, tau: Vector | Singles, sigma: Vector | Singles) -> tuple[float, float]:
    cols, rows = part.model.ranks
    return cols.norm(movement.x[part.cols] / np.sqrt(tau)), rows.norm(movement.y[part.rows] / np.sqrt(sigma))


def _follow(scale: Singles, movement: Vector, unit: Singles, side: Side, rate: float) -> None:
    """Move `scale` halfway, on a logarithmic scale, to the movement in units of its typical size."""
    typical = side.norm(movement) / math.sqrt(side.sum(len(movement)) or 1)
    if 0 < typical < math.inf:
        target = np.multiply(movement, 1 / typical, out=np.empty_like(scale), casting="same_kind")
        np.abs(target, out=target)
        target += _REST * unit
        target /= scale
        scale *= np.sqrt(target, out=target) if rate == 1 else target ** (rate / 2)
