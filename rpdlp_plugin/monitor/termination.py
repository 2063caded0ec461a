"""Takes the engines' points and rays back to the attempt's model, keeps the best, and says when the attempt ends."""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.certify.assessment import CLOSE, OWN_SCALE_ALLOWANCE, Assessment
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.sums import ROUNDING
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.model.result import Stop
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.estimator import Estimate
from rpdlp_plugin.presolve import Presolved
from rpdlp_plugin.refinement.by_factor import Factored, new_polishing, polished_by_factor
from rpdlp_plugin.refinement.correction import Correction
from rpdlp_plugin.refinement.polish import polished
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import clipped
from rpdlp_plugin.scaling.scaled import Scaled

# The estimate's norm tests have a 1 in their denominators, so in small units a poor point passes them. The certifier
# is called once the unit-free error is within this multiple of tol too, or after this many more checks.
_UNIT_FREE_ALLOWANCE, _MOST_WAITING_CHECKS = 30.0, 25
# On a model this small more digits cost next to nothing, and its user is likely to read them.
_TINY_MODEL, _TINY_MODEL_ALLOWANCE, _TINY_CORRECTION_ALLOWANCE = 200, 1e-2, 1e-4
# The scaled model has no more digits to give at this unit-free error, or after this many checks near it with no gain.
_EXHAUSTED, _NEARLY_EXHAUSTED, _IDLE_CHECKS = 1e-13, 1e-9, 12
# Nor do its digits help, when the estimate falls this many times and the certificate's error does not halve.
_UNSEEN_GAIN = 1e3
# The certificate fails on a few lines, which the estimate does not see. After so many factored steps they are others.
_FRESH_STEPS = 25
# Multipliers are drifting along a thin ray when a violation that does not fall has made the gap this many times the
# least error, for this many checks.
_DRIFT, _DRIFTING_CHECKS = 10.0, 4
# A point that passes the norm tests gets as many steps again, and these few more, for the rest of the certificate.
# An optimum gets a quarter for its last digits, but no more than this much work, in nonzeros, or more tries.
_LEAST_FURTHER_STEPS, _MOST_FURTHER_WORK, _MOST_ROUGH_OPTIMA = 100, 3e6, 2


class Outcome(NamedTuple):
    stop: Stop
    point: Assessment
    algorithm: str
    ray: Vector | None = None


class _Kept(NamedTuple):
    point: Point
    algorithm: str
    estimate: Estimate


class Termination:
    """With `may_stop_early`, the caller takes up an attempt that is out of digits or whose rows are inconsistent."""

    def __init__(
        self, certifier: Certifier, presolved: Presolved, scaled: Scaled, context: Context, may_stop_early: bool = False
    ) -> None:
        self.certifier, self.tol, self._may_stop_early = certifier, context.settings.tol, may_stop_early
        self._presolved, self._scaled, self._limits, self._team = presolved, scaled, context.limits, context.team
        model, self._first_step = certifier.model, context.limits.iterations
        self._size = model.ranks.max(1 + model.A.nnz + model.num_cols)
        finest = _TINY_CORRECTION_ALLOWANCE if isinstance(presolved, Correction) else _TINY_MODEL_ALLOWANCE
        self._allowance = finest if self._size <= _TINY_MODEL else _UNIT_FREE_ALLOWANCE
        self._shrinkage = 1.0 if model.ranks.is_split else model.ranks.max(presolved.model.A.nnz / (1 + model.A.nnz))
        self.harshness = 1.0, 1.0  # the certifier's primal and dual errors over the estimates, when last compared
        self._least_residuals = math.inf, math.inf
        self._due_level, self._last_step, self._fresh_step = 1.0, math.inf, math.inf
        self._last_gain = math.inf, 0.0  # the certificate's error when it last halved, and the level then
        self._waiting_checks = self._idle_checks = self._drifting_checks = self._rough_optima = 0
        self._kept: _Kept | None = None  # by the estimates
        self._is_kept_assessed = False
        self._found: Outcome | None = None  # by the certifier
        self.outcome: Outcome | None = None

    @property
    def best(self) -> Point | None:
        """The scaled point with the least estimated error."""
        return None if self._kept is None else self._kept.point

    def _level(self, estimate: Estimate) -> float:
        """How far an estimate is from passing, as a ratio. It allows for no rounding, so unit-free digits count too."""
        allowance = math.inf if self._waiting_checks > _MOST_WAITING_CHECKS else self._allowance
        level = max(estimate.error, estimate.unit_free_error / allowance)
        return min(level, estimate.unit_free_error / min(allowance, 0.1)) / self.tol

    def _merit(self, estimate: Estimate) -> tuple[float, ...]:
        return max(estimate.error, self.tol), estimate.unit_free_error

    def is_due_with_cones(self, estimate: Estimate) -> bool:
        return self._scaled.model.cones.number > 0 and self._level(estimate) <= self._due_level

    def keep(self, point: Point, estimate: Estimate, algorithm: str) -> bool:
        """Whether the point is the best so far, by its estimate."""
        if is_best := self._merit(estimate) < ((math.inf,) if self._kept is None else self._merit(self._kept.estimate)):
            self._kept, self._is_kept_assessed = None, False  # its memory is free for the copy
            self._kept = _Kept(Point(point.x.copy(), point.y.copy()), algorithm, estimate)
        return is_best

    def offer_point(self, point: Point, estimate: Estimate, algorithm: str, kkt: Factored | None = None) -> None:
        primal, dual = self._least_residuals
        self._least_residuals = min(primal, estimate.primal_residual), min(dual, estimate.dual_residual)
        self._waiting_checks += estimate.error <= self.tol
        level, kept = self._level(estimate), self._kept
        is_afresh = kkt is not None and self._limits.iterations >= self._fresh_step
        if is_due := level <= (1.0 if is_afresh else self._due_level):
            self._judge(self._assess(point, algorithm, kkt, polishes=True), estimate, level)
        if self.outcome is None and kept is not None:
            self._watch(estimate, kept)
        if self.outcome is None and self.keep(point, estimate, algorithm):
            self._is_kept_assessed = is_due
        if self.outcome is None and self._limits.iterations >= self._last_step:
            self._last_step = math.inf
            self._run_out_of_digits()

    def _judge(self, found: Assessment, estimate: Estimate, level: float) -> None:
        """End the attempt, or say how much further it must get before the certifier is called again."""
        assert self._found is not None
        best, tol, steps = self._found.point, self.tol, self._limits.iterations
        further = _LEAST_FURTHER_STEPS + steps - self._first_step
        if best.error <= tol:
            self._rough_optima += 1
            # Further steps are for the rows' last digits, which they do not bring beside a cone.
            is_smooth = best.roughness <= tol if self.certifier.survey.conic else best.has_last_digits(tol)
            if best.doubt <= tol:
                is_done = is_smooth or self._rough_optima > _MOST_ROUGH_OPTIMA
                further = min(further // 4, int(_MOST_FURTHER_WORK / self._size))
                further = 0 if is_done or further < _LEAST_FURTHER_STEPS // 4 else further
            self._last_step = min(self._last_step, steps + further)
        elif best.error < 0.5 * self._last_gain[0]:
            self._last_gain = best.error, level
            self._last_step = steps + further if best.norm_error <= tol else math.inf
        is_unseen = best.error > tol and level * _UNSEEN_GAIN < self._last_gain[1]
        if estimate.unit_free_error <= _EXHAUSTED or is_unseen or steps >= self._last_step:
            self._is_kept_assessed = True
            self._run_out_of_digits()
        missing, self._fresh_step = found.doubt / tol, steps + _FRESH_STEPS if best.error > tol else math.inf
        self._due_level = level * (0.1 if missing <= 1 else min(0.7, max(2 / missing, 0.03)))
        self.harshness = (
            found.primal_error / (estimate.primal_residual or math.inf) or 1.0,
            found.dual_error / (estimate.dual_residual or math.inf) or 1.0,
        )

    def _watch(self, estimate: Estimate, kept: _Kept) -> None:
        """Count the checks that gain nothing, for either of two reasons that no engine can mend."""
        if estimate.error < 0.5 * kept.estimate.error:
            self._idle_checks = self._drifting_checks = 0
            return
        self._idle_checks += 0 < estimate.scaled_residual <= _NEARLY_EXHAUSTED and estimate.error > CLOSE
        if self._idle_checks == _IDLE_CHECKS:
            self._idle_checks += 1
            self._run_out_of_digits()
        is_stuck = self._may_stop_early and _EXHAUSTED < self._least_residuals[0] <= _DRIFT * self.tol
        is_stuck = is_stuck and estimate.primal_residual <= _DRIFT * self._least_residuals[0]
        if is_stuck and min(estimate.gap, 2 * estimate.primal_uncertainty) > _DRIFT * kept.estimate.error:
            self._drifting_checks += 1
            if self._drifting_checks == _DRIFTING_CHECKS:
                found = self.best_outcome(Stop.INCONSISTENT)
                is_priced = max(found.point.norm_error, found.point.objective_error / OWN_SCALE_ALLOWANCE) > self.tol
                self.outcome = found if found.point.primal_error <= self.tol and is_priced else None

    def _run_out_of_digits(self) -> None:
        found = self.best_outcome(Stop.OUT_OF_DIGITS)
        self.outcome = found if found.stop is Stop.SOLVED or self._may_stop_early else None

    def end_run(self) -> None:
        """An engine has given up. Near an optimum, new units serve better than another engine."""
        if self.outcome is not None or self._kept is None:
            return
        if min(self.best_outcome(Stop.STALLED).point.norm_error, self._kept.estimate.error) <= CLOSE:
            self._run_out_of_digits()

    def may_have_ray(self, kind: str) -> bool:
        """A feasible point rules out a Farkas ray, and a dual feasible one an improving ray."""
        side = 0 if kind == "farkas" else 1
        return self._least_residuals[side] * self.harshness[side] > max(self.tol, _EXHAUSTED)

    def offer_farkas_ray(self, y: Vector, algorithm: str) -> None:
        with self._limits.phase("certify"):
            ray = self.certifier.farkas_ray(self._presolved.restore_farkas(self._scaled.unscaled_y(y.copy())), self.tol)
        self._settle(Stop.FARKAS_RAY, ray, algorithm)

    def offer_improving_ray(self, x: Vector, algorithm: str) -> None:
        with self._limits.phase("certify"):
            direction = self._presolved.restore_direction(self._scaled.unscaled_x(x.copy()))
            ray = self.certifier.improving_ray(direction, self.tol)
        self._settle(Stop.IMPROVING_RAY, ray, algorithm)

    def _settle(self, stop: Stop, ray: Vector | None, algorithm: str) -> None:
        if ray is not None:
            self.outcome = Outcome(stop, self.best_outcome(stop, polishes=False).point, algorithm, ray)

    def best_outcome(self, stop: Stop, polishes: bool = True) -> Outcome:
        """The best point seen under `stop`, unless it turns out to be optimal."""
        if self._kept is not None and not self._is_kept_assessed:
            self._is_kept_assessed = True
            self._assess(self._kept.point, self._kept.algorithm, polishes=polishes and not self._limits.out_of_time())
        elif self._found is None:
            self._assess(Point(np.zeros_like(self._scaled.x_unit), np.zeros_like(self._scaled.y_unit)), "none")
        assert self._found is not None
        return self._found._replace(stop=Stop.SOLVED if self._found.point.error <= self.tol else stop)

    def _assess(self, point: Point, algorithm: str, kkt: Factored | None = None, polishes: bool = False) -> Assessment:
        tol, limits, found = self.tol, self._limits, []
        if kkt is not None and not self._scaled.model.cones.number:
            with limits.phase("refine"):
                exact = polished_by_factor(new_polishing(self._scaled.model, *point), kkt, tol, self._team)
            found += [] if exact is None else [self._restored(*exact)]
        if not (found and found[0].doubt <= tol and found[0].has_last_digits(tol)):
            found.append(self._restored(point.x.copy(), point.y.copy()))
        best = min(found, key=lambda each: each.rank(tol))
        if polishes and best.norm_error <= CLOSE:
            passes = (limits.iterations - self._first_step) * self._shrinkage
            with limits.phase("refine"):
                best = polished(self.certifier, best, tol, passes if kkt is None else 0)
        if tol < ROUNDING:  # who asks for less than rounding gets no allowance for it
            best = best._replace(gap=max(best.gap, best.plain_error))
        if self._found is None or best.rank(tol) < self._found.point.rank(tol):
            self._found = Outcome(Stop.STALLED, best, algorithm)
        return best

    def _restored(self, x: Vector, y: Vector) -> Assessment:
        """x and y are overwritten, since copies of them would be the peak of a large solve's memory."""
        with self._limits.phase("certify"):
            x, y = self._scaled.unscaled_x(x), self._scaled.unscaled_y(y)
            clipped(x, self._presolved.model.col_lower, self._presolved.model.col_upper, out=x)
            return self.certifier.assess(*self._presolved.restore(x, y), in_place=True)
