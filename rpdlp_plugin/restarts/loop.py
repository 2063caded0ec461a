"""The one loop that runs any method under any restart rule."""

import math

from rpdlp_plugin.gauge import Estimate, Gauge
from rpdlp_plugin.limits import Limits
from rpdlp_plugin.methods.protocol import Feedback, Method, Point, Setback
from rpdlp_plugin.referee import Referee
from rpdlp_plugin.report import Reporter
from rpdlp_plugin.restarts.protocol import Epoch, RestartRule
from rpdlp_plugin.result import Progress

# No kernel call does more work than this, so limits and Ctrl-C are seen about every 50 ms.
_WORK_PER_CALL = 5e7
# A ray is worth the certifier's time once its scaled residual is this small beside its proof.
_PROMISING_RAY = 1e-4
_NOTABLE_GAIN = 0.9


class Run:
    """One method at work. Each call of `advance` takes one short batch of steps and acts on what it sees."""

    def __init__(
        self, method: Method, rule: RestartRule, gauge: Gauge, referee: Referee, limits: Limits, reporter: Reporter
    ) -> None:
        self.method, self._rule, self._gauge = method, rule, gauge
        self._referee, self._limits, self._reporter = referee, limits, reporter
        self.epoch = Epoch()
        self.work = 0.0
        self.least_error = math.inf
        self._check_at = rule.steps_to_check(self.epoch)
        self._last_look = 0, math.inf  # the step, and the estimated error per unit of fixed-point error
        self._ray_errors = [math.inf, math.inf]
        self._gain_epoch = self._gain_step = 0

    def advance(self) -> None:
        method, epoch, limits = self.method, self.epoch, self._limits
        steps = int(min(self._check_at - epoch.steps, limits.iterations_left, 1 + _WORK_PER_CALL / method.step_work))
        checking = epoch.steps + steps == self._check_at
        ending = steps >= limits.iterations_left
        self._count(steps)
        try:
            error = method.advance(epoch.steps - steps, steps, checking or ending)
        except Setback:
            self._begin_epoch()
            return
        if ending:
            self._look(restarting=False)
        elif checking:
            epoch.record(error)
            if self._rule.is_due(epoch, method):
                self._restart()
            elif self._is_look_due():
                self._look(restarting=False)
            self._check_at = self.epoch.steps + self._rule.steps_to_check(self.epoch)

    def _count(self, steps: int) -> None:
        self.epoch.steps += steps
        self._limits.iterations += steps
        self.work += steps * self.method.step_work

    def _restart(self) -> None:
        estimate = self._look(restarting=True)
        if self._referee.verdict is not None:
            return
        from rpdlp_plugin.methods.metric import K
        K["note"] = f"k {self.epoch.steps} e {self.epoch.first_error:.1e}>{self.epoch.error:.1e} est {estimate.primal_residual:.0e} {estimate.dual_residual:.0e} {estimate.gap:.0e} obj {estimate.objective:.8e} rep {getattr(getattr(self.method,'_factor',0),'repaired',0)}"
        stale = self.epoch.number - self._gain_epoch
        self.method.restart(Feedback(estimate.scaled_primal_residual, estimate.scaled_dual_residual, self._referee.lag(estimate), stale))
        self._begin_epoch()

    def _begin_epoch(self) -> None:
        self.epoch = Epoch(self.epoch.number + 1, self.epoch.total_steps)
        self._check_at = self._rule.steps_to_check(self.epoch)
        self._limits.restarts += 1
        self.work += self.method.restart_work
        self._last_look = self._last_look[0], math.inf

    def _is_look_due(self) -> bool:
        """Within an epoch the true error falls about as the fixed-point error does, so the latter says when."""
        step, ratio = self._last_look
        since = self.epoch.total_steps - step
        near = self.least_error <= 100 * self._referee.tol and (ratio == math.inf or ratio * self.epoch.error <= 2 * self._referee.tol)
        return self.epoch.steps > 1 and (near or since >= max(100, step // 10) or since * self.method.step_work >= 10 * _WORK_PER_CALL)

    def _look(self, restarting: bool) -> Estimate:
        method, epoch = self.method, self.epoch
        estimate = self._gauge.of_point(method.candidate())
        self._last_look = epoch.total_steps, estimate.error / (epoch.error or 1.0)
        self._referee.offer_point(self._gauge.admitted, estimate, method.name)
        self._reporter.record(
            Progress(self._limits.iterations, self._limits.seconds, *estimate[:4], method.name, restarting)
        )
        if estimate.error < _NOTABLE_GAIN * self.least_error:
            self.least_error = estimate.error
            self._gain_epoch, self._gain_step = epoch.number, epoch.total_steps
        elif self._referee.verdict is None:
            self._look_for_rays()
        return estimate

    def _look_for_rays(self) -> None:
        """Where there is no optimum the iterates drift along a ray, so their movement and they themselves tend to one."""
        method, referee = self.method, self._referee
        point = method.candidate()
        for origin in (method.anchor(), None):
            farkas, improving = self._gauge.of_ray(point, origin or Point(0 * point.x, 0 * point.y))
            if self._is_better_ray(0, farkas):
                referee.offer_farkas_ray(self._gauge.admitted.y, method.name)
            if referee.verdict is None and self._is_better_ray(1, improving):
                referee.offer_improving_ray(self._gauge.admitted.x, method.name)
            if referee.verdict is not None or min(farkas, improving) > 0.01:
                return

    def _is_better_ray(self, kind: int, error: float) -> bool:
        if error < 0.5 * self._ray_errors[kind]:
            self._ray_errors[kind] = error
            if error < _PROMISING_RAY:
                self._gain_epoch, self._gain_step = self.epoch.number, self.epoch.total_steps
        return error <= min(_PROMISING_RAY, 2 * self._ray_errors[kind])

    @property
    def is_stalled(self) -> bool:
        return self.epoch.total_steps > 10 * self._gain_step + (200_000 if self.method.name == "adaptive_admm" else 5_000_000)
