"""`scaling="complete"`: PDHG on rows that are made orthonormal, so that kappa is 1.

Xiong and Freund, "Computational guarantees for restarted PDHG for LP based on 'limiting error ratios' and LP
sharpness", section 6.2. With slacks for the inequalities the rows are K = [A, -I], and the preconditioner is
D = (KK')^(-1/2). DK is dense, but in terms of the unpreconditioned y a step needs only D'D, which is one sparse solve.
"""

import math

import numpy as np

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.linalg.operator import scratch_for, times, transposed_times
from rpdlp_plugin.methods.balance import boldness, primal_gain
from rpdlp_plugin.methods.complete_steps import CompleteState, complete_steps
from rpdlp_plugin.methods.normal_equations import NormalEquations
from rpdlp_plugin.methods.protocol import Breakdown, Feedback, Point, Setback, Task
from rpdlp_plugin.vectors import clipped

_NAME = "complete_scaling"
_STEP = 0.99
# Dependent rows make KK' singular, so each row adds this share of its square to the diagonal. That only shortens the
# dual step, and so moves no fixed point. If rounding makes the iteration unstable, the share grows.
_SHIFT, _SHIFT_GROWTH, _MOST_SHIFT = 1e-10, 100.0, 1e-2
_TOLERATED_GROWTH = 10.0
_MOST_GAIN, _VETO, _WEIGHT_RANGE = 100.0, 100.0, 1e12


class CompletePdhg:
    """Averaged PDHG if `averages`, and otherwise reflected Halpern PDHG."""

    def __init__(self, task: Task, averages: bool) -> None:
        self.name = "pdhg" if averages else "halpern_pdhg"
        self._task, self._averages = task, averages
        model, ratio = task.model, task.settings.step_ratio
        self._m, self._n = m, n = model.num_rows, model.num_cols
        self._has_slack, self._shift = model.row_lower < model.row_upper, _SHIFT
        diagonal = self._diagonal()
        earlier, self._normal = task.learned.get(_NAME, (None, None))
        if self._normal is None or not np.array_equal(earlier, diagonal):
            self._normal = NormalEquations(model.A, diagonal, task.team, task.should_stop)
            task.learned[_NAME] = diagonal, self._normal
        self.step_work = task.lines.work + self._normal.plan.nonzeros + 8.0 * (m + n)
        self.restart_work = 3.0 * self.step_work
        self._weight = 1.0 if isinstance(ratio, str) else ratio
        self._state = CompleteState(*np.zeros((4, n + 2 * m)), np.zeros(n), *np.zeros((2, m)))
        self._first_error = math.inf

    def start(self, point: Point | None) -> None:
        model = self._task.model
        x, y = point or (np.zeros(self._n), np.zeros(self._m))
        x = clipped(x, model.col_lower, model.col_upper)
        self._begin_epoch(np.concatenate((x, clipped(self._times(x), model.row_lower, model.row_upper), y)))

    def advance(self, done: int, steps: int, measure: bool) -> float:
        task, state = self._task, self._state
        size, tau, sigma = task.team.size_for(self.step_work / 4), _STEP / self._weight, _STEP * self._weight
        pace = tau, sigma, self._averages, done, steps
        task.team.run(size, complete_steps, task.lines, self._normal.arrays, state, scratch_for(size), *pace)
        error = math.inf
        if measure:  # in PDHG's norm: |dw|^2 / tau + dy'KK'dy / sigma + 2 dy'K dw
            dw, dy = self._halves(state.step)
            error = math.sqrt(abs(dw @ dw / tau + dy @ state.residual + 2 * dw @ self._lifted(dy)))
        if done == 0:
            self._first_error = error
        if measure and not error < _TOLERATED_GROWTH * self._first_error + 1e-9:
            self._retreat()
        return error

    def candidate(self) -> Point:
        return self._point(self._state.answer)

    def anchor(self) -> Point:
        return self._point(self._state.anchor)

    def restart(self, feedback: Feedback) -> None:
        if self._task.settings.step_ratio == "adaptive" and not feedback.is_on_ray:
            primal, dual = self._lengths(self._state.answer - self._state.anchor)
            gain = primal_gain(primal, dual, feedback, _MOST_GAIN, _VETO) ** (0.5 * boldness(feedback))
            self._weight = min(max(self._weight / gain, 1 / _WEIGHT_RANGE), _WEIGHT_RANGE)
        self._begin_epoch(self._state.answer)

    def _begin_epoch(self, point: Vector) -> None:
        state = self._state
        state.now[:] = state.anchor[:] = state.answer[:] = point

    def _retreat(self) -> None:
        """Exact steps never grow, so go back to the anchor with a better conditioned factor."""
        self._shift *= _SHIFT_GROWTH
        if self._shift > _MOST_SHIFT:
            raise Breakdown("the factorisation is too inexact")
        self._normal.refactor(self._diagonal())
        self._begin_epoch(self._state.anchor)
        raise Setback

    def _diagonal(self) -> Vector:
        A = self._task.model.A
        squares = np.bincount(A.indices, A.data**2, self._m)
        return np.asarray(self._has_slack + self._shift * squares + (squares == 0))

    def _point(self, both: Vector) -> Point:
        return Point(both[: self._n], self._halves(both)[1])

    def _halves(self, both: Vector) -> tuple[Vector, Vector]:
        """w = (x, s), and y."""
        return both[: self._n + self._m], both[self._n + self._m :]

    def _times(self, x: Vector) -> Vector:
        return times(self._task.model, self._task.lines, x, self._task.team)

    def _lifted(self, y: Vector) -> Vector:
        """K'y, whose length is that of the preconditioned y."""
        task = self._task
        return np.concatenate((transposed_times(task.model, task.lines, y, task.team), -y * self._has_slack))

    def _lengths(self, movement: Vector) -> tuple[float, float]:
        """Of the primal and the dual part, each in units of the root of its step."""
        (dw, dy), root = self._halves(movement), math.sqrt(self._weight)
        return root * float(np.linalg.norm(dw)), float(np.linalg.norm(self._lifted(dy))) / root
