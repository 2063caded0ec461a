"""What to try when an attempt does not settle the model as it was written."""

from dataclasses import replace

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.far_bounds import solve_within_far_bounds
from rpdlp_plugin.driver.near_feasible import within_tolerance
from rpdlp_plugin.driver.retries import run_past_stalls
from rpdlp_plugin.driver.stages import Attempt
from rpdlp_plugin.model import Model, Status
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.runtime.arrays import Start


def solve_with_fallbacks(attempt: Attempt) -> Solution:
    """Each fallback passes on a solution that it has no business with. `attempt.certifier` vouches for the last."""
    as_written = attempt.certifier
    attempt.may_widen = True
    solution = within_tolerance(attempt, solve_within_far_bounds(attempt), solve_within_far_bounds)
    if solution.is_inconsistent and solution.status is Status.STALLED:  # the first attempt was cut short in vain
        attempt.certifier, attempt.may_widen = as_written, False
        solution = within_tolerance(attempt, solve_within_far_bounds(attempt), solve_within_far_bounds)
    return _with_feasible_point(attempt, solution, as_written)


def solve_aside(context: Context, model: Model, tol: float, start: Start, cache: SolveCache) -> Solution:
    """Solve a model of our own making, which has an optimum, with the engines."""
    return run_past_stalls(Attempt(Certifier(model), context.aside(tol), start, cache))


def _with_feasible_point(attempt: Attempt, solution: Solution, as_written: Certifier) -> Solution:
    """An improving ray shows that the model is unbounded only beside a feasible point."""
    if solution.status is not Status.INFEASIBLE_OR_UNBOUNDED:
        return solution
    attempt.context.log.say("The objective improves without end along a ray; looking for a feasible point")
    second = solve_with_fallbacks(replace(attempt, certifier=as_written).aimless())
    point = attempt.certifier.assess(second.point.x, second.point.y)
    if second.status is Status.INFEASIBLE:
        return second._replace(point=point)
    return solution._replace(
        point=point, status=Status.UNBOUNDED if second.status is Status.OPTIMAL else solution.status
    )
