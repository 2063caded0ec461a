"""The matrix-free engine: reflected Halpern PDHG.

Lu and Yang, "Restarted Halpern PDHG for linear programming".
"""

import math

import numpy as np

from rpdlp_plugin.engines.pdhg import working_set
from rpdlp_plugin.engines.pdhg.metric import PdhgMetric, Steps
from rpdlp_plugin.engines.pdhg.split import SplitSteps
from rpdlp_plugin.engines.pdhg.steps import COLUMNS, ROWS, PdhgState, pdhg_steps
from rpdlp_plugin.engines.protocol import Breakdown, Feedback, Point, Setback, Task
from rpdlp_plugin.linalg.operator import scratch_for
from rpdlp_plugin.linalg.sliced import twin_chunks
from rpdlp_plugin.runtime.vectors import clipped

# With safe steps the error of an epoch stays of the size of its first; unsafe ones make it grow exponentially.
_TOLERATED_GROWTH = 1e3


class HalpernPdhg:
    name = "halpern_pdhg"

    def __init__(self, task: Task) -> None:
        self._task = task
        model = task.model
        self._metric = PdhgMetric(task)
        self._diagonal = model.P.diagonal() if model.P is not None and self._metric.is_diagonal else np.zeros(0)
        self._whole = self._part = working_set.whole(task)
        self.step_work, self.restart_work = self._whole.work, 15.0 * self._whole.work
        self._split_steps: SplitSteps | None = None
        self._all = self._state = _new_state(self._whole)
        self._first_error, self._steps_taken = math.inf, 0

    def start(self, point: Point | None) -> None:
        state, model = self._all, self._task.model
        if point is not None:
            state.x_anchor[:], state.y_anchor[:] = point
        state.x_anchor[:] = clipped(state.x_anchor, model.col_lower, model.col_upper)
        self._begin_epoch(self._whole)

    def advance(self, done: int, steps: int, measure: bool) -> float:
        team, part, state = self._task.team, self._part, self._state
        size = team.size_for(part.lines.work / 2)
        if self._split_steps is None:
            arguments = part.lines, state, scratch_for(size), done, steps, measure, COLUMNS | ROWS
            error = math.sqrt(abs(sum(team.run(size, pdhg_steps, *arguments))))
        else:
            error = math.sqrt(abs(self._split_steps.take(done, steps, measure)))
        self._steps_taken = done + steps
        if done == 0:
            self._first_error = error if measure else math.inf
        if measure and not error < _TOLERATED_GROWTH * self._first_error + 1e-9:
            if not self._metric.distrust_norm():
                raise Breakdown("the iterate overflowed")
            self._begin_epoch(self._whole)
            raise Setback
        if measure and not part.is_whole:
            self._all.x_next[part.cols], self._all.y_next[part.rows] = state.x_next, state.y_next
        return error

    def candidate(self) -> Point:
        return Point(self._all.x_next, self._all.y_next)

    def anchor(self) -> Point:
        return Point(self._all.x_anchor, self._all.y_anchor)

    def restart(self, feedback: Feedback) -> None:
        state = self._all
        movement = Point(
            np.subtract(state.x_next, state.x_anchor, out=state.x_work),
            np.subtract(state.y_next, state.y_anchor, out=state.y_work),
        )
        self._metric.learn(self._part, Steps(self._state.tau, self._state.sigma), movement, feedback)
        state.x_anchor[:], state.y_anchor[:] = state.x_next, state.y_next
        self._part, self._state, self._split_steps = self._whole, state, None  # freed before the next part is built
        # On a huge model each of these takes long, and a solve that is over needs no next epoch.
        if not self._task.should_stop():
            part = working_set.choose(self._task, self.anchor(), movement, self._steps_taken, feedback)
            if not self._task.should_stop():
                self._begin_epoch(part, movement)

    def _begin_epoch(self, part: working_set.WorkingSet, movement: Point | None = None) -> None:
        steps, (x, y) = self._metric.steps_for(part, movement), self.anchor()
        state = self._all if part.is_whole else _new_state(part)
        if not part.is_whole:
            state.x_anchor[:], state.y_anchor[:] = x[part.cols], y[part.rows]
        state.x_ahead[:], state.y[:] = state.x_anchor, state.y_anchor
        shrink = 1.0 / (1.0 + steps.tau * self._diagonal) if len(self._diagonal) else self._diagonal
        self._part, self._state = part, state._replace(tau=steps.tau, sigma=steps.sigma, shrink=shrink)
        self.step_work = part.work
        if part.model.ranks.is_split:
            self._split_steps = SplitSteps(part, self._state, self._task.team)


def _new_state(part: working_set.WorkingSet) -> PdhgState:
    """All but the steps, which each epoch brings."""
    lines, no_steps = part.lines, np.zeros(0, np.float32)
    return PdhgState(
        no_steps,
        no_steps,
        twin_chunks(lines.cols, lines.c, lines.col_lower, lines.col_upper),
        twin_chunks(lines.rows, lines.row_lower, lines.row_upper),
        np.zeros(0),
        *np.zeros((4, part.model.num_cols)),
        *np.zeros((4, part.model.num_rows)),
    )
