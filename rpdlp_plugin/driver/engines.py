"""Builds runs of the engines on one scaled model, and drives them."""

import contextlib
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeVar

from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.engines.admm import engine as adaptive_admm
from rpdlp_plugin.engines.conic.sides import Dual, Primal, cheaper_side
from rpdlp_plugin.engines.conic.system import System, lay_out
from rpdlp_plugin.engines.interior.engine import InteriorPoint
from rpdlp_plugin.engines.pdhg.engine import HalpernPdhg
from rpdlp_plugin.engines.protocol import Breakdown, Engine, Method, Point, Task
from rpdlp_plugin.linalg.blocks.symbolic import plan_blocks
from rpdlp_plugin.linalg.factor import analyse
from rpdlp_plugin.linalg.kkt import AnyPlan
from rpdlp_plugin.linalg.operator import lines_of
from rpdlp_plugin.model import Limits
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.estimator import USELESS_START, Estimator, norms_of
from rpdlp_plugin.monitor.termination import Termination
from rpdlp_plugin.restarts.admm_run import AdmmRun
from rpdlp_plugin.restarts.fixed_point import FixedPointRule
from rpdlp_plugin.restarts.interior import EveryStep, InteriorEstimator, InteriorTrend
from rpdlp_plugin.restarts.loop import MethodRun, Run
from rpdlp_plugin.restarts.protocol import RestartRule
from rpdlp_plugin.restarts.trend import Trend, patience_in_work
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.scaling.scaled import Scaled

AnyEngine = TypeVar("AnyEngine", bound=Engine)

_SECONDS_PER_CONE_WORK = 2.5e-9  # of an interior-point step, until one has been timed


def _should_stop(termination: Termination, limits: Limits) -> bool:
    return termination.outcome is not None or limits.out_of_time()


class Engines:
    def __init__(self, scaled: Scaled, termination: Termination, context: Context, cache: SolveCache) -> None:
        self.termination, self.context, self.limits, self.cache = termination, context, context.limits, cache
        self.hooks: list[Callable[[Run], None]] = []  # called after each batch of steps
        with self.limits.phase("set up"):
            cache.lines = lines_of(scaled.model, self.limits.enforce, cache.lines, context.team, scaled.order)
        self._norms = norms_of(scaled, termination.certifier)
        should_stop = partial(_should_stop, termination, self.limits)
        self.task = Task(
            scaled, cache.lines, context.settings, context.team, should_stop, cache.learned, self.limits.phase
        )

    def check_start(self, point: Point) -> Point | None:
        """A warm start, which may be the answer already; None if it is further from one than the origin."""
        estimate = self.estimator.of_point(point)
        if not estimate.scaled_residual <= USELESS_START:
            return None
        self.termination.offer_point(self.estimator.admitted, estimate, self.cache.winner or "warm_start")
        return Point(self.estimator.admitted.x.copy(), self.estimator.admitted.y.copy())

    @property
    def is_over(self) -> bool:
        return self.task.should_stop() or self.limits.iterations_left <= 0

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(self.task.scaled, self.task.lines, self._norms, self.task.team)

    def plan(self, should_stop: Callable[[], bool], tally: Callable[[int], None] = lambda _: None) -> AnyPlan | None:
        """Count the factor's fill. None if it would not fit in memory."""
        if self.cache.plan is not None:
            return self.cache.plan
        model = self.task.model
        vectors = adaptive_admm.footprint(model)
        most_bytes = memory.most_factor_entries(model.num_rows + model.num_cols, vectors)
        plan: AnyPlan | None
        try:
            with self.limits.phase("analyse"):
                if (order := self.task.scaled.order) is not None:
                    plan = plan_blocks(model.A, order.blocks, model.P)
                else:
                    plan = analyse(model.A, model.P, should_stop, most_bytes, tally) if most_bytes > 0 else None
        except MemoryError:
            plan = None
        if plan is not None and memory.fits(plan.bytes + vectors):
            self.context.log.say(f"Factor     {plan.nonzeros:,} nonzeros, {plan.flops:.1e} flops")
            self.cache.plan = plan
            return plan
        if not should_stop():
            self.context.log.say("Factor     too large for the memory; going matrix-free")
        return None

    def factored(self, plan: AnyPlan | None, start: Point | None, rule: FixedPointRule | None = None) -> Run | None:
        if plan is None or (engine := self.started(lambda: adaptive_admm.AdaptiveAdmm(self.task, plan), start)) is None:
            return None
        return AdmmRun(engine, rule, self._trend(engine), self.estimator, self.termination, self.context)

    @cached_property
    def interior_side(self) -> Primal | Dual:
        with self.limits.phase("set up"):
            check = self.limits.enforce if self.termination.best is None else lambda: None
            return cheaper_side(self.task.scaled, check)

    def interior_system(self) -> System | None:
        """None if it would not fit in memory, or the solve is over."""
        system = None
        with contextlib.suppress(MemoryError), self.limits.phase("analyse"):
            system = (
                None if self.is_over else lay_out(self.interior_side.form, self.task.should_stop, self.cache.system)
            )
        if system is not None:
            self.context.log.say(f"Factor     {system.plan.nonzeros:,} nonzeros, {system.plan.flops:.1e} flops")
            self.cache.system = system
        return system

    def interior(self, system: System | None, start: Point | None) -> Run | None:
        if len(self.task.lines.cones.workspace):
            self.limits.expect(_SECONDS_PER_CONE_WORK * self.task.lines.cones.work)
        if system is not None and not self.is_over:
            with self.limits.phase("set up"), contextlib.suppress(MemoryError):
                method, tol = InteriorPoint(self.task, self.interior_side, system), self.termination.tol
                method.start(start)
                trend, estimator = InteriorTrend(method, tol), InteriorEstimator(method, self._norms, tol)
                return MethodRun(method, EveryStep(), trend, estimator, self.termination, self.context)
        return None

    def matrix_free(self, start: Point | None) -> Run | None:
        method = self.started(lambda: HalpernPdhg(self.task), start)
        return None if method is None else self.under(FixedPointRule(), method)

    def started(self, build: Callable[[], AnyEngine], start: Point | None) -> AnyEngine | None:
        """None if the engine breaks down, or the solve is over."""
        if self.is_over:
            return None
        try:
            with self.limits.phase("set up"):
                engine = build()
                engine.start(start)
        except Breakdown:
            return None
        except MemoryError:
            if self.task.model.ranks.is_split or self.cache.plan is None:  # there is no leaner engine to turn to
                raise
            return None
        return engine

    def under(self, rule: RestartRule, method: Method) -> Run:
        return MethodRun(method, rule, self._trend(method), self.estimator, self.termination, self.context)

    def _trend(self, engine: Engine) -> Trend:
        by_work = not self.context.settings.is_standard
        return Trend(patience_in_work(self.task.lines.work, engine.step_work) if by_work else None)

    def drive(self, run: Run | None, goes_on: Callable[[], bool] = lambda: True) -> None:
        with self.limits.phase("iterate"):
            while run is not None and not run.is_spent and not self.is_over and goes_on():
                began = self.limits.seconds
                run.advance()
                if len(self.task.lines.cones.workspace):  # no eigendecomposition can be cut short
                    self.limits.expect(self.limits.seconds - began)
                for hook in self.hooks:
                    hook(run)
                if run.is_spent:
                    self.termination.end_run()
