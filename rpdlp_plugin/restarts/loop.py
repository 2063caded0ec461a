"""The one loop that runs any method under any restart rule. `adaptive_admm` has it compiled, in admm_kernel.py."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

from rpdlp_plugin.engines.protocol import Breakdown, Engine, Feedback, Method, Point, Setback
from rpdlp_plugin.model import Progress
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.estimator import Estimate, Estimating, lag_of
from rpdlp_plugin.monitor.termination import Termination
from rpdlp_plugin.restarts.protocol import (
    Epoch,
    RestartRule,
    decay_of,
    is_estimate_due,
    move_on,
    record_error,
    record_estimate,
)
from rpdlp_plugin.restarts.trend import HINT, Trend

# No kernel call does much more work than this, so limits and Ctrl-C are seen about every 30 ms.
WORK_PER_CALL = 3e7
# A step of less work costs no more than a return to the driver, so an epoch's first is not a batch of its own.
_SHORT_STEP = 1e4


class Run(ABC):
    """One engine at work."""

    def __init__(
        self, method: Engine, trend: Trend, estimator: Estimating, termination: Termination, context: Context
    ) -> None:
        self.method, self._trend, self._estimator = method, trend, estimator
        self._termination, self._limits, self._log = termination, context.limits, context.log
        self.epoch = Epoch()
        self._earlier: tuple[float, Point] | None = None  # an averaged method's iterate, and the work done by then
        self.work = 0.0
        self.has_candidate = self.is_spent = self.broke_down = False

    @abstractmethod
    def advance(self) -> None:
        """Take one short batch of steps, and act on what they show."""

    @property
    def work_left(self) -> float:
        """A forecast from the recent rate of progress."""
        return self._trend.work_to_reach(self._termination.tol, self.work)

    @property
    def share_of_digits(self) -> float:
        """Of those that are wanted, how many have been reached."""
        error, tol = self._trend.least_error, self._termination.tol
        return 1.0 if error <= tol else 0.0 if error >= 1 else math.log(error) / math.log(tol)

    def suspected_rays(self) -> list[str]:
        return self._trend.suspected_rays(self.epoch, self.work, self.is_spent)

    def _gains_on_optimum(self, estimate: Estimate) -> bool:
        """If the run does not, its movements are tried as rays."""
        is_gain = self._trend.record_point(estimate, self.epoch, self.work)
        if not is_gain and self._termination.outcome is None:
            self._search_movements()
        return is_gain

    def _search_movements(self) -> None:
        """Where there is no optimum the iterates drift along a ray, so their movement, and they too, tend to one."""
        method, termination, estimator = self.method, self._termination, self._estimator
        for point, origin in self._movements():
            farkas, improving = estimator.of_ray(point, origin)
            if self._trend.record_ray("farkas", farkas, self.epoch):
                termination.offer_farkas_ray(estimator.admitted.y, method.name)
            if termination.outcome is None and self._trend.record_ray("improving", improving, self.epoch):
                termination.offer_improving_ray(estimator.admitted.x, method.name)
            if termination.outcome is not None or min(farkas, improving) > HINT:
                return

    def _movements(self) -> Iterator[tuple[Point, Point]]:
        point, origin = self.method.candidate(), self.method.anchor()
        if hasattr(self.method, "last"):  # an average tends to a ray only as 1/k, and an epoch may be one step long
            point = self.method.last()
            then, origin = self._earlier or (0.0, origin)
            if self.work >= 2 * then:
                self._earlier = self.work, Point(point.x.copy(), point.y.copy())
        yield point, origin
        if not self._trend.checks_every_step:
            yield point, Point(0 * point.x, 0 * point.y)


class MethodRun(Run):
    method: Method

    def __init__(
        self, method: Method, rule: RestartRule, trend: Trend,
        estimator: Estimating, termination: Termination, context: Context,
    ) -> None:  # fmt: skip
        super().__init__(method, trend, estimator, termination, context)
        self._rule, self._check_at = rule, rule.steps_to_check(self.epoch)

    def advance(self) -> None:
        try:
            self._advance()
            is_short = self.method.step_work < _SHORT_STEP and not self._trend.checks_every_step
            if self.epoch.steps == 1 and is_short and self._limits.reached() is None:
                self._advance()
        except Setback:
            self._begin_epoch()
        except Breakdown:
            self.is_spent = self.broke_down = True

    def _advance(self) -> None:
        method, epoch, limits, trend = self.method, self.epoch, self._limits, self._trend
        steps = int(min(self._check_at - epoch.steps, limits.iterations_left, 1 + WORK_PER_CALL / method.step_work))
        done, epoch.steps, epoch.total_steps = epoch.steps, epoch.steps + steps, epoch.total_steps + steps
        limits.iterations += steps
        self.work += steps * method.step_work
        checking, ending = epoch.steps == self._check_at, limits.iterations_left <= 0
        self.has_candidate = False
        error = method.advance(done, steps, checking or ending)
        self.has_candidate = checking or ending
        if ending:
            self._estimate(restarting=False)
        elif checking:
            record_error(epoch, error)
            if self._rule.is_due(epoch, method):
                self._restart()
                return
            tol = self._termination.tol
            if trend.checks_every_step or is_estimate_due(epoch, trend.least_error, tol, method.step_work):
                self._estimate(restarting=False)
                self.is_spent = trend.is_stalled(epoch, self.work)
            self._check_at = epoch.steps + self._rule.steps_to_check(epoch)

    def _restart(self) -> None:
        estimate, epoch, termination = self._estimate(restarting=True), self.epoch, self._termination
        if termination.outcome is None and not self._limits.out_of_time():
            lag = lag_of(estimate, *termination.harshness, termination.tol)
            trend = self._trend.stale_epochs(epoch), self._trend.is_on_ray(epoch)
            self.method.restart(Feedback(decay_of(epoch), lag, *trend))
        self._begin_epoch()

    def _begin_epoch(self) -> None:
        self.is_spent = self._trend.is_stalled(self.epoch, self.work)
        move_on(self.epoch)
        self._check_at = self._rule.steps_to_check(self.epoch)
        self._limits.restarts += 1
        self.work += self.method.restart_work

    def _estimate(self, restarting: bool) -> Estimate:
        method, limits = self.method, self._limits
        estimate = self._estimator.of_point(method.candidate())
        if hasattr(method, "centre") and self._termination.is_due_with_cones(estimate):
            self._termination.keep(self._estimator.admitted, estimate, method.name)
            limits.iterations += method.centre(limits.iterations_left)
            estimate = self._estimator.of_point(method.candidate())
        record_estimate(self.epoch, estimate.error)
        self._termination.offer_point(self._estimator.admitted, estimate, method.name)
        self._log.record(Progress(limits.iterations, limits.seconds, *estimate[:4], method.name, restarting))
        self._gains_on_optimum(estimate)
        return estimate
