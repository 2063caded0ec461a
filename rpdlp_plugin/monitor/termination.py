"""Takes engines' points and rays back to the user's model, keeps the best, and gives the solution."""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.certify.assessment import Assessment
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.clean import cleaned, spread_violations
from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.certify.sums import ROUNDING
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.model import Status
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.estimator import Estimate
from rpdlp_plugin.presolve import Presolved
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import clipped, largest
from rpdlp_plugin.scaling.scaled import Scaled

# The contract's errors have a 1 in their denominators, so in small units a poor point can pass. A point that
# passes is therefore refined, for a few more looks, until its unit-free error is within this multiple of tol.
_UNIT_FREE_ALLOWANCE = 30.0
_MOST_REFINING_LOOKS = 25
# On a model this small more digits cost next to nothing, and its user is likely to read them.
_TINY_MODEL, _TINY_MODEL_ALLOWANCE = 200, 1e-2
# Undoing presolve that makes errors this much larger, this many times running, has lost the point.
_MISLEADING_FACTOR, _MISLEADING_TIMES = 1e4, 2
_ROUNDING = 1e-13
_ROUNDING_REACH = 1e3
_NEAR, _OUTGROWN = 1e-4, 1e3
# The scaled model has no more digits to give at this unit-free error, or after this many looks near it with no gain.
_EXHAUSTED, _NEARLY_EXHAUSTED, _IDLE_LOOKS = 1e-12, 1e-9, 12
# Cleaning a point that is this near to passing may make it pass. Beside a big M, so may cleaning any point.
_WORTH_CLEANING, _SMALL_MODEL = 3.0, 10_000
# Multipliers are drifting along a thin ray when a violation that does not fall has made the gap this many times the
# least error, for this many looks.
_DRIFT, _DRIFTING_LOOKS = 10.0, 4
# An optimum that leaves something to wish for is held while the solve takes as many steps again, and these few more.
# For a row that is only off in absolute terms it goes on for no more than this much work, in nonzeros.
_LEAST_FURTHER_STEPS, _MOST_FURTHER_WORK = 100, 5e7


class _Kept(NamedTuple):
    merit: tuple[float, float]
    point: Point
    algorithm: str
    estimate: Estimate


class Termination:
    def __init__(
        self, certifier: Certifier, presolved: Presolved, scaled: Scaled, context: Context, may_widen: bool = False
    ) -> None:
        tol, limits = context.settings.tol, context.limits
        self.certifier, self.tol = certifier, tol
        self._presolved, self._scaled, self._limits = presolved, scaled, limits
        model = certifier.model
        self._size = model.ranks.max(1 + model.A.nnz + model.num_cols)
        is_tiny = self._size <= _TINY_MODEL
        self._refined = tol * (_TINY_MODEL_ALLOWANCE if is_tiny else _UNIT_FREE_ALLOWANCE)
        self._worth_certifying = tol
        is_small_with_big_m = certifier.survey.has_big_entries and self._size <= _SMALL_MODEL
        self._worth_cleaning = math.inf if is_small_with_big_m else _WORTH_CLEANING * tol
        self._shrinkage = 1.0 if model.ranks.is_split else model.ranks.max(presolved.model.A.nnz / (1 + model.A.nnz))
        self._harshness = 1.0, 1.0  # the certifier's primal and dual errors over the estimates, when last compared
        self._least_residuals = math.inf, math.inf
        self._refining_looks = self._times_misled = self._idle_looks = 0
        self._held_until = math.inf
        self._drifting_looks, self._is_inconsistent, self._may_widen = 0, False, may_widen
        self._kept: _Kept | None = None
        self._assessed: Solution | None = None
        self.solution: Solution | None = None

    @property
    def best(self) -> Point | None:
        """The scaled point with the least estimated error."""
        return None if self._kept is None else self._kept.point

    @property
    def is_outgrown(self) -> bool:
        """Whether the best point is near an optimum, and far larger than the scaled model's bounds."""
        kept = self._kept
        return kept is not None and kept.estimate.error <= _NEAR and largest(kept.point.x) > _OUTGROWN

    @property
    def is_misled(self) -> bool:
        """Whether further steps are in vain: optima of the presolved and scaled model come back far from optimal, or it
        has none, though its rows can be met within the tolerance."""
        return self._times_misled >= _MISLEADING_TIMES or self._idle_looks >= _IDLE_LOOKS or self._is_inconsistent

    def offer_point(self, point: Point, estimate: Estimate, algorithm: str) -> None:
        primal, dual = self._least_residuals
        self._least_residuals = min(primal, estimate.primal_residual), min(dual, estimate.dual_residual)
        passes = estimate.error <= self._worth_certifying
        self._refining_looks += passes or self._refining_looks > 0
        if passes and estimate.unit_free_error <= self._refined and self._certify(point, estimate, algorithm):
            return
        # The estimate allows for no rounding, which with huge terms can keep an optimum from passing.
        is_rounding = estimate.error <= _ROUNDING_REACH * self.tol and estimate.unit_free_error <= 0.1 * self.tol
        is_rounding = is_rounding or (estimate.unit_free_error <= _EXHAUSTED and self.certifier.survey.has_big_entries)
        if is_rounding and not passes and self._judge(self._assess(point, algorithm, cleans=True), estimate):
            return
        if self._limits.iterations >= self._held_until:
            self.solution = self._assessed
            return
        merit = max(estimate.error, self._worth_certifying), estimate.unit_free_error
        self._watch(estimate)
        if merit < ((math.inf, math.inf) if self._kept is None else self._kept.merit):
            self._kept = _Kept(merit, Point(point.x.copy(), point.y.copy()), algorithm, estimate)
        if self._refining_looks > _MOST_REFINING_LOOKS and self._kept is not None:
            self._refining_looks, self._refined = 0, math.inf
            self._certify(self._kept.point, self._kept.estimate, self._kept.algorithm)

    def _watch(self, estimate: Estimate) -> None:
        """Count the looks that gain nothing, for either of two reasons that no engine can mend."""
        kept = self._kept
        if kept is None or estimate.error < 0.5 * kept.estimate.error:
            self._idle_looks = self._drifting_looks = 0
            return
        if 0 < estimate.scaled_residual <= _NEARLY_EXHAUSTED and self.certifier.survey.has_big_entries:
            self._idle_looks += estimate.error > _MISLEADING_FACTOR * self.tol
        is_stuck = self._may_widen and _ROUNDING < self._least_residuals[0] <= _DRIFT * self.tol
        is_stuck = is_stuck and estimate.primal_residual <= _DRIFT * self._least_residuals[0]
        if is_stuck and min(estimate.gap, 2 * estimate.primal_uncertainty) > _DRIFT * kept.estimate.error:
            self._drifting_looks += 1
            if self._drifting_looks == _DRIFTING_LOOKS:
                found = self._assess(kept.point, kept.algorithm)
                nearest = spread_violations(self.certifier, found, self.tol, self._limits.iterations)
                if found.error <= self.tol:
                    self.solution = self.give_up(Status.OPTIMAL)
                elif self._held_until == math.inf and max(nearest.primal_error, nearest.leverage) <= self.tol:
                    self._is_inconsistent = True
                    self._assessed = Solution(Status.STALLED, nearest, None, kept.algorithm, is_inconsistent=True)

    def _judge(self, found: Assessment, estimate: Estimate) -> bool:
        """Settle on the best optimum so far, if it is all that was asked or all that can be had."""
        assert self._assessed is not None
        best, tol, steps = self._assessed.point, self.tol, self._limits.iterations
        is_exhausted = estimate.unit_free_error <= _EXHAUSTED
        if best.error > tol:
            is_far = found.error > _MISLEADING_FACTOR * tol
            is_lost = self.certifier.survey.has_big_entries and (is_far or is_exhausted)
            is_lost = is_lost or (is_far and self._presolved.history is not None)
            self._times_misled = self._times_misled + 1 if is_lost else 0
            return False
        further = _LEAST_FURTHER_STEPS + steps
        if max(best.leverage, best.plain_error) <= tol:
            further = 0 if best.largest_violation <= tol else min(further, int(_MOST_FURTHER_WORK / self._size))
        self._held_until = min(self._held_until, steps + further)
        if is_exhausted or steps >= self._held_until:
            self.solution = self._assessed
        return self.solution is not None

    def _certify(self, point: Point, estimate: Estimate, algorithm: str) -> bool:
        found = self._assess(point, algorithm, cleans=True)
        if self._judge(found, estimate):
            return True
        # The estimate was too kind; ask most of the missing factor of it before looking again.
        self._worth_certifying = estimate.error * min(0.7, max(2 * self.tol / max(found.rank(self.tol)), 0.1))
        self._harshness = (
            found.primal_error / (estimate.primal_residual or math.inf) or 1.0,
            found.dual_error / (estimate.dual_residual or math.inf) or 1.0,
        )
        self._refining_looks = 0
        return False

    def lag(self, estimate: Estimate) -> float:
        """How much further the dual side is from passing than the primal side. What has passed counts no more."""
        passed = 0.1 * self.tol
        primal = max(estimate.primal_residual * self._harshness[0], estimate.primal_uncertainty, passed)
        return max(estimate.dual_residual * self._harshness[1], estimate.dual_uncertainty, passed) / primal

    def may_have_ray(self, kind: str) -> bool:
        """A feasible point rules out a Farkas ray, and a dual feasible one an improving ray."""
        side = 0 if kind == "farkas" else 1
        return self._least_residuals[side] * self._harshness[side] > max(self.tol, _ROUNDING)

    def offer_farkas_ray(self, y: Vector, algorithm: str) -> None:
        with self._limits.phase("certify"):
            ray = self.certifier.farkas_ray(self._presolved.restore_farkas(y * self._scaled.y_unit), self.tol)
        self._settle(Status.INFEASIBLE, ray, algorithm)

    def offer_improving_ray(self, x: Vector, algorithm: str) -> None:
        with self._limits.phase("certify"):
            ray = self.certifier.improving_ray(self._presolved.restore_direction(x * self._scaled.x_unit), self.tol)
        self._settle(Status.INFEASIBLE_OR_UNBOUNDED, ray, algorithm)

    def _settle(self, status: Status, ray: Vector | None, algorithm: str) -> None:
        if ray is not None:
            self.solution = self.give_up(status)._replace(status=status, ray=ray, algorithm=algorithm)

    def give_up(self, status: Status) -> Solution:
        """The best point seen under `status`, unless it turns out to be optimal."""
        if self._kept is None:
            self._assess(Point(np.zeros_like(self._scaled.x_unit), np.zeros_like(self._scaled.y_unit)), "none")
        elif not self._is_inconsistent:
            self._assess(self._kept.point, self._kept.algorithm, cleans=not self._limits.out_of_time())
        assert self._assessed is not None
        return self._assessed if self._assessed.point.error <= self.tol else self._assessed._replace(status=status)

    def _assess(self, point: Point, algorithm: str, cleans: bool = False) -> Assessment:
        certifier, reduced, tol, limits = self.certifier, self._presolved.model, self.tol, self._limits
        with limits.phase("certify"):
            x, y = self._scaled.unscale(*point)
            found = certifier.assess(*self._presolved.restore(clipped(x, reduced.col_lower, reduced.col_upper), y))
        if tol < ROUNDING:  # who asks for less than rounding gets no allowance for it
            found = found._replace(gap=max(found.gap, found.plain_error))
        elif cleans and found.error <= self._worth_cleaning:
            with limits.phase("clean"):
                found = cleaned(certifier, found, tol, limits.iterations * self._shrinkage)
        if self._assessed is None or found.rank(tol) < self._assessed.point.rank(tol):
            self._assessed = Solution(Status.OPTIMAL if found.error <= tol else Status.STALLED, found, None, algorithm)
        return found
