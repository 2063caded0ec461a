"""Look for a ray on purpose, when an engine has stopped gaining.

Where there is no optimum an engine drifts along a ray, and its steps grow with the drift until rounding blurs the
ray. Each kind of ray is also the answer to a model that does have an optimum, and there the engines are exact.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.cones.groups import inward_directions
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.engines import Engines
from rpdlp_plugin.driver.stages import Attempt, run_stages
from rpdlp_plugin.engines.interior.engine import InteriorPoint
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.model.result import Stop
from rpdlp_plugin.refinement.rays import exact_rays
from rpdlp_plugin.restarts.loop import Run
from rpdlp_plugin.runtime.arrays import Start, Vector
from rpdlp_plugin.runtime.vectors import recession

# A ray must be exact beside its proof, so a thin margin needs more digits.
_TOLERANCES = 1e-10, 1e-13, 1e-15
# A search may take half as many steps as the solve has, and then waits until the solve has taken this multiple.
_LEAST_STEPS, _WAIT = 2000, 3
# An interior point that leans to a ray is made exact each time that mu has fallen this far, until it is rounding.
_MU_FALL, _LEAST_MU = 1e-3, 1e-20


def least_violation(model: Model) -> Model:
    """Minimise the sum of the rows' violations. If that is positive, the multipliers are a Farkas ray."""
    can_fall_short = model.row_lower > -np.inf
    can_fall_short[model.cones.rows] = False
    identity = sp.eye_array(model.num_rows, format="csc")
    slack_columns = identity[:, can_fall_short], inward_directions(model.cones, model.num_rows)
    A = sp.hstack((model.A, *slack_columns, -identity[:, model.row_upper < np.inf]), format="csc")
    slacks = np.ones(A.shape[1] - model.num_cols)
    lower, upper = np.r_[model.col_lower, 0 * slacks], np.r_[model.col_upper, np.inf * slacks]
    c = np.r_[np.zeros(model.num_cols), slacks]
    return Model(c, narrowed(sp.csc_array(A)), model.row_lower, model.row_upper, lower, upper, cones=model.cones)


def steepest_direction(model: Model) -> Model:
    """Minimise c'd over the directions in the unit box that stay feasible and have Pd = 0."""
    A, lower, upper = model.A, recession(model.row_lower), recession(model.row_upper)
    if model.P is not None:
        flat = np.zeros(model.num_cols)
        A, lower, upper = sp.vstack((A, model.P), format="csc"), np.r_[lower, flat], np.r_[upper, flat]
    box = recession(model.col_lower).clip(-1, 0), recession(model.col_upper).clip(0, 1)
    return Model(model.c, narrowed(sp.csc_array(A)), lower, upper, *box, cones=model.cones)


@dataclass
class _Search:
    build: Callable[[Model], Model]
    tolerances: list[float] = field(default_factory=lambda: list(_TOLERANCES))  # none left: there is no such ray
    start: Start = None
    due_at: float = 0


class RaySearch:
    """A hook of the engines."""

    def __init__(self, engines: Engines) -> None:
        self._scaled, self._termination, self._context = engines.task.model, engines.termination, engines.context
        self._searches = {"farkas": _Search(least_violation), "improving": _Search(steepest_direction)}
        self._due_mu = _MU_FALL**3

    def __call__(self, run: Run) -> None:
        limits, method = self._context.limits, run.method
        if isinstance(method, InteriorPoint) and method.leans_to_ray and _LEAST_MU < method.mu < self._due_mu:
            self._due_mu, sums = _MU_FALL * method.mu, method.sums
            self._offer_exact("farkas" if sums.priced > -sums.linear else "improving", method.candidate(), method.name)
        for kind in [] if self._scaled.ranks.is_split else run.suspected_rays():
            search = self._searches[kind]
            is_due = search.tolerances and (limits.iterations >= search.due_at or run.is_spent)
            if is_due and self._termination.outcome is None and self._termination.may_have_ray(kind):
                restarts = limits.restarts  # the search's own are not the method's
                with limits.at_most(max(_LEAST_STEPS, limits.iterations // 2)):
                    self._go_on(kind, search, run.method.name)
                search.due_at, limits.restarts = _WAIT * limits.iterations, restarts

    def _offer(self, kind: str, ray: Vector, algorithm: str) -> None:
        termination = self._termination
        (termination.offer_farkas_ray if kind == "farkas" else termination.offer_improving_ray)(ray, algorithm)

    def _offer_exact(self, kind: str, point: Point, algorithm: str) -> None:
        is_late = self._context.limits.out_of_time
        rays = exact_rays(self._scaled, kind, point.y if kind == "farkas" else point.x, is_late)
        while self._termination.outcome is None and not is_late():
            if (ray := next(rays, None)) is None:
                return
            self._offer(kind, ray, algorithm)

    def _go_on(self, kind: str, search: _Search, algorithm: str) -> None:
        termination, cache = self._termination, SolveCache()
        try:
            certifier = Certifier(search.build(self._scaled))
            while search.tolerances and termination.outcome is None:
                tol = search.tolerances[0]
                found = run_stages(Attempt(certifier, self._context.aside(tol), search.start, cache), [])
                search.start = found.point.x, found.point.y
                self._offer(kind, found.point.y if kind == "farkas" else found.point.x, algorithm)
                self._offer_exact(kind, Point(*search.start), algorithm)
                if found.stop is Stop.LIMIT:
                    return
                is_hopeful = found.point.norm_error <= tol and abs(found.point.objective) > tol
                search.tolerances = search.tolerances[1:] if is_hopeful else []
        except MemoryError:
            search.tolerances = []
