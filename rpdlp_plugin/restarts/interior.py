"""What the loop needs to run the interior-point engine: a check at every step, its own estimates, and its trend."""

import math

from rpdlp_plugin.certify.assessment import OWN_SCALE_ALLOWANCE, worst
from rpdlp_plugin.engines.interior.engine import InteriorPoint
from rpdlp_plugin.engines.protocol import Method, Point
from rpdlp_plugin.monitor.estimator import Estimate, Norms, objective_sizes
from rpdlp_plugin.restarts.protocol import Epoch
from rpdlp_plugin.restarts.trend import NOTABLE_GAIN, Trend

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


class EveryStep:
    def steps_to_check(self, epoch: Epoch) -> int:
        return 1

    def is_due(self, epoch: Epoch, method: Method) -> bool:
        return False


class InteriorEstimator:
    """Reads the sums that the engine takes of its own iterate, so no point is measured twice."""

    def __init__(self, method: InteriorPoint, norms: Norms, tol: float) -> None:
        self._method, self._norms, self._tol = method, norms, tol

    @property
    def admitted(self) -> Point:
        return self._method.candidate()

    def of_point(self, point: Point) -> Estimate:
        """Also tells the engine whether its next direction must be exact."""
        sums, norms, unit = self._method.sums, self._norms, self._norms.objective_unit
        objective, gap, size, own_size = objective_sizes(sums.linear, sums.quadratic, sums.priced, norms)
        complementarity = self._method.complementarity * unit
        gap = max(gap, complementarity)  # residuals may cancel it in the gap, but centring removes those
        unit_free_error = (gap + sums.hidden * unit) / (own_size + (_CANCELLED * sums.cost_terms + _NEGLIGIBLE) * unit)
        primal_residual = max(math.sqrt(sums.primal) / (1 + norms.rhs_norm), sums.worst / OWN_SCALE_ALLOWANCE)
        dual_residual = math.sqrt(sums.dual) / (1 + max(norms.cost_norm, math.sqrt(sums.curvature_squares)))
        spent = complementarity / (1 + size)
        self._method.is_exacting = spent < _LATE and max(primal_residual, dual_residual) > max(_LAG * spent, self._tol)
        errors = primal_residual, dual_residual, gap / (1 + size)
        return Estimate(objective, *errors, 0.0, 0.0, unit_free_error, unit_free_error, worst(*errors))

    def of_ray(self, point: Point, origin: Point) -> tuple[float, float]:
        sums, is_leaning = self._method.sums, self._method.leans_to_ray
        farkas = math.sqrt(sums.farkas) / sums.priced if is_leaning and sums.priced > 0 else math.inf
        return farkas, math.sqrt(sums.improving) / -sums.linear if is_leaning and sums.linear < 0 else math.inf


class InteriorTrend(Trend):
    checks_every_step = True

    def __init__(self, method: InteriorPoint, tol: float) -> None:
        super().__init__()
        self._method, self._tol, self._least_unit_free = method, tol, math.inf
        self._stale_steps = self._short_steps = self._refining_steps = self._leaning_steps = 0

    def record_point(self, estimate: Estimate, epoch: Epoch, work: float) -> bool:
        is_gain = super().record_point(estimate, epoch, work)
        if self.least_error <= self._tol and estimate.unit_free_error < NOTABLE_GAIN * self._least_unit_free:
            self._least_unit_free, is_gain = estimate.unit_free_error, True
        self._short_steps = self._short_steps + 1 if self._method.step_length < _SHORT else 0
        self._stale_steps = 0 if is_gain else self._stale_steps + 1
        self._refining_steps += self._least_unit_free <= self._tol
        self._leaning_steps += self._method.leans_to_ray
        return not self._method.leans_to_ray

    def record_ray(self, kind: str, error: float, epoch: Epoch) -> bool:
        return error < _PROMISING_RAY

    def suspected_rays(self, epoch: Epoch, work: float, has_ended: bool) -> list[str]:
        """With P the iterate nears an improving ray only as the root of mu, and rounding can stop it short."""
        sums = self._method.sums
        if not (self._leaning_steps >= (1 if has_ended else _LEANING_STEPS if sums.quadratic > 0 else math.inf)):
            return []
        return ["farkas", "improving"] if sums.priced > -sums.linear else ["improving", "farkas"]

    def is_stalled(self, epoch: Epoch, work: float) -> bool:
        return (
            self._short_steps >= _SHORT_STEPS
            or (self.least_error <= _NEAR and self._stale_steps >= _STALE_STEPS)
            or self._refining_steps > _REFINING_STEPS
            or epoch.steps >= _MOST_STEPS
            or not self._method.mu > _LEAST_MU
        )
