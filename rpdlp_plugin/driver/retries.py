"""Further attempts at one model, when the first ends short of an answer. Each passes on a solution that is none of its
business."""

import numpy as np

from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.driver.stages import Attempt, run_stages
from rpdlp_plugin.model import Status

_LEAST_STEPS, _MOST_REFITS = 2000, 2
_HAIR, _MATERIAL = 1e-6, 100.0
_RESTS_ON_BIG_ENTRY = "the point passes only through an error within the tolerance that a big coefficient multiplies"


def run_past_stalls(attempt: Attempt) -> Solution:
    solution = _in_units_that_fit(attempt)
    for retry in _recentred, _without_warm_start, _without_presolve:
        solution = solution if solution.is_inconsistent else retry(attempt, solution)
    return solution


def _with_best_point(earlier: Solution, later: Solution) -> Solution:
    is_worse = later.status is not Status.OPTIMAL and later.ray is None and earlier.point.error < later.point.error
    return earlier._replace(status=later.status) if is_worse else later


def _in_units_that_fit(attempt: Attempt) -> Solution:
    """Where values multiply along a chain of rows, the answer is orders of magnitude larger than any bound, and no
    scaling of the data foresees it. A point near the answer shows the units that suit it."""
    model, best = attempt.certifier.model, None
    for refits_left in reversed(range(1 + _MOST_REFITS)):
        cache = attempt.cache
        cache.may_refit, cache.is_outgrown = refits_left > 0 and not (model.cones.number or model.ranks.is_split), False
        solution = run_stages(attempt)
        cache.may_refit, best = False, solution if best is None else _with_best_point(best, solution)
        if solution.status is not Status.STALLED or not cache.is_outgrown:
            break
        attempt.context.log.say("Starting again in the units of the best point")
        attempt = attempt.afresh(guess=solution.point.x, checkpoints=None)
        attempt.cache.skips_first_order = True
    assert best is not None
    return best


def _recentred(attempt: Attempt, solution: Solution) -> Solution:
    """Beside a big M the rest of a row is lost in the engines' last digits. Measured from a point that has the switches
    right, the big terms are 0, and the rest has all the digits. The first origin takes only what lies on a bound."""
    certifier, tol, limits = attempt.certifier, attempt.context.settings.tol, attempt.context.limits
    for is_first in (True, False, False) if certifier.survey.has_big_entries else ():
        is_doubtful = solution.status is Status.OPTIMAL and solution.point.leverage > tol
        if not (is_doubtful or solution.status is Status.STALLED) or limits.reached():
            break
        attempt.context.log.say("Going on from the best point, as the origin")
        x = solution.point.x
        origin = np.zeros_like(x) if is_first else x.copy()
        for bound in (0.0, *certifier.survey.tight_bounds):
            np.copyto(origin, bound, where=np.abs(x - bound) <= _HAIR)
        with limits.at_most(_LEAST_STEPS + 2 * limits.iterations):
            again = run_stages(attempt.afresh(origin=origin, checkpoints=None))
        if again.ray is not None:
            return again
        status = Status.OPTIMAL if again.status is Status.OPTIMAL else Status.STALLED
        if again.point.rank(tol) < solution.point.rank(tol):
            solution = again._replace(status=status)
        elif is_doubtful or not is_first:
            break
    if solution.status is Status.OPTIMAL and solution.point.leverage > _MATERIAL * tol:
        solution = solution._replace(status=Status.STALLED, message=_RESTS_ON_BIG_ENTRY)
    if solution.status is Status.STALLED:
        return solution._replace(status=limits.reached() or Status.STALLED)
    return solution


def _without_warm_start(attempt: Attempt, solution: Solution) -> Solution:
    if solution.status is not Status.STALLED or (attempt.start is None and not attempt.cache.winner):
        return solution
    attempt.context.log.say("Starting again from the origin")
    cold = attempt.afresh()
    return _with_best_point(solution, _recentred(cold, run_stages(cold)))


def _without_presolve(attempt: Attempt, solution: Solution) -> Solution:
    if solution.status is not Status.STALLED or not attempt.was_presolved:
        return solution
    attempt.context.log.say("Going on without presolve")
    onward = attempt.afresh((solution.point.x, solution.point.y), may_presolve=False)
    return _with_best_point(solution, _recentred(onward, run_stages(onward)))
