"""The factored engine: restarted ADMM whose metric is learned at each restart."""

import math

import numpy as np

from rpdlp_plugin.linalg.factor import Factor, Plan
from rpdlp_plugin.linalg.operator import scratch_for
from rpdlp_plugin.methods.admm_steps import AdmmState, Block, Pace, admm_steps
from rpdlp_plugin.methods.metric import K, Metric
from rpdlp_plugin.model import Model
from rpdlp_plugin.vectors import dot, norm
from rpdlp_plugin.methods.protocol import Breakdown, Feedback, Point, Setback, Task

# A dense floating-point operation, in the cost of one sparse nonzero.
_FLOP_COST = 0.04
_TOLERATED_GROWTH = 2.0


def step_work(task: Task, plan: Plan) -> float:
    return 1.5 * task.lines.work + plan.nonzeros + 8.0 * plan.size


def restart_work(task: Task, plan: Plan) -> float:
    return _FLOP_COST * plan.flops + 6.0 * step_work(task, plan)


def forecast(task: Task, plan: Plan) -> float:
    """The work of a typical solve, which grows with the digits wanted and hardly at all with the model."""
    digits = -math.log10(task.settings.tol)
    return digits * (25 * step_work(task, plan) + 1.8 * restart_work(task, plan))


def footprint(model: Model) -> float:
    """The bytes that the engine needs before any fill."""
    return 150.0 * (model.num_rows + model.num_cols) + 50.0 * model.A.nnz


class AdaptiveAdmm:
    name = "adaptive_admm"

    def __init__(self, task: Task, plan: Plan) -> None:
        self._task = task
        model = task.model
        m, n = model.num_rows, model.num_cols
        self.step_work, self.restart_work = step_work(task, plan), restart_work(task, plan)
        self._may_round = K["round"]
        self._factor = Factor(plan, model.A, model.P, may_round=self._may_round)
        self._metric = Metric(model)
        at = self._metric.at
        self._all = Block(at.lower, at.upper, at.t, *np.zeros((6, n + m)))
        self._diagonal = np.zeros(0) if model.P is None else model.P.diagonal()
        kept = np.flatnonzero(plan.col_slot >= 0)
        self._state = AdmmState(
            cols=Block(*(part[:n] for part in self._all)),
            rows=Block(*(part[n:] for part in self._all)),
            shrink=np.zeros_like(self._diagonal),
            u=np.zeros(n),
            q=np.zeros(m),
            curvature=np.zeros(n if model.P is not None and len(kept) else 0),
            system=np.zeros(plan.size),
            row_slot=plan.row_slot.astype(np.uint32),
            kept=kept.astype(np.uint32),
            kept_slot=plan.col_slot[kept].astype(np.uint32),
            chunk_kept=np.searchsorted(kept, task.lines.cols.chunk_row.astype(np.int64)),
        )
        self._anchor = Point(np.zeros(n), np.zeros(m))
        self._error = self._first_error = math.inf

    def start(self, point: Point) -> None:
        model, state, at = self._task.model, self._state, self._metric.at
        state.cols.p[:], state.rows.g[:] = point
        self._metric.project(np.concatenate((point.x, model.A @ point.x)), at.w)
        if point.y.any():
            gradient = model.c if model.P is None else model.c + model.P @ point.x
            at.z[:] = np.concatenate((gradient - model.A.T @ point.y, point.y))
            activity = np.concatenate((point.x, model.A @ point.x))
            v = activity - at.z
            self._metric.project(v, at.w)
            residual = norm(at.w - activity)
            gap = abs(dot(at.z, at.w - activity))
            if K["wn"]:
                self._metric.fit(v, K["wr"] * residual)
        self._refactor()
        self._begin_epoch()

    def advance(self, done: int, steps: int, measure: bool) -> float:
        task = self._task
        size = task.team.size_for(self.step_work / 4)
        pace = Pace(self._metric.mu, float(K["relax"]), bool(K["anchor"]))
        arguments = task.lines, self._factor.arrays, self._state, pace, scratch_for(size), done, steps, measure
        self._error = math.sqrt(sum(task.team.run(size, admm_steps, *arguments)))
        if measure:
            # The exact iteration never lets its error grow, so growth means that the solves are too inexact.
            self._first_error = self._error if done == 0 else self._first_error
            if not self._error <= _TOLERATED_GROWTH * self._first_error < math.inf:
                self._retreat()
                raise Setback
        return self._error

    def _retreat(self) -> None:
        model = self._task.model
        if K["dbg"]: print("retreat", self._may_round, self._error, self._first_error)
        if self._may_round and self._factor.arrays.routine[0] == 2:
            self._may_round = False
            self._factor = Factor(self._factor.plan, model.A, model.P, may_round=False)
        elif not self._metric.narrow():
            raise Breakdown("the factorisation is too inexact")
        self._state.cols.p[:], self._state.rows.g[:] = self._anchor
        self._refactor()
        self._begin_epoch()

    def candidate(self) -> Point:
        return Point(self._state.cols.p, self._state.rows.g)

    def anchor(self) -> Point:
        return self._anchor

    def restart(self, feedback: Feedback) -> None:
        both = self._all
        self._metric.project(both.v_next, both.w)
        if self._metric.learn(both.v_next, both.w, self._error, feedback):
            self._refactor()
        self._begin_epoch()

    def _refactor(self) -> None:
        state = self._state
        while not self._factor.refactor(1.0 / state.cols.t, state.rows.t, self._task.team, self._task.should_stop):
            if self._task.should_stop() or not self._metric.narrow():
                raise Breakdown("the factorisation did not finish")
        if len(self._diagonal):
            state.shrink[:] = 1.0 / (1.0 + state.cols.t * self._diagonal)

    def _begin_epoch(self) -> None:
        both, at = self._all, self._metric.at
        np.subtract(at.w, np.multiply(at.t, at.z, out=both.v), out=both.v)
        both.v_anchor[:] = both.v
        self._metric.project(both.v, both.w)
        self._anchor.x[:], self._anchor.y[:] = self.candidate()
