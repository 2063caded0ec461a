"""The factored engine: restarted ADMM whose metric is learned at each restart."""

import math

import numpy as np

from rpdlp_plugin.engines.admm.metric import POOR_DECAY, Metric
from rpdlp_plugin.engines.admm.state import copy_point, invert, new_state, place
from rpdlp_plugin.engines.admm.steps import Pace, admm_steps
from rpdlp_plugin.engines.protocol import Breakdown, Feedback, Point, Setback, Task
from rpdlp_plugin.linalg.kkt import AnyPlan, Kkt
from rpdlp_plugin.linalg.matrices import add_products
from rpdlp_plugin.linalg.operator import scratch_for
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector

# A dense floating-point operation, in the cost of one sparse nonzero.
_FLOP_COST = 0.04
# While the metric adapts the iteration is nearly linear and well conditioned, and plain over-relaxed steps converge
# geometrically. Once it does not, Halpern's iteration on the full reflection has the better guarantee.
# An epoch's first steps remove the quick modes, which a mild relaxation damps best. What is left then is a drift.
_FIRST_RELAXATION, _FIRST_STEPS, _LATER_RELAXATION = 1.6, 6, 1.7
# The exact iteration never lets its error grow, so growth means that the solves are too inexact.
_TOLERATED_GROWTH = 2.0
# With hard bounds and the right ones active, an unrelaxed step is nearly Newton's, since t is tiny at those and huge
# elsewhere.
_POLISHING = Pace(0.0, 1.0, False)
# Polishing gathers a re-solve's errors on the few bounds that must switch, which is worth a larger residual.
_ASTRAY = 10.0


def step_work(task: Task, plan: AnyPlan) -> float:
    return 1.5 * task.lines.work + plan.nonzeros + 8.0 * plan.size


def restart_work(task: Task, plan: AnyPlan) -> float:
    return _FLOP_COST * plan.flops + 6.0 * step_work(task, plan)


def forecast(task: Task, plan: AnyPlan) -> float:
    """The work of a typical solve, which grows with the digits wanted and hardly at all with the model."""
    digits = -math.log10(task.settings.tol)
    return digits * (25 * step_work(task, plan) + 1.8 * restart_work(task, plan))


def footprint(model: Model) -> float:
    """The bytes that the engine needs before any fill."""
    return 150.0 * (model.num_rows + model.num_cols) + 50.0 * model.A.nnz


class AdaptiveAdmm:
    name = "adaptive_admm"
    is_polishable = True

    def __init__(self, task: Task, plan: AnyPlan) -> None:
        self._task = task
        model = task.model
        m, n = model.num_rows, model.num_cols
        self.step_work, self.restart_work = step_work(task, plan), restart_work(task, plan)
        self._earlier: Metric | None = None
        self.kkt: Kkt
        self.kkt, self._earlier = task.learned.get(self.name) or (Kkt(plan, model.A, model.P), None)
        self._metric = Metric(model, task.team)
        self._all, self._state = new_state(self._metric.at, task.lines, self.kkt.arrays, model.P is not None)
        self._anchor = Point(np.zeros(n), np.zeros(m))
        self._candidate = Point(self._state.cols.p, self._state.rows.g)
        self._scratch = scratch_for(1)
        self._error = self._first_error = math.inf
        self._movements: tuple[float, float] | None = None  # of an epoch that has been settled for polishing
        self.can_polish_start = self._gave_way = False

    def start(self, point: Point | None) -> None:
        if point is None:
            self._metric.project(self._metric.at.z, self._metric.at.w)
            self._refactor()
            self._begin_epoch()
            return
        self._metric.sweep(copy_point, point, self._candidate)
        if self._earlier is None:
            self._start_near(self._primal_and_dual(point))
        else:  # while the same bounds stay active, the last solve's metric and factor reach the new answer at once
            self._gave_way = self._metric.resume(self._earlier, follows_bounds=True)
            self.can_polish_start = True
            self._metric.sweep(copy_point, point, self._anchor)

    def _start_near(self, pair: tuple[Vector, Vector]) -> None:
        self._metric.fit(*pair)
        self._refactor()
        self._begin_epoch()

    def _start_afresh(self) -> None:
        """The last solve's metric has not sufficed. Begin where polishing led, unless that is far astray."""
        if self._gave_way and self._earlier is not None:  # at a degenerate vertex, not all such bounds can stay active
            self._metric.resume(self._earlier, follows_bounds=False)
            for done in range(2):
                self.polish(done)
        self.can_polish_start = False
        given, polished = self._primal_and_dual(self._anchor), self._primal_and_dual(self._candidate)
        if self._metric.residual(*polished) < _ASTRAY * self._metric.residual(*given):
            self._start_near(polished)
        else:
            self._metric.sweep(copy_point, self._anchor, self._candidate)
            self._start_near(given)

    def polish(self, done: int) -> float:
        metric, both = self._metric, self._all
        if done == 0:
            if not self.can_polish_start:
                self._movements = metric.settle(both.v_next, both.w)
                self._metric.sweep(copy_point, self._candidate, self._anchor)
            metric.sweep(place, self.kkt.curvature, self._state.shrink, both.v)
            metric.project(both.v, both.w, is_hard=True)
        return self._take_steps(_POLISHING, done, 1, True)

    def advance(self, done: int, steps: int, measure: bool) -> float:
        if self.can_polish_start:
            self._start_afresh()
        metric = self._metric
        relaxation = _FIRST_RELAXATION if done < _FIRST_STEPS else _LATER_RELAXATION
        pace = Pace(metric.mu, relaxation, False) if metric.is_adapting else Pace(metric.mu, 2.0, True)
        self._error = self._take_steps(pace, done, steps, measure)
        if done == 0:
            self._first_error = self._error if measure else math.inf
        if measure and not (self._error <= _TOLERATED_GROWTH * self._first_error and self._error < math.inf):
            self._retreat()
            raise Setback
        return self._error

    def candidate(self) -> Point:
        return self._candidate

    def anchor(self) -> Point:
        return self._anchor

    def restart(self, feedback: Feedback) -> None:
        movements, self._movements = self._movements, None
        if movements is None:
            movements = self._metric.settle(self._all.v_next, self._all.w)
        else:
            self._metric.sweep(copy_point, self._anchor, self._candidate)
        if feedback.decay > POOR_DECAY:
            self.kkt.factor.doubt_rounding()
        if self._metric.learn(movements, self._error, feedback, self.kkt.factor.repaired > 0):
            self._refactor()
        self._begin_epoch()

    def _take_steps(self, pace: Pace, done: int, steps: int, measure: bool) -> float:
        task = self._task
        size = task.team.size_for(self.step_work / 4)
        if size > len(self._scratch):
            self._scratch = scratch_for(size)
        arguments = task.lines, self.kkt.factor.arrays, self._state, pace, self._scratch, done, steps, measure
        with task.phase("factored steps"):
            return math.sqrt(sum(task.team.run(size, admm_steps, *arguments)))

    def _primal_and_dual(self, point: Point) -> tuple[Vector, Vector]:
        """A point as (x, Ax) and the multipliers of their bounds."""
        model, (x, y), n = self._task.model, point, len(point.x)
        w, z = np.concatenate((x, np.zeros(len(y)))), np.concatenate((model.c, y))
        add_products(model.A.indptr, model.A.indices, model.A.data, x, y, w[n:], z[:n])
        if model.P is not None:
            z[:n] += model.P @ x
        return w, z

    def _retreat(self) -> None:
        """Go back to the anchor with more exact solves: first in full precision, then with a narrower metric."""
        self._metric.sweep(copy_point, self._anchor, self._candidate)
        if not self.kkt.factor.stop_rounding():
            if not self._metric.narrow():
                raise Breakdown("the factorisation is too inexact")
            self._refactor()
        self._begin_epoch()

    def _refactor(self) -> None:
        state, task = self._state, self._task
        task.learned[self.name] = self.kkt, None
        try:
            with task.phase("factor"):
                while not self.kkt.refactor(self._inverse_steps(), state.rows.t, task.team, task.should_stop):
                    if task.should_stop() or not self._metric.narrow():
                        raise Breakdown("the factorisation did not finish")
        except MemoryError:
            raise Breakdown("the factorisation ran out of memory") from None
        task.learned[self.name] = self.kkt, self._metric

    def _inverse_steps(self) -> Vector:
        self._metric.sweep(invert, self.kkt.arrays.pivots)
        return self.kkt.arrays.pivots

    def _begin_epoch(self) -> None:
        both = self._all
        self._metric.sweep(place, self.kkt.curvature, self._state.shrink, both.v)
        if not self._metric.is_adapting:
            both.v_anchor[:] = both.v
        self._metric.project(both.v, both.w)
        self._metric.sweep(copy_point, self._candidate, self._anchor)
