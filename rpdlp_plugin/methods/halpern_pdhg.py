"""The matrix-free engine: reflected Halpern PDHG.

Lu and Yang, "Restarted Halpern PDHG for linear programming".
"""

import math

import numpy as np

from rpdlp_plugin.linalg.operator import scratch_for
from rpdlp_plugin.linalg.sliced import twin_chunks
from rpdlp_plugin.methods.pdhg_metric import PdhgMetric
from rpdlp_plugin.methods.pdhg_steps import PdhgState, pdhg_steps
from rpdlp_plugin.methods.protocol import Breakdown, Feedback, Point, Setback, Task
from rpdlp_plugin.vectors import clipped

# With safe steps the error of an epoch stays of the size of its first; unsafe ones make it grow exponentially.
_TOLERATED_GROWTH = 1e3


class HalpernPdhg:
    name = "halpern_pdhg"

    def __init__(self, task: Task) -> None:
        self._task = task
        model, lines = task.model, task.lines
        self.step_work = float(lines.work)
        self.restart_work = 15 * self.step_work
        self.metric = PdhgMetric(task)
        self._diagonal = model.P.diagonal() if model.P is not None and self.metric.is_diagonal else np.zeros(0)
        self._state = PdhgState(
            self.metric.tau,
            self.metric.sigma,
            twin_chunks(lines.cols, lines.c, lines.col_lower, lines.col_upper),
            twin_chunks(lines.rows, lines.row_lower, lines.row_upper),
            np.zeros_like(self._diagonal),
            *np.zeros((4, model.num_cols)),
            *np.zeros((4, model.num_rows)),
        )
        self._first_error = math.inf

    def start(self, point: Point | None) -> None:
        state, model = self._state, self._task.model
        if point is not None:
            state.x_anchor[:], state.y_anchor[:] = point
        state.x_anchor[:] = clipped(state.x_anchor, model.col_lower, model.col_upper)
        self._begin_epoch()

    def advance(self, done: int, steps: int, measure: bool) -> float:
        task = self._task
        size = task.team.size_for(self.step_work / 2)
        squares = sum(task.team.run(size, pdhg_steps, task.lines, self._state, scratch_for(size), done, steps, measure))
        error = math.sqrt(abs(squares))
        if done == 0:
            self._first_error = error if measure else math.inf
        if measure and not error < _TOLERATED_GROWTH * self._first_error + 1e-9:
            if not self.metric.shorten():
                raise Breakdown("the iterate overflowed")
            self._begin_epoch()
            raise Setback
        return error

    def candidate(self) -> Point:
        return Point(self._state.x_next, self._state.y_next)

    def anchor(self) -> Point:
        return Point(self._state.x_anchor, self._state.y_anchor)

    def restart(self, feedback: Feedback) -> None:
        state = self._state
        dx = np.subtract(state.x_next, state.x_anchor, out=state.x_work)
        dy = np.subtract(state.y_next, state.y_anchor, out=state.y_work)
        self.metric.learn(dx, dy, feedback)
        state.x_anchor[:], state.y_anchor[:] = state.x_next, state.y_next
        self._begin_epoch()

    def _begin_epoch(self) -> None:
        state = self._state
        state.x_ahead[:] = state.x_next[:] = state.x_anchor
        state.y[:] = state.y_next[:] = state.y_anchor
        if len(self._diagonal):
            state.shrink[:] = 1.0 / (1.0 + state.tau * self._diagonal)
