"""Accelerated gradient descent for models with bounds only: FISTA with backtracking.

Appendix C.1 of Hinder and Lubin, "A generic adaptive restart scheme with applications to saddle point algorithms".
"""

import math

import numpy as np

from rpdlp_plugin.engines.protocol import Breakdown, Feedback, Point, Task
from rpdlp_plugin.linalg.operator import product, scratch_for
from rpdlp_plugin.published.accelerated.agd_steps import AgdState, accelerate
from rpdlp_plugin.published.accelerated.box import Box
from rpdlp_plugin.restarts.averaged import CHECK_INTERVAL
from rpdlp_plugin.runtime.vectors import clipped, norm


class Agd:
    name = "agd"
    check_interval = CHECK_INTERVAL

    def __init__(self, task: Task) -> None:
        model, P = task.model, task.model.P
        self._task, self._box, self._scratch = task, Box(model), scratch_for(1)[0]
        self._state = AgdState(model.c, self._box.lower, self._box.upper, *np.zeros((6, model.num_cols)))
        self.step_work = self.restart_work = float(task.lines.work)
        self._weight = 1.0
        # |P| lies between its largest diagonal entry and its largest column sum.
        self._curvature = (0.0 if P is None else float(P.diagonal().max(initial=0.0))) or 1.0
        self._ceiling = 0.0 if P is None else float(abs(P).sum(axis=0).max(initial=0.0))

    def start(self, point: Point | None) -> None:
        state, task = self._state, self._task
        state.x[:] = clipped(np.zeros_like(state.x) if point is None else point.x, state.lower, state.upper)
        if task.model.P is not None:
            product(task.lines.curvature, state.x, state.Px, task.team)
        self._begin_epoch()

    def advance(self, done: int, steps: int, measure: bool) -> float:
        self._weight, self._curvature, error = accelerate(
            self._task.lines.curvature, self._state, self._scratch, steps, self._weight, self._curvature, self._ceiling
        )
        if not error < math.inf:
            raise Breakdown("the iterate overflowed")
        return error

    def candidate(self) -> Point:
        return Point(self._state.x, self._box.multipliers(self._state.c + self._state.Px))

    def anchor(self) -> Point:
        return self._anchor

    def travelled(self) -> float:
        return norm(self._state.x - self._anchor.x)

    def restart(self, feedback: Feedback) -> None:
        if self.travelled() == 0:
            raise Breakdown("the iterate no longer moves")
        self._begin_epoch()

    def _begin_epoch(self) -> None:
        state, self._weight = self._state, 1.0
        state.ahead[:], state.P_ahead[:] = state.x, state.Px
        self._anchor: Point = self.candidate()._replace(x=state.x.copy())
