"""Takes engines' points and rays back to the user's model, keeps the best, and gives the solution."""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.certify.certifier import Assessment, Certifier
from rpdlp_plugin.certify.rounding import without_rounding_excess
from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.model import Status
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.estimator import Estimate
from rpdlp_plugin.presolve import Presolved
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import clipped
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
_ROUNDING_REACH, _MENDING_WORK = 1e3, 5e6


class _Kept(NamedTuple):
    merit: tuple[float, float]
    point: Point
    algorithm: str
    estimate: Estimate


class Termination:
    def __init__(self, certifier: Certifier, presolved: Presolved, scaled: Scaled, context: Context) -> None:
        tol, limits = context.settings.tol, context.limits
        self.certifier, self.tol = certifier, tol
        self._presolved, self._scaled, self._limits = presolved, scaled, limits
        model = certifier.model
        is_tiny = model.ranks.max(model.A.nnz + model.num_cols) <= _TINY_MODEL
        self._refined = tol * (_TINY_MODEL_ALLOWANCE if is_tiny else _UNIT_FREE_ALLOWANCE)
        self._worth_certifying = tol
        self._harshness = 1.0, 1.0  # the certifier's primal and dual errors over the estimates, when last compared
        self._least_residuals = math.inf, math.inf
        self._refining_looks = self._times_misled = self._near_misses = 0
        self._kept: _Kept | None = None
        self._assessed: Solution | None = None
        self.solution: Solution | None = None

    @property
    def best(self) -> Point | None:
        """The scaled point with the least estimated error."""
        return None if self._kept is None else self._kept.point

    @property
    def is_misled(self) -> bool:
        """Whether optimal points of the presolved model come back far from optimal."""
        return self._times_misled >= _MISLEADING_TIMES

    def offer_point(self, point: Point, estimate: Estimate, algorithm: str) -> None:
        primal, dual = self._least_residuals
        self._least_residuals = min(primal, estimate.primal_residual), min(dual, estimate.dual_residual)
        passes = estimate.error <= self._worth_certifying
        self._refining_looks += passes or self._refining_looks > 0
        if passes and estimate.unit_free_error <= self._refined and self._certify(point, estimate, algorithm):
            return
        # Rows with huge terms and small bounds can miss tol by rounding alone, which differs on the user's model.
        is_rounding = estimate.error <= _ROUNDING_REACH * self.tol and estimate.unit_free_error <= 0.1 * self.tol
        if is_rounding and not passes and self._accept(self._mended(self._assess(point, algorithm)), algorithm):
            return
        merit = max(estimate.error, self._worth_certifying), estimate.unit_free_error
        if merit < ((math.inf, math.inf) if self._kept is None else self._kept.merit):
            self._kept = _Kept(merit, Point(point.x.copy(), point.y.copy()), algorithm, estimate)
        if self._refining_looks > _MOST_REFINING_LOOKS and self._kept is not None:
            self._refining_looks, self._refined = 0, math.inf
            self._certify(self._kept.point, self._kept.estimate, self._kept.algorithm)

    def _mended(self, found: Assessment) -> Assessment:
        """With its last bits moved, if only its rows' rounding fails. Tries grow rarer and longer."""
        model, tol = self.certifier.model, self.tol
        is_rows_alone = max(found.dual_error, found.gap, found.worst_row) <= tol < found.primal_residual
        if not is_rows_alone or model.cones.number or model.ranks.is_split:
            return found
        self._near_misses += 1
        if self._near_misses < 2 or self._near_misses.bit_count() > 1:  # the next epoch often passes by itself
            return found
        allowed, work = 0.95 * tol * (1 + self.certifier.rhs_norm), min(_MENDING_WORK * self._near_misses, 1e8)
        with self._limits.phase("certify"):
            x = without_rounding_excess(model, found.x, allowed, work)
            return found if x is None else min(found, self.certifier.assess(x, found.y), key=lambda each: each.error)

    def _accept(self, found: Assessment, algorithm: str) -> bool:
        if found.error <= self.tol:
            self.solution = Solution(Status.OPTIMAL, found, None, algorithm)
        return self.solution is not None

    def _certify(self, point: Point, estimate: Estimate, algorithm: str) -> bool:
        found = self._assess(point, algorithm)
        if estimate.unit_free_error <= 0.1 * self.tol:
            found = self._mended(found)
        if self._accept(found, algorithm):
            return True
        # The estimate was too kind; ask most of the missing factor of it before looking again.
        self._worth_certifying = estimate.error * min(0.7, max(2 * self.tol / found.error, 0.1))
        self._harshness = (
            found.primal_error / (estimate.primal_residual or math.inf) or 1.0,
            found.dual_error / (estimate.dual_residual or math.inf) or 1.0,
        )
        is_far = found.error > _MISLEADING_FACTOR * self.tol and self._presolved.history is not None
        self._times_misled = self._times_misled + 1 if is_far else 0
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
        else:
            self._assess(self._kept.point, self._kept.algorithm)
        assert self._assessed is not None
        return self._assessed._replace(status=Status.OPTIMAL if self._assessed.point.error <= self.tol else status)

    def _assess(self, point: Point, algorithm: str) -> Assessment:
        scaled, reduced = self._scaled, self._presolved.model
        with self._limits.phase("certify"):
            x, y = scaled.unscale(*point)
            found = self.certifier.assess(*self._presolved.restore(clipped(x, reduced.col_lower, reduced.col_upper), y))
        if self._assessed is None or found.error < self._assessed.point.error:
            self._assessed = Solution(Status.STALLED, found, None, algorithm)
        return found
