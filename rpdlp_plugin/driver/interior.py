"""Runs the interior-point engine: each step is reported, offered as an optimum or a ray, and judged for progress."""

import math

from rpdlp_plugin.certify.assessment import SINGLE_ALLOWANCE
from rpdlp_plugin.engines.interior.engine import InteriorPoint
from rpdlp_plugin.engines.protocol import Breakdown
from rpdlp_plugin.model import Progress, Status
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.estimator import Estimate
from rpdlp_plugin.monitor.termination import Termination
from rpdlp_plugin.scaling.scaled import Scaled

_MOST_STEPS = 300
# Steps without progress that end a run: short ones, those that gain nothing near an optimum, and those after one.
_SHORT, _SHORT_STEPS = 1e-2, 5
_NEAR, _STALE_STEPS, _REFINING_STEPS = 1e-5, 12, 6
# An objective counts as zero at this share of its terms, or at this size in the scaled model.
_CANCELLED, _NEGLIGIBLE = 1e-4, 1e-7
# Once complementarity is this small, residuals this many times as large are what is left, and need exact directions.
_LATE, _LAG = 1e-4, 3.0
_PROMISING_RAY, _LEANING_STEPS = 1e-7, 6
_LEAST_MU = 1e-70  # of the first, which is 1


class InteriorRun:
    """It has no epochs, and otherwise stands where a `Run` does."""

    def __init__(self, method: InteriorPoint, scaled: Scaled, termination: Termination, context: Context) -> None:
        self.method, self._scaled, self._termination, self._context = method, scaled, termination, context
        self._begin()

    def _begin(self) -> None:
        self.is_spent = self._residuals_lag = False
        self._least_error = math.inf
        self._steps = self._stale_steps = self._short_steps = self._refining_steps = self._leaning_steps = 0

    def suspected_rays(self) -> list[str]:
        """With P the iterate nears an improving ray only as the root of mu, and rounding can stop it short."""
        is_overdue = self.method.sums.quadratic > 0 and self._leaning_steps >= _LEANING_STEPS
        if not (is_overdue or (self.is_spent and self._leaning_steps)):
            return []
        sums = self.method.sums
        return ["farkas", "improving"] if sums.priced > -sums.linear else ["improving", "farkas"]

    def advance(self) -> None:
        method, termination, limits = self.method, self._termination, self._context.limits
        try:
            length = method.step(self._residuals_lag)
        except Breakdown:
            self._give_up()
            return
        limits.iterations, self._steps = limits.iterations + 1, self._steps + 1
        estimate = self._estimate()
        termination.offer_point(method.candidate(), estimate, method.name)
        self._context.log.record(Progress(limits.iterations, limits.seconds, *estimate[:4], method.name, False))
        if method.leans_to_ray:
            self._leaning_steps += 1
            self._offer_rays()
        if termination.solution is None and self._has_stalled(estimate, length):
            self._give_up()

    def _estimate(self) -> Estimate:
        sums, unit, certifier = self.method.sums, self._scaled.objective_unit, self._termination.certifier
        constant = self._scaled.model.offset * unit - certifier.model.offset  # what presolve took out
        primal = (sums.linear + 0.5 * sums.quadratic) * unit + constant
        dual = (sums.priced - 0.5 * sums.quadratic) * unit + constant
        size, uncertainty = abs(primal) + abs(dual), abs(primal - dual) + sums.hidden * unit
        unit_free_error = uncertainty / (size + (_CANCELLED * sums.cost_terms + _NEGLIGIBLE) * unit)
        estimate = Estimate(
            objective=primal + certifier.model.offset,
            primal_residual=max(math.sqrt(sums.primal) / (1 + certifier.rhs_norm), sums.worst / SINGLE_ALLOWANCE),
            dual_residual=math.sqrt(sums.dual) / (1 + max(certifier.cost_norm, math.sqrt(sums.bend))),
            gap=abs(primal - dual) / (1 + size),
            primal_uncertainty=0.0,
            dual_uncertainty=0.0,
            scaled_residual=unit_free_error,
            unit_free_error=unit_free_error,
        )
        spent = self.method.complementarity * unit / (1 + size)
        residual = max(estimate.primal_residual, estimate.dual_residual)
        self._residuals_lag = spent < _LATE and residual > max(_LAG * spent, self._termination.tol)
        return estimate

    def _offer_rays(self) -> None:
        method, sums, termination = self.method, self.method.sums, self._termination
        if termination.solution is None and math.sqrt(sums.farkas) < _PROMISING_RAY * sums.priced:
            termination.offer_farkas_ray(method.candidate().y, method.name)
        if termination.solution is None and math.sqrt(sums.improving) < _PROMISING_RAY * -sums.linear:
            termination.offer_improving_ray(method.candidate().x, method.name)

    def _has_stalled(self, estimate: Estimate, length: float) -> bool:
        self._short_steps = self._short_steps + 1 if length < _SHORT else 0
        self._stale_steps = 0 if estimate.error < 0.9 * self._least_error else self._stale_steps + 1
        self._least_error = min(self._least_error, estimate.error)
        self._refining_steps += self._least_error <= self._termination.tol
        return (
            self._short_steps >= _SHORT_STEPS
            or (self._least_error <= _NEAR and self._stale_steps >= _STALE_STEPS)
            or self._refining_steps > _REFINING_STEPS
            or self._steps >= _MOST_STEPS
            or not self.method.mu > _LEAST_MU
        )

    def _give_up(self) -> None:
        """The best point may pass all the same. If it does not, a warm start may be to blame."""
        self.is_spent, termination = True, self._termination
        if termination.best is not None and (found := termination.give_up(Status.STALLED)).status is Status.OPTIMAL:
            termination.solution = found
        elif self.method.is_warm:
            self.method.start(None)
            self._begin()
