"""The factored engine: restarted Halpern ADMM whose metric is learned at each restart."""

import math

import numpy as np

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.linalg.factor import Factor, Plan
from rpdlp_plugin.linalg.operator import scratch_for
from rpdlp_plugin.methods.admm_steps import AdmmState, Block, admm_steps
from rpdlp_plugin.methods.metric import Metric
from rpdlp_plugin.methods.protocol import Breakdown, Feedback, Point, Task
from rpdlp_plugin.vectors import clipped, onto_cones

# A dense floating-point operation, in the cost of one sparse nonzero.
_FLOP_COST = 0.06


def step_work(task: Task, plan: Plan) -> float:
    return 1.5 * task.lines.work + plan.nonzeros + 8.0 * plan.size


def restart_work(task: Task, plan: Plan) -> float:
    return _FLOP_COST * plan.flops + 6.0 * step_work(task, plan)


class AdaptiveAdmm:
    name = "adaptive_admm"

    def __init__(self, task: Task, plan: Plan) -> None:
        self._task = task
        model = task.model
        n = self._num_cols = model.num_cols
        self.step_work, self.restart_work = step_work(task, plan), restart_work(task, plan)
        self._factor = Factor(plan, model.A, model.P)
        lower, upper = np.concatenate((model.col_lower, model.row_lower)), np.concatenate((model.col_upper, model.row_upper))
        self._all = Block(lower, upper, *np.zeros((7, len(lower))))
        self._metric = Metric(task, lower, upper)
        self._diagonal = np.zeros(0) if model.P is None else model.P.diagonal()
        kept = np.flatnonzero(plan.col_slot >= 0)
        self._state = AdmmState(
            cols=Block(*(part[:n] for part in self._all)),
            rows=Block(*(part[n:] for part in self._all)),
            shrink=np.zeros_like(self._diagonal),
            u=np.zeros(n),
            q=np.zeros(model.num_rows),
            curvature=np.zeros(n if model.P is not None and len(kept) else 0),
            system=np.zeros(plan.size),
            row_slot=plan.row_slot.astype(np.uint32),
            kept=kept.astype(np.uint32),
            kept_slot=plan.col_slot[kept].astype(np.uint32),
            chunk_kept=np.searchsorted(kept, task.lines.cols.chunk_row.astype(np.int64)),
        )
        self._anchor = Point(np.zeros(n), np.zeros(model.num_rows))
        self._w, self._z = np.zeros(len(lower)), np.zeros(len(lower))

    def start(self, point: Point) -> None:
        model, state = self._task.model, self._state
        state.cols.p[:], state.rows.g[:] = point
        w = self._project(np.concatenate((point.x, model.A @ point.x)))
        z = np.zeros_like(w)
        if point.y.any():
            z = np.concatenate((model.c - model.A.T @ point.y, point.y))
            if model.P is not None:
                z[: self._num_cols] += model.P @ point.x
        self._metric.begin(w, z)
        self._begin_epoch(w, z, True)

    def advance(self, done: int, steps: int, measure: bool) -> float:
        task = self._task
        size = task.team.size_for(self.step_work / 4)
        arguments = task.lines, self._factor.arrays, self._state, scratch_for(size), done, steps, measure
        return math.sqrt(sum(task.team.run(size, admm_steps, *arguments)))

    def candidate(self) -> Point:
        return Point(self._state.cols.p, self._state.rows.g)

    def anchor(self) -> Point:
        return self._anchor

    def restart(self, feedback: Feedback) -> None:
        w = self._project(self._all.v_next)
        z = (w - self._all.v_next) / self._all.t
        self._begin_epoch(w, z, self._metric.learn(w, z, feedback))

    def _project(self, v: Vector) -> Vector:
        w, cones, n = clipped(v, self._all.lower, self._all.upper), self._task.model.cones, self._num_cols
        if cones.number:
            apex = self._state.rows.lower[cones.rows]
            slack = v[n:].copy()
            slack[cones.rows] -= apex
            w[n + cones.rows] = apex + onto_cones(slack, cones)
        return w

    def _begin_epoch(self, w: Vector, z: Vector, new_metric: bool) -> None:
        both, state = self._all, self._state
        if new_metric:
            both.t[:] = self._metric.steps
            if len(self._diagonal):
                state.shrink[:] = 1.0 / (1.0 + state.cols.t * self._diagonal)
            if not self._factor.refactor(1.0 / state.cols.t, state.rows.t, self._task.team, self._task.should_stop):
                raise Breakdown("the factorisation did not finish")
        both.v[:] = both.v_anchor[:] = w - both.t * z
        both.w[:] = self._project(both.v)
        self._anchor.x[:], self._anchor.y[:] = self.candidate()
