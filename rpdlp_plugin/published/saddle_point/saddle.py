"""What the averaged methods that move x and y directly share: their steps, their norm and their gaps."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from rpdlp_plugin.engines.protocol import Point, Task
from rpdlp_plugin.linalg.norms import largest_eigenvalue
from rpdlp_plugin.linalg.operator import product, scratch_for, times, transposed_times
from rpdlp_plugin.published.saddle_point.averaging import Averaging
from rpdlp_plugin.published.saddle_point.gaps import Sides
from rpdlp_plugin.published.saddle_point.saddle_steps import SaddleState
from rpdlp_plugin.published.saddle_point.trust_region import Side
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import clipped

_MARGIN = 0.9


class Saddle(Averaging):
    """The steps are eta / ratio and eta * ratio, with eta = 0.9 / |A|. P shortens the primal ones."""

    def __init__(self, task: Task) -> None:
        super().__init__(task, task.model.num_cols, task.model.num_rows)
        self.step_work = self.restart_work = float(task.lines.work)
        P = task.model.P
        self._diagonal = P.diagonal() if P is not None and P.nnz == np.count_nonzero(P.diagonal()) else 0.0

    def distance(self, a: Point, b: Point) -> float:
        return math.hypot(*self._lengths(np.concatenate((a.x - b.x, a.y - b.y))))

    def _set_steps(self) -> None:
        norm, curvature = self._bounds
        self._tau[:] = _MARGIN / (self._ratio * norm + curvature)
        self._sigma[:] = _MARGIN * self._ratio / norm

    def _iterate_at(self, point: Point) -> Vector:
        model = self._task.model
        return np.concatenate((clipped(point.x, model.col_lower, model.col_upper), point.y))

    def _point(self, z: Vector) -> Point:
        return Point(z[self._primal], z[self._dual])

    def _sides(self, z: Vector) -> Sides:
        task, model, (x, y) = self._task, self._task.model, self._point(z)
        gradient = model.c - transposed_times(model, task.lines, y, task.team)
        if model.P is not None:
            gradient += product(task.lines.curvature, x, np.empty_like(x), task.team)
        activity = times(model, task.lines, x, task.team)
        return Sides(
            Side(x, gradient, model.col_lower, model.col_upper, self._tau),
            Side(y, activity, model.row_lower, model.row_upper, self._sigma, model.cones),
            self._diagonal,
        )

    def _run(self, kernel: Callable[..., None], steps: int) -> None:
        task = self._task
        size = task.team.size_for(task.lines.work / 2)
        task.team.run(size, kernel, task.lines, self._state, scratch_for(size), steps)

    @cached_property
    def _state(self) -> SaddleState:
        model = self._task.model
        row_upper = model.row_upper.copy()
        row_upper[model.cones.rows] = model.row_lower[model.cones.rows]
        spare, P_x = self._point(np.zeros_like(self._last)), np.zeros(0 if model.P is None else model.num_cols)
        return SaddleState(self._tau, self._sigma, row_upper, *self.last(), *self._point(self._total), *spare, P_x)

    @cached_property
    def _bounds(self) -> tuple[float, Vector | float]:
        """|A|, and a diagonal that is at least P."""
        task, model = self._task, self._task.model

        def normal_product(y: Vector) -> Vector:
            return times(model, task.lines, transposed_times(model, task.lines, y, task.team), task.team)

        square = largest_eigenvalue(normal_product, model.num_rows, task.settings.seed, task.should_stop)
        norm = math.sqrt(square) if square > 0 else 1.0
        if (P := model.P) is None:
            return norm, 0.0
        sums = abs(P).sum(axis=0)
        root = np.sqrt(np.where(sums > 0, sums, 1.0))
        share = largest_eigenvalue(lambda x: P @ (x / root) / root, len(root), task.settings.seed, task.should_stop)
        return norm, share * sums
