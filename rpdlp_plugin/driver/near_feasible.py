"""A model that is infeasible only by the rounding of its data gets its optimum.

Its rows are widened: by the violations of a point that meets them within `tol`, if the engines found one, or else by a
share of what `tol` allows them. Each ray says how large that share must be at the least.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rpdlp_plugin.certify.assessment import Assessment
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.clean import cleaned
from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.driver.stages import Attempt
from rpdlp_plugin.model import Model, Status
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import clipped, finite

_MARGIN, _MOST_ROUNDS, _LEAST_STEPS = 1.2, 8, 3000
_LEAST_SHARE = 1e-3
_NEWS = "The data may be infeasible by less than the tolerance; widening the rows"
_MESSAGE = "the point is optimal within the tolerance, though the data is infeasible by less than that"


def within_tolerance(attempt: Attempt, solution: Solution, solve: Callable[[Attempt], Solution]) -> Solution:
    tol, limits = attempt.context.settings.tol, attempt.context.limits
    if solution.is_inconsistent and not limits.reached():
        attempt.context.log.say(_NEWS)
        moved = _moved_rows(attempt.certifier.model, solution.point, _MARGIN)
        found = solve(attempt.afresh(certifier=Certifier(moved)))
    elif solution.status is Status.INFEASIBLE and solution.ray is not None:
        found = _widened_by_rays(attempt, solution, solve)
    else:
        return solution
    if found.status is Status.INFEASIBLE_OR_UNBOUNDED:
        return found if solution.is_inconsistent else solution
    if found.status is Status.OPTIMAL:
        point = _as_written(attempt.certifier, found.point, solution.ray, tol, limits.iterations)
        if max(point.error, point.leverage) <= tol:
            return Solution(Status.OPTIMAL, point, None, found.algorithm, _MESSAGE)
    return solution._replace(status=limits.reached() or Status.STALLED) if solution.is_inconsistent else solution


def _widened_by_rays(attempt: Attempt, solution: Solution, solve: Callable[[Attempt], Solution]) -> Solution:
    model, tol, limits = attempt.certifier.model, attempt.context.settings.tol, attempt.context.limits
    is_linear = ~attempt.certifier.survey.in_cone
    room = [tol * (1 + np.abs(finite(side))) * is_linear for side in (model.row_lower, model.row_upper)]
    found, share, steps = solution, 0.0, _LEAST_STEPS + 2 * limits.iterations
    for _ in range(_MOST_ROUNDS):
        if found.status is not Status.INFEASIBLE or found.ray is None:
            break
        relief = model.ranks.rows.dot(np.abs(found.ray), np.where(found.ray > 0, *room))
        if not (proof := attempt.certifier.rays.proof_of(found.ray)) < relief or share == 1:
            return solution
        attempt.context.log.say(_NEWS)
        share = min(max(_MARGIN * proof / relief, _MARGIN * share, _LEAST_SHARE), 1.0)
        lower, upper = model.row_lower - share * room[0], model.row_upper + share * room[1]
        widened = replace(model, row_lower=lower, row_upper=upper)
        with limits.at_most(steps):
            found = solve(inner := attempt.afresh(certifier=Certifier(widened), checkpoints=None))
            if found.is_inconsistent:
                found = within_tolerance(inner, found, solve)
    return found


def _as_written(certifier: Certifier, found: Assessment, ray: Vector | None, tol: float, iterations: int) -> Assessment:
    """The widened model's optimum on the user's, with its violations spread and its gap closed if they can be."""
    point = cleaned(certifier, certifier.assess(found.x, found.y), tol, iterations, leans=True)
    if point.gap > tol:
        ray = -_violations(certifier.model, point.x) if ray is None else ray  # the least violations are a ray too
        if (shortfall := point.objective - point.dual_objective) > 0 and (proof := certifier.rays.proof_of(ray)) > 0:
            along = certifier.assess(point.x, point.y + shortfall / proof * ray)
            point = along if along.error < point.error else point
    if point.gap > tol:  # an infeasible model has no true gap, so take that of the rows which the point does meet
        point = point._replace(gap=Certifier(_moved_rows(certifier.model, point, 1.0)).assess(point.x, point.y).gap)
    return point


def _violations(model: Model, x: Vector) -> Vector:
    activity = model.ranks.cols.total(model.A @ x)
    excess = activity - clipped(activity, model.row_lower, model.row_upper)
    excess[model.cones.rows] = 0.0
    return excess


def _moved_rows(model: Model, point: Assessment, margin: float) -> Model:
    excess = margin * _violations(model, point.x)
    return replace(model, row_lower=model.row_lower + excess.clip(max=0), row_upper=model.row_upper + excess.clip(0))
