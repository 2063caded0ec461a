"""`adaptive_admm` on cones, each of which gets a block of the metric. See docs/cones.md."""

import math

import numpy as np

from rpdlp_plugin.engines.admm.conic_steps import ConicState, conic_steps, enter_metric, leave_metric
from rpdlp_plugin.engines.admm.engine import restart_work, step_work
from rpdlp_plugin.engines.admm.metric import POOR_DECAY
from rpdlp_plugin.engines.admm.smoothing import USUAL_RATIO, next_smoothing
from rpdlp_plugin.engines.conic.factored import REGULARISATION, ScaledSystem
from rpdlp_plugin.engines.conic.sides import Dual, Primal
from rpdlp_plugin.engines.conic.start import first_point
from rpdlp_plugin.engines.conic.system import System
from rpdlp_plugin.engines.protocol import Breakdown, Feedback, Point, Task
from rpdlp_plugin.runtime.arrays import Vector


class ConicAdmm:
    name = "adaptive_admm"

    def __init__(self, task: Task, side: Primal | Dual, system: System) -> None:
        self._task, self._side, self._cones = task, side, side.form.cones
        self._system = ScaledSystem(task, side.form, system)
        self.step_work, self.restart_work = step_work(task, system.plan), restart_work(task, system.plan)
        self._mu_ratio, self._error = USUAL_RATIO, math.inf

    def start(self, point: Point | None) -> None:
        start = first_point(self._side.form, None if point is None else self._side.start(point))
        y, v, w, s, z, metric_s, metric_z = np.zeros((7, len(start.s)))
        s[:] = metric_s[:] = start.s
        z[:] = metric_z[:] = start.point[len(start.point) - len(z) :]
        self._state = ConicState(start.point, y, v, w, np.zeros_like(start.point), s, z, metric_s, metric_z)
        self._size, self._degree, self._mu = start.size, max(start.degree, 1), start.mu
        self._begin_epoch(start.mu)

    def advance(self, done: int, steps: int, measure: bool) -> float:
        arguments = self._system.solver, self._state, self._mu, steps
        self._error = math.sqrt(self._task.team.run(self._system.members, conic_steps, *arguments)[0])
        if not self._error < math.inf:
            raise Breakdown("the iterate overflowed")
        return self._error

    def candidate(self) -> Point:
        return self._as_point(self._state.point)

    def anchor(self) -> Point:
        return self._as_point(self._anchor)

    def _as_point(self, point: Vector) -> Point:
        n = len(self._side.form.data.c)
        return self._side.point(point[:n], point[n:])

    def restart(self, feedback: Feedback) -> None:
        state, before = self._state, self._mu
        leave_metric(self._cones, state, before)
        is_poor = feedback.decay > POOR_DECAY
        self._mu, self._mu_ratio = next_smoothing(before, self._mu_ratio, self._error, self._degree, is_poor)
        shrink = min(self._mu / before, 1.0)
        movement = np.abs(state.point - self._anchor)
        self._size = np.maximum(np.abs(state.point), shrink * np.maximum(self._size, movement))
        self._begin_epoch(before)

    def _begin_epoch(self, mu: float) -> None:
        state = self._state
        for regularisation in REGULARISATION, 100 * REGULARISATION:
            if self._system.refit(state.metric_s, state.metric_z, self._size, mu, 1.0, regularisation):
                break
        else:
            raise Breakdown("the factor is not finite")
        enter_metric(self._cones, state, self._mu)
        self._anchor = state.point.copy()
