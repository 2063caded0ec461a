"""A P that is indefinite only by rounding. The engines need a convex one, so it first gets a ridge."""

from dataclasses import replace

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.indefinite import with_ridge
from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.driver.fallbacks import solve_with_fallbacks
from rpdlp_plugin.driver.stages import Attempt
from rpdlp_plugin.model import Status
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import bound_sizes, dot, largest

_LEAST_STEPS = 300
_MATERIAL = 0.01
_WITH_RIDGE = "the point is optimal once P, which is indefinite by rounding, has up to {:.1e} added to its diagonal"
_RESTS_ON_ROUNDING = "the answer rests on the rounding of P, which is indefinite; the problem may be unbounded"


def solve_convex(attempt: Attempt) -> Solution:
    as_written, ridge = attempt.certifier, attempt.ridge
    model, tol, limits = as_written.model, attempt.context.settings.tol, attempt.context.limits
    if ridge is None or model.P is None:
        return solve_with_fallbacks(attempt)
    attempt.context.log.say(f"Convexity  P is indefinite by rounding; adding up to {ridge.max():.1e} to its diagonal")
    convex = Certifier(replace(model, P=with_ridge(model.P, ridge)))
    solution = solve_with_fallbacks(replace(attempt, certifier=convex))
    point = as_written.assess(solution.point.x, solution.point.y)
    if solution.status is not Status.OPTIMAL or point.error <= tol:
        return solution._replace(point=point)
    if _is_held_by_ridge(as_written, ridge, point.x):
        return Solution(Status.STALLED, point, None, solution.algorithm, _RESTS_ON_ROUNDING)
    with limits.at_most(_LEAST_STEPS + limits.iterations):  # near its optimum P is often convex enough as it is
        again = solve_with_fallbacks(attempt.afresh((point.x, point.y)))
    if again.status is Status.OPTIMAL and again.point.objective <= point.objective + tol * (1 + abs(point.objective)):
        return again
    point = solution.point._replace(objective=point.objective, reduced_costs=point.reduced_costs)
    return solution._replace(point=point, message=_WITH_RIDGE.format(ridge.max()))


def _is_held_by_ridge(certifier: Certifier, ridge: Vector, x: Vector) -> bool:
    """Whether x has run far beyond every bound, until the ridge outweighed the costs."""
    model = certifier.model
    reach = 1 + certifier.rhs_norm + largest(bound_sizes(model.col_lower, model.col_upper))
    return _MATERIAL * largest(x) > reach and dot(ridge * x, x) > _MATERIAL * abs(dot(model.c, x)) > 0
