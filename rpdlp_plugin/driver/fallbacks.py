"""What to try when an attempt does not settle the model as it was written."""

from dataclasses import replace

import numpy as np

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.far_bounds import steps_to_pass_as_written, without_far_bounds
from rpdlp_plugin.driver.stages import Attempt, run_stages
from rpdlp_plugin.model import Model, Status
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.runtime.arrays import Start


def solve_with_fallbacks(attempt: Attempt) -> Solution:
    """Each fallback passes on a solution that it has no business with. `attempt.certifier` vouches for the last."""
    as_written = attempt.certifier
    if (relaxed := without_far_bounds(as_written.model)) is not None:
        attempt.certifier = Certifier(relaxed)
    solution = run_stages(attempt)
    solution = _without_warm_start(attempt, solution)
    solution = _without_presolve(attempt, solution)
    solution = _with_far_bounds(attempt, solution, as_written)
    return _with_feasible_point(attempt, solution, as_written)


def solve_aside(context: Context, model: Model, tol: float, start: Start, cache: SolveCache) -> Solution:
    """Solve a model of our own making, which has an optimum, with the engines."""
    return _past_stalls(Attempt(Certifier(model), context.aside(tol), start, cache))


def _past_stalls(attempt: Attempt) -> Solution:
    return _without_presolve(attempt, _without_warm_start(attempt, run_stages(attempt)))


def _afresh(attempt: Attempt, start: Start = None) -> Attempt:
    return replace(attempt, start=start, cache=SolveCache())


def _with_best_point(earlier: Solution, later: Solution) -> Solution:
    is_worse = later.ray is None and earlier.point.error < later.point.error
    return earlier._replace(status=later.status) if is_worse else later


def _without_warm_start(attempt: Attempt, solution: Solution) -> Solution:
    if solution.status is not Status.STALLED or (attempt.start is None and not attempt.cache.winner):
        return solution
    attempt.context.log.say("Starting again from the origin")
    return _with_best_point(solution, run_stages(_afresh(attempt)))


def _without_presolve(attempt: Attempt, solution: Solution) -> Solution:
    if solution.status is not Status.STALLED or not attempt.was_presolved:
        return solution
    attempt.context.log.say("Going on without presolve")
    onward = replace(_afresh(attempt, (solution.point.x, solution.point.y)), may_presolve=False)
    return _with_best_point(solution, run_stages(onward))


def _with_far_bounds(attempt: Attempt, solution: Solution, as_written: Certifier) -> Solution:
    """An optimum without the far bounds that lies within them is an optimum with them."""
    without, attempt.certifier = attempt.certifier, as_written
    if without is as_written:
        return solution
    model, tol, limits = as_written.model, attempt.context.settings.tol, attempt.context.limits
    point = as_written.assess(solution.point.x, solution.point.y)
    if solution.ray is not None:
        check = as_written.farkas_ray if solution.status is Status.INFEASIBLE else as_written.improving_ray
        if (ray := check(solution.ray, tol)) is not None:
            return solution._replace(point=point, ray=ray)
    if solution.status is Status.OPTIMAL and point.error <= tol:
        return solution._replace(point=point)
    is_within = not model.ranks.max(not np.array_equal(point.x, solution.point.x))
    is_within = is_within and point.worst_row <= max(tol, solution.point.worst_row)
    if solution.status is Status.INFEASIBLE or (solution.status is Status.OPTIMAL and is_within):
        if steps := steps_to_pass_as_written(model, without.model, tol * (1 + 2 * abs(point.objective)), limits):
            with limits.at_most(steps):
                again = _past_stalls(_afresh(attempt, (point.x, point.y) if solution.ray is None else None))
            if again.status is solution.status:
                return again
        attempt.certifier = without
        return solution
    if (status := limits.reached()) is not None:
        return Solution(status, solution.point if is_within else point, None, solution.algorithm)
    return _past_stalls(_afresh(attempt))  # they bind, or the relaxation stalled


def _with_feasible_point(attempt: Attempt, solution: Solution, as_written: Certifier) -> Solution:
    """An improving ray shows that the model is unbounded only beside a feasible point."""
    if solution.status is not Status.INFEASIBLE_OR_UNBOUNDED:
        return solution
    attempt.context.log.say("The objective improves without end along a ray; looking for a feasible point")
    aimless = Certifier(replace(as_written.model, c=np.zeros_like(as_written.model.c), P=None))
    second = solve_with_fallbacks(replace(_afresh(attempt), certifier=aimless, checkpoints=None))
    point = attempt.certifier.assess(second.point.x, second.point.y)
    if second.status is Status.INFEASIBLE:
        return second._replace(point=point)
    return solution._replace(
        point=point, status=Status.UNBOUNDED if second.status is Status.OPTIMAL else solution.status
    )
