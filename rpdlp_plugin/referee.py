"""Takes engines' points and rays back to the user's model, keeps the best, and gives the verdict."""

import math
import threading
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.certify import Assessment, Certifier
from rpdlp_plugin.gauge import Estimate
from rpdlp_plugin.limits import Limits
from rpdlp_plugin.methods.protocol import Point
from rpdlp_plugin.presolve import Presolved
from rpdlp_plugin.result import Status
from rpdlp_plugin.scaling import Scaled
from rpdlp_plugin.verdict import Verdict


class _Kept(NamedTuple):
    error: float
    point: Point
    algorithm: str


class Referee:
    """Engines that run side by side share one."""

    def __init__(self, certifier: Certifier, presolved: Presolved, scaled: Scaled, tol: float, limits: Limits) -> None:
        self.certifier, self.tol = certifier, tol
        self._presolved, self._scaled, self._limits = presolved, scaled, limits
        self._lock = threading.Lock()
        self._worth_certifying = tol
        self._harshness = 1.0, 1.0  # the certifier's primal and dual errors over the estimates, when last compared
        self._kept: _Kept | None = None
        self._assessed: Verdict | None = None
        self.verdict: Verdict | None = None

    @property
    def best(self) -> Point | None:
        """The scaled point with the least estimated error."""
        return None if self._kept is None else self._kept.point

    def offer_point(self, point: Point, estimate: Estimate, algorithm: str) -> None:
        error = estimate.error
        with self._lock:
            if self.verdict is not None:
                return
            if error <= self._worth_certifying:
                found = self._assess(point, algorithm)
                if found.error <= self.tol:
                    self.verdict = Verdict(Status.OPTIMAL, found, None, algorithm)
                    return
                # The estimate was too kind; ask most of the missing factor of it before looking again.
                self._worth_certifying = error * min(0.7, max(2 * self.tol / found.error, 0.1))
                self._harshness = (
                    found.primal_error / (estimate.primal_residual or math.inf) or 1.0,
                    found.dual_error / (estimate.dual_residual or math.inf) or 1.0,
                )
            if error < (math.inf if self._kept is None else self._kept.error):
                self._kept = _Kept(error, Point(point.x.copy(), point.y.copy()), algorithm)

    def lag(self, estimate: Estimate) -> float:
        """How much further the dual side is from passing than the primal side. What has passed counts no more."""
        passed = 0.1 * self.tol
        primal = max(estimate.primal_residual * self._harshness[0], estimate.primal_doubt, passed)
        return max(estimate.dual_residual * self._harshness[1], estimate.dual_doubt, passed) / primal

    def offer_farkas_ray(self, y: Vector, algorithm: str) -> None:
        with self._lock, self._limits.phase("certify"):
            ray = self.certifier.farkas_ray(self._presolved.restore_farkas(y * self._scaled.y_unit), self.tol)
        self._settle(Status.INFEASIBLE, ray, algorithm)

    def offer_improving_ray(self, x: Vector, algorithm: str) -> None:
        with self._lock, self._limits.phase("certify"):
            ray = self.certifier.improving_ray(self._presolved.restore_direction(x * self._scaled.x_unit), self.tol)
        self._settle(Status.INFEASIBLE_OR_UNBOUNDED, ray, algorithm)

    def _settle(self, status: Status, ray: Vector | None, algorithm: str) -> None:
        with self._lock:
            if ray is not None and self.verdict is None:
                self.verdict = self.give_up(status)._replace(status=status, ray=ray, algorithm=algorithm)

    def give_up(self, status: Status) -> Verdict:
        """The best point seen under `status`, unless it turns out to be optimal."""
        model = self._scaled.model
        kept = self._kept or _Kept(math.inf, Point(np.zeros(model.num_cols), np.zeros(model.num_rows)), "none")
        self._assess(kept.point, kept.algorithm)
        assert self._assessed is not None
        return self._assessed._replace(status=Status.OPTIMAL if self._assessed.point.error <= self.tol else status)

    def _assess(self, point: Point, algorithm: str) -> Assessment:
        scaled, reduced = self._scaled, self._presolved.model
        with self._limits.phase("certify"):
            x = np.clip(point.x * scaled.x_unit, reduced.col_lower, reduced.col_upper)
            found = self.certifier.assess(*self._presolved.restore(x, point.y * scaled.y_unit))
        if self._assessed is None or found.error < self._assessed.point.error:
            self._assessed = Verdict(Status.STALLED, found, None, algorithm)
        return found
