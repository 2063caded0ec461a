"""`scaling="complete"`: PDHG on rows that are made orthonormal, so that kappa is 1.

Xiong and Freund, "Computational guarantees for restarted PDHG for LP based on 'limiting error ratios' and LP
sharpness", section 6.2. With slacks for the inequalities the rows are K = [A, -I], and the preconditioner is
D = (KK')^(-1/2). DK is dense, but in terms of the unpreconditioned y a step needs only D'D, which is one sparse solve.
"""

import math

import numpy as np

from rpdlp_plugin.engines.protocol import Breakdown, Method, Point, Setback, Task
from rpdlp_plugin.linalg.operator import scratch_for, times, transposed_times
from rpdlp_plugin.published.conditioning.complete_steps import CompleteState, complete_steps
from rpdlp_plugin.published.conditioning.normal_equations import NormalEquations
from rpdlp_plugin.published.saddle_point.averaging import Averaging
from rpdlp_plugin.published.saddle_point.gaps import Sides
from rpdlp_plugin.published.saddle_point.trust_region import Side
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import clipped, dot

_FACTOR = "complete_scaling"
_STEP = 0.99
# Dependent rows make KK' singular, so each row adds this share of its square to the diagonal. That only shortens the
# dual step, and so moves no fixed point. If rounding makes the iteration unstable, the share grows.
_SHIFT, _SHIFT_GROWTH, _MOST_SHIFT = 1e-10, 100.0, 1e-2
_TOLERATED_GROWTH = 10.0


def preconditioned(task: Task, algorithm: str) -> Method:
    return CompletePdhg(task) if algorithm == "pdhg" else CompleteHalpern(task)


class CompletePdhg(Averaging):
    """The primal part of an iterate is w = (x, s)."""

    name, _averages = "pdhg", True

    def __init__(self, task: Task) -> None:
        m, n = task.model.num_rows, task.model.num_cols
        super().__init__(task, n + m, m)
        self._shift, self._first_error = _SHIFT, math.inf
        self._diagonal = self._shifted_diagonal()
        earlier, self._normal = task.learned.get(_FACTOR, (None, None))
        if self._normal is None or not np.array_equal(earlier, self._diagonal):
            self._normal = NormalEquations(task.model.A, self._diagonal, task.team, task.should_stop)
            task.learned[_FACTOR] = self._diagonal, self._normal
        self.step_work = self.restart_work = task.lines.work + self._normal.plan.nonzeros + 8.0 * (m + n) + 1.0
        answer = self._total if self._averages else self._mean
        self._state = CompleteState(
            self._last, self._anchor, answer, np.zeros_like(answer), np.zeros(n), *np.zeros((2, m))
        )
        self._pace = _STEP, _STEP

    def advance(self, done: int, steps: int, measure: bool) -> float:
        self._take(steps, done)
        error = self._last_step_length() if measure else math.inf
        if done == 0:
            self._first_error = error
        if measure and not error < _TOLERATED_GROWTH * self._first_error + 1e-9:
            self._retreat()
        if measure and self._averages:
            np.divide(self._total, done + steps, out=self._mean)
        return error

    def distance(self, a: Point, b: Point) -> float:
        return math.hypot(*self._lengths(self._iterate_at(a) - self._iterate_at(b)))

    def _take(self, steps: int, done: int = 0) -> None:
        task = self._task
        size = task.team.size_for(self.step_work / 4)
        data = task.lines, self._normal.arrays, self._state, scratch_for(size)
        task.team.run(size, complete_steps, *data, *self._pace, self._averages, done, steps)

    def _last_step_length(self) -> float:
        """In PDHG's own norm, whose square is |dw|^2 / tau + |K'dy|^2 / sigma + 2 dy'K dw."""
        step, n = self._state.step, self._task.model.num_cols
        dw, dy = step[self._primal], step[self._dual]
        coupling = dot(dy, self._times(dw[:n]) - dw[n:])
        return math.sqrt(abs(dot(dw, dw) / self._pace[0] + dot(dy, self._state.residual) + 2 * coupling))

    def _retreat(self) -> None:
        """Exact steps never grow, so go back to the anchor with a better conditioned factor."""
        self._shift *= _SHIFT_GROWTH
        if self._shift > _MOST_SHIFT:
            raise Breakdown("the factorisation is too inexact")
        self._task.learned.pop(_FACTOR, None)
        self._diagonal = self._shifted_diagonal()
        self._normal.refactor(self._diagonal, self._task.team, self._task.should_stop)
        self._last[:] = self._mean[:] = self._anchor
        self._total[:] = 0.0
        raise Setback

    def _shifted_diagonal(self) -> Vector:
        model = self._task.model
        squares = np.bincount(model.A.indices, model.A.data**2, model.num_rows)
        return np.asarray(((model.row_lower < model.row_upper) | (squares == 0)) + self._shift * squares, np.float64)

    def _set_steps(self) -> None:
        self._tau[:], self._sigma[:] = self._pace = _STEP / self._ratio, _STEP * self._ratio

    def _iterate_at(self, point: Point) -> Vector:
        model = self._task.model
        x = clipped(point.x, model.col_lower, model.col_upper)
        return np.concatenate((x, clipped(self._times(x), model.row_lower, model.row_upper), point.y))

    def _point(self, z: Vector) -> Point:
        return Point(z[: self._task.model.num_cols], z[self._dual])

    def _sides(self, z: Vector) -> Sides:
        """Every row is an equality, so the dual side acts as one coordinate, along D (s - Ax)."""
        model, (x, y), w = self._task.model, self._point(z), z[self._primal]
        residual = w[len(x) :] - self._times(x)
        pull = np.array([math.sqrt(abs(dot(residual, self._normal.solve(residual, self._task.team))))])
        lower, upper = np.append(model.col_lower, model.row_lower), np.append(model.col_upper, model.row_upper)
        primal = Side(w, np.append(model.c - self._transposed_times(y), y), lower, upper, self._tau)
        return Sides(primal, Side(np.zeros(1), np.zeros(1), pull, pull, np.array([self._pace[1]])))

    def _lengths(self, move: Vector) -> tuple[float, float]:
        dw, dy = move[self._primal], move[self._dual]
        lifted, (tau, sigma) = self._transposed_times(dy), self._pace
        return math.sqrt(dot(dw, dw) / tau), math.sqrt((dot(lifted, lifted) + dot(dy, self._diagonal * dy)) / sigma)

    def _times(self, x: Vector) -> Vector:
        return times(self._task.model, self._task.lines, x, self._task.team)

    def _transposed_times(self, y: Vector) -> Vector:
        return transposed_times(self._task.model, self._task.lines, y, self._task.team)


class CompleteHalpern(CompletePdhg):
    """The same step under Halpern's reflected iteration. The step's end takes the place of the mean."""

    name, _averages = "halpern_pdhg", False

    def choose(self, last: bool) -> None:
        """The reflected iterate is no answer, so there is nothing to choose."""
