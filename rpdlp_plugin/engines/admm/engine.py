"""The factored engine: restarted ADMM whose metric is learned at each restart."""

import math

import numpy as np

from rpdlp_plugin.engines.admm.metric import Metric
from rpdlp_plugin.engines.admm.steps import AdmmState, Block, Pace, admm_steps
from rpdlp_plugin.engines.protocol import Breakdown, Feedback, Point, Setback, Task
from rpdlp_plugin.linalg.factor import Factor, Plan
from rpdlp_plugin.linalg.operator import scratch_for
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector

# A dense floating-point operation, in the cost of one sparse nonzero.
_FLOP_COST = 0.04
# While the metric adapts the iteration is nearly linear and well conditioned, and plain over-relaxed steps converge
# geometrically. Once it does not, Halpern's iteration on the full reflection has the better guarantee.
_RELAXATION = 1.5
# The exact iteration never lets its error grow, so growth means that the solves are too inexact.
_TOLERATED_GROWTH = 2.0
_PROBE_STEPS = 3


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
        self._earlier: Metric | None = None
        self._factor: Factor
        self._factor, self._earlier = task.learned.get(self.name) or (Factor(plan, model.A, model.P), None)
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

    def start(self, point: Point | None) -> None:
        metric = self._metric
        if point is None:
            metric.project(metric.at.z, metric.at.w)
        else:
            self._state.cols.p[:], self._state.rows.g[:] = point
            pair = self._primal_and_dual()
            if self._earlier is not None:
                # While the same bounds stay active, the last solve's metric and factor reach the new answer at once.
                metric.resume(self._earlier)
                self._begin_epoch()
                self._take_steps(0, _PROBE_STEPS, True)
                probed = self._primal_and_dual()
                if metric.residual(*probed) < metric.residual(*pair):
                    pair = probed
                else:
                    self._state.cols.p[:], self._state.rows.g[:] = point
            metric.fit(*pair)
        self._refactor()
        self._begin_epoch()

    def advance(self, done: int, steps: int, measure: bool) -> float:
        self._error = self._take_steps(done, steps, measure)
        if done == 0:
            self._first_error = self._error if measure else math.inf
        if measure and not (self._error <= _TOLERATED_GROWTH * self._first_error and self._error < math.inf):
            self._retreat()
            raise Setback
        return self._error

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

    def _take_steps(self, done: int, steps: int, measure: bool) -> float:
        task, metric = self._task, self._metric
        size = task.team.size_for(self.step_work / 4)
        pace = Pace(metric.mu, _RELAXATION, False) if metric.is_adapting else Pace(metric.mu, 2.0, True)
        arguments = task.lines, self._factor.arrays, self._state, pace, scratch_for(size), done, steps, measure
        return math.sqrt(sum(task.team.run(size, admm_steps, *arguments)))

    def _primal_and_dual(self) -> tuple[Vector, Vector]:
        """The candidate as (x, Ax) and the multipliers of their bounds."""
        model, (x, y) = self._task.model, self.candidate()
        gradient = model.c if model.P is None else model.c + model.P @ x
        return np.concatenate((x, model.A @ x)), np.concatenate((gradient - model.A.T @ y, y))

    def _retreat(self) -> None:
        """Go back to the anchor with more exact solves: first in full precision, then with a narrower metric."""
        self._state.cols.p[:], self._state.rows.g[:] = self._anchor
        if not self._factor.stop_rounding():
            if not self._metric.narrow():
                raise Breakdown("the factorisation is too inexact")
            self._refactor()
        self._begin_epoch()

    def _refactor(self) -> None:
        state, task = self._state, self._task
        task.learned[self.name] = self._factor, None
        try:
            while not self._factor.refactor(1.0 / state.cols.t, state.rows.t, task.team, task.should_stop):
                if task.should_stop() or not self._metric.narrow():
                    raise Breakdown("the factorisation did not finish")
        except MemoryError:
            raise Breakdown("the factorisation ran out of memory") from None
        task.learned[self.name] = self._factor, self._metric

    def _begin_epoch(self) -> None:
        both, at, state = self._all, self._metric.at, self._state
        if len(self._diagonal):
            state.shrink[:] = 1.0 / (1.0 + state.cols.t * self._diagonal)
        np.subtract(at.w, np.multiply(at.t, at.z, out=both.v), out=both.v)
        both.v_anchor[:] = both.v
        self._metric.project(both.v, both.w)
        self._anchor.x[:], self._anchor.y[:] = self.candidate()
