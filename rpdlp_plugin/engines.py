"""Builds runs of the engines on one scaled model, and drives them."""

from collections.abc import Callable
from functools import cached_property, partial

from rpdlp_plugin import memory
from rpdlp_plugin.carryover import Carryover
from rpdlp_plugin.gauge import Gauge
from rpdlp_plugin.limits import Limits
from rpdlp_plugin.linalg.factor import Plan, analyse
from rpdlp_plugin.linalg.operator import lines_of
from rpdlp_plugin.linalg.team import Team, available_threads
from rpdlp_plugin.methods import adaptive_admm
from rpdlp_plugin.methods.halpern_pdhg import HalpernPdhg
from rpdlp_plugin.methods.protocol import Breakdown, Method, Point, Task
from rpdlp_plugin.referee import Referee
from rpdlp_plugin.report import Reporter
from rpdlp_plugin.restarts.loop import Run
from rpdlp_plugin.restarts.rules import rule_for
from rpdlp_plugin.scaling import Scaled
from rpdlp_plugin.settings import Settings

# Scaled costs and right-hand sides have norm 1, and so about have the origin's residuals.
_USELESS_START = 2.0


def _should_stop(referee: Referee, limits: Limits) -> bool:
    return referee.verdict is not None or limits.out_of_time()


class Engines:
    def __init__(
        self,
        scaled: Scaled,
        referee: Referee,
        settings: Settings,
        limits: Limits,
        reporter: Reporter,
        carryover: Carryover,
    ) -> None:
        self.referee, self.limits, self.reporter, self.carryover = referee, limits, reporter, carryover
        self.chores: list[Callable[[Run], None]] = []  # done after each batch of steps
        cores = available_threads()
        # Members spin, so more of them than cores would only wait.
        team = Team(min(settings.threads or cores, cores), gives_way=not settings.deterministic)
        with limits.phase("set up"):
            carryover.lines = lines_of(scaled.model, limits.enforce, carryover.lines)
        self.task = Task(
            scaled, carryover.lines, settings, team, partial(_should_stop, referee, limits), carryover.learned
        )

    def look_at(self, point: Point) -> Point | None:
        """A warm start, which may be the answer already; None if it is further from one than the origin."""
        estimate = self.gauge.of_point(point)
        if not estimate.scaled_residual <= _USELESS_START:
            return None
        self.referee.offer_point(self.gauge.admitted, estimate, self.carryover.winner or "warm_start")
        return Point(self.gauge.admitted.x.copy(), self.gauge.admitted.y.copy())

    @property
    def is_over(self) -> bool:
        return self.task.should_stop() or self.limits.iterations_left <= 0 or self.referee.is_misled

    @cached_property
    def gauge(self) -> Gauge:
        return Gauge(self.task.scaled, self.task.lines, self.referee.certifier, self.task.team)

    def plan(self, should_stop: Callable[[], bool]) -> Plan | None:
        """Count the factor's fill. None if it would not fit in memory."""
        if self.carryover.plan is not None:
            return self.carryover.plan
        model = self.task.model
        size = model.num_rows + model.num_cols
        vectors = adaptive_admm.footprint(model)
        room = vectors + size * size * memory.BYTES_PER_FACTOR_ENTRY  # enough for any factor
        if room > memory.ALWAYS_FITS:
            room = 0.8 * memory.available_bytes()
        try:
            with self.limits.phase("analyse"):
                plan = (
                    analyse(model.A, model.P, should_stop, (room - vectors) / memory.BYTES_PER_FACTOR_ENTRY)
                    if room > vectors
                    else None
                )
        except MemoryError:
            plan = None
        if plan is not None and memory.fits(plan.bytes + vectors):
            self.reporter.say(f"Factor     {plan.nonzeros:,} nonzeros, {plan.flops:.1e} flops")
            self.carryover.plan = plan
            return plan
        if not should_stop():
            self.reporter.say("Factor     too large for the memory; going matrix-free")
        return None

    def factored(self, plan: Plan | None, start: Point | None) -> Run | None:
        return None if plan is None else self.run(lambda: adaptive_admm.AdaptiveAdmm(self.task, plan), start)

    def matrix_free(self, start: Point | None) -> Run | None:
        return self.run(lambda: HalpernPdhg(self.task), start)

    def run(self, build: Callable[[], Method], start: Point | None) -> Run | None:
        """A method, started, under its restart rule. None if it breaks down or the solve is over."""
        if self.is_over:
            return None
        try:
            with self.limits.phase("set up"):
                method = build()
                method.start(start)
        except Breakdown:
            return None
        except MemoryError:
            if self.task.model.ranks.is_split or self.carryover.plan is None:  # there is no leaner engine to turn to
                raise
            return None
        rule = rule_for(method, self.task.settings)
        return Run(method, rule, self.gauge, self.referee, self.limits, self.reporter)

    def drive(self, run: Run | None, goes_on: Callable[[], bool] = lambda: True) -> None:
        with self.limits.phase("iterate"):
            while run is not None and not run.is_spent and not self.is_over and goes_on():
                run.advance()
                for chore in self.chores:
                    chore(run)

    def close(self) -> None:
        self.task.team.close()
