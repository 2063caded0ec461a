"""The one loop that runs any method under any restart rule."""

import math
from collections.abc import Iterator
from typing import cast

from rpdlp_plugin.engines.protocol import Breakdown, Feedback, Method, Point, Polishing, Setback
from rpdlp_plugin.model import Progress
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.estimator import Estimate, Estimating
from rpdlp_plugin.monitor.termination import Termination
from rpdlp_plugin.restarts.polishing import Polisher
from rpdlp_plugin.restarts.protocol import Epoch, RestartRule
from rpdlp_plugin.restarts.trend import HINT, Trend

# No kernel call does much more work than this, so limits and Ctrl-C are seen about every 30 ms.
_WORK_PER_CALL = 3e7
# An engine's point is estimated after this much work at the latest, so that a limit finds a recent one.
_WORK_PER_ESTIMATE = 3e8
# A step of less work costs no more than a return to the driver, so an epoch's first is not a batch of its own.
_SHORT_STEP = 1e4


class Run:
    """One method at work. Each call of `advance` takes one short batch of steps and acts on what it sees."""

    def __init__(
        self, method: Method, rule: RestartRule, trend: Trend,
        estimator: Estimating, termination: Termination, context: Context,
    ) -> None:  # fmt: skip
        self.method, self._rule, self._trend, self._estimator = method, rule, trend, estimator
        self._termination, self._limits, self._log = termination, context.limits, context.log
        self.epoch = Epoch()
        self._earlier: tuple[float, Point] | None = None  # an averaged method's iterate, and the work done by then
        self.work = 0.0
        self.has_candidate = self.is_spent = self.broke_down = False
        self._check_at = rule.steps_to_check(self.epoch)
        self._estimated_at_step, self._error_ratio = 0, 0.0
        self._polisher = Polisher(cast(Polishing, method), estimator, termination, context)
        self._polishes_first = getattr(method, "can_polish_start", False)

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

    def advance(self) -> None:
        try:
            if self._polishes_first:
                self._polishes_first = False
                self._polish()
            else:
                self._advance()
                is_short = self.method.step_work < _SHORT_STEP and not self._trend.checks_every_step
                if self.epoch.steps == 1 and is_short and self._limits.reached() is None:
                    self._advance()
        except Setback:
            self._begin_epoch()
        except Breakdown:
            self.is_spent = self.broke_down = True

    def _advance(self) -> None:
        method, epoch, limits = self.method, self.epoch, self._limits
        steps = int(min(self._check_at - epoch.steps, limits.iterations_left, 1 + _WORK_PER_CALL / method.step_work))
        done, epoch.steps = epoch.steps, epoch.steps + steps
        limits.iterations += steps
        self.work += steps * method.step_work
        checking, ending = epoch.steps == self._check_at, limits.iterations_left <= 0
        self.has_candidate = False
        error = method.advance(done, steps, checking or ending)
        self.has_candidate = checking or ending
        if ending:
            self._estimate(restarting=False)
        elif checking:
            epoch.record(error)
            if self._rule.is_due(epoch, method):
                self._restart()
                return
            if self._is_estimate_due():
                self._estimate(restarting=False)
                self.is_spent = self._trend.is_stalled(epoch, self.work)
            self._check_at = epoch.steps + self._rule.steps_to_check(epoch)

    def _restart(self) -> None:
        estimate = self._estimate(restarting=True)
        if self._termination.outcome is None and not self._limits.out_of_time():
            decay = self.epoch.error / (self.epoch.first_error or 1.0)
            trend = self._trend.stale_epochs(self.epoch), self._trend.is_on_ray(self.epoch)
            feedback = Feedback(decay, self._termination.lag(estimate), *trend)
            if getattr(self.method, "is_polishable", False) and self._polisher.is_due(estimate.error, decay):
                self._polish()
            if self._termination.outcome is None:
                self.method.restart(feedback)
        self._begin_epoch()

    def _polish(self) -> None:
        self.work += self._polisher.run() * self.method.step_work

    def _begin_epoch(self) -> None:
        self.is_spent = self._trend.is_stalled(self.epoch, self.work)
        self.epoch = Epoch(self.epoch.number + 1, self.epoch.total_steps)
        self._check_at = self._rule.steps_to_check(self.epoch)
        self._limits.restarts += 1
        self.work += self.method.restart_work
        self._error_ratio = 0.0

    def _is_estimate_due(self) -> bool:
        """Within an epoch the true error falls about as the fixed-point error does, so the latter says when."""
        tol, since = self._termination.tol, self.epoch.total_steps - self._estimated_at_step
        is_near = self._trend.least_error <= 100 * tol and self._error_ratio * self.epoch.error <= 10 * tol
        is_late = (
            since >= max(100, self._estimated_at_step // 10) or since * self.method.step_work >= _WORK_PER_ESTIMATE
        )
        return self._trend.checks_every_step or (self.epoch.steps > 1 and (is_near or is_late))

    def _estimate(self, restarting: bool) -> Estimate:
        method, epoch, limits = self.method, self.epoch, self._limits
        estimate = self._estimator.of_point(method.candidate())
        if hasattr(method, "centre") and self._termination.is_due_with_cones(estimate):
            self._termination.keep(self._estimator.admitted, estimate, method.name)
            limits.iterations += method.centre(limits.iterations_left)
            estimate = self._estimator.of_point(method.candidate())
        error = estimate.error
        self._estimated_at_step, self._error_ratio = epoch.total_steps, error / (epoch.error or 1.0)
        self._termination.offer_point(self._estimator.admitted, estimate, method.name, getattr(method, "kkt", None))
        self._log.record(Progress(limits.iterations, limits.seconds, *estimate[:4], method.name, restarting))
        if not self._trend.record_point(estimate, epoch, self.work) and self._termination.outcome is None:
            self._search_movements()
        return estimate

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
