"""Bounds such as 1e6 or 1e12 that stand for none.

The gap multiplies a reduced cost's error by its bound, so each digit of such a bound costs a digit of accuracy. The
model is therefore solved without them first: an optimum that lies within them is an optimum with them.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rpdlp_plugin.certify.assessment import Assessment
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.clean import cleaned
from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.certify.sums import ROUNDING
from rpdlp_plugin.driver.retries import run_past_stalls
from rpdlp_plugin.driver.stages import Attempt, run_stages
from rpdlp_plugin.linalg.line_sizes import sizes_in
from rpdlp_plugin.model import Model, Status
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import bound_sizes, finite
from rpdlp_plugin.scaling.far import ORDINARY, Units, far_cut, spread_of, without_far

# Where no gap sets them apart, bounds of this many times the ordinary ones are far.
_WIDEST = 2.0**20
_ORDINARY_WITH_CONES = 1e9  # for the scaling alone
_UNNOTICED_WORK, _MOST_UNNOTICED_STEPS = 10**6, 2000
_SMALL_STEPS = 100
_FINEST_TOL = 1e-14
_FURTHER = 1e-3


def solve_within_far_bounds(attempt: Attempt) -> Solution:
    """Leaves in `attempt.certifier` the one that vouches for the solution."""
    as_written, model, stalled = attempt.certifier, attempt.certifier.model, None
    if model.cones.number:  # without its bounds such a model may have neither an optimum nor a ray
        solution = run_past_stalls(replace(attempt, ordinary=_ORDINARY_WITH_CONES))
        if solution.status is not Status.STALLED or solution.is_inconsistent:
            return solution
        stalled = solution
    while (relaxed := _relaxed(attempt)) is not None:
        trial = replace(attempt, certifier=Certifier(relaxed))
        solution = run_past_stalls(trial)
        if solution.status is Status.INFEASIBLE_OR_UNBOUNDED and _least_crossed(model, relaxed, solution) < math.inf:
            solution = _unless_infeasible(trial, solution)
        point = as_written.assess(solution.point.x, solution.point.y)
        if solution.ray is not None:
            check = as_written.farkas_ray if solution.status is Status.INFEASIBLE else as_written.improving_ray
            if (ray := check(solution.ray, attempt.context.settings.tol)) is not None:
                return solution._replace(point=point, ray=ray)
        if solution.status is Status.INFEASIBLE:
            return _proved_as_written(attempt, trial, solution)
        crossed = _least_crossed(model, relaxed, solution)
        if solution.is_inconsistent and crossed == math.inf:
            attempt.certifier = trial.certifier
            return solution
        if solution.status is Status.OPTIMAL and crossed == math.inf:
            return _passed_as_written(attempt, trial, solution, point)
        if (status := attempt.context.limits.reached()) is not None:
            best = stalled or solution._replace(point=solution.point if crossed == math.inf else point, ray=None)
            return best._replace(status=status)
        attempt.context.log.say("Going on with more of the far bounds")
        attempt.ordinary = 2 * crossed
    return stalled or run_past_stalls(attempt)


def _relaxed(attempt: Attempt) -> Model | None:
    model, (cols, rows) = attempt.certifier.model, attempt.certifier.model.ranks
    ones = Units(np.ones(model.num_rows), np.ones(model.num_cols))
    if spread_of(model, ones, attempt.ordinary).doubtful == 0:
        return None
    if attempt.start is not None:  # the bounds that held the last answer are likely to hold this one
        x = attempt.start[0]
        attempt.ordinary = max(attempt.ordinary, 2 * cols.largest(x), 2 * rows.largest(cols.total(model.A @ x)))
    # A row's bound counts as the size of x that reaches it, or a yearly budget would be far beside capacities.
    # That is least when all its variables share in it, and most when one does; far is what is far on either count.
    units, alone = (
        ones._replace(rows=1 / np.maximum(sizes_in(model, *ones, summed)[0], 1.0)) for summed in (True, False)
    )
    floor = spread_of(model, alone, attempt.ordinary).ordinary
    # With no other bound a linear program would have no size at all, and a quadratic one has that of its objective.
    floor = max(floor, 1.0) if floor > 0 else 0.0 if model.P is None else ORDINARY
    cut = far_cut(model, units, attempt.ordinary, floor, _WIDEST)
    relaxed = without_far(model, units, attempt.ordinary, cut) if cut < math.inf else model
    return relaxed if model.ranks.max(not all(map(np.array_equal, _sides(model), _sides(relaxed)))) else None


def _sides(model: Model) -> tuple[Vector, ...]:
    return model.col_lower, model.col_upper, model.row_lower, model.row_upper


def _least_crossed(model: Model, relaxed: Model, solution: Solution) -> float:
    """The size of the least dropped bound that the solution's ray meets, or that its point lies beyond."""
    x = solution.point.x if solution.ray is None else solution.ray
    activity, least = model.ranks.cols.total(model.A @ x), math.inf
    for bound, kept, value in zip(_sides(model), _sides(relaxed), (x, x, activity, activity), strict=True):
        share = value[bound != kept] / bound[bound != kept]
        least = min(least, np.abs(bound[bound != kept])[share > (solution.ray is None)].min(initial=math.inf))
    return -model.ranks.max(-least)


def _unnoticed_steps(model: Model) -> int:
    return min(_MOST_UNNOTICED_STEPS, _UNNOTICED_WORK // int(model.ranks.max(1 + model.A.nnz + model.num_cols)))


def _unless_infeasible(trial: Attempt, solution: Solution) -> Solution:
    """Out at the far bounds, where a ray leads, a conflict among small numbers would be within the tolerance."""
    relaxed, limits = trial.certifier.model, trial.context.limits
    with limits.at_most(_unnoticed_steps(relaxed) + limits.iterations):
        found = run_stages(trial.aimless())
    return found if found.status is Status.INFEASIBLE else solution


def _proved_as_written(attempt: Attempt, trial: Attempt, solution: Solution) -> Solution:
    if steps := _unnoticed_steps(attempt.certifier.model):
        with attempt.context.limits.at_most(steps):
            if (again := run_stages(attempt.afresh())).status is Status.INFEASIBLE:
                return again
    attempt.certifier = trial.certifier
    return solution


def _passed_as_written(attempt: Attempt, trial: Attempt, solution: Solution, point: Assessment) -> Solution:
    """Bring the errors under `tol` with the far bounds too, where rounding lets them be.

    With a far bound on one side a reduced cost can keep to the other, which a slight change of its cost asks of it.
    Between two it must be all but 0.
    """
    as_written, relaxed, context = attempt.certifier, trial.certifier.model, attempt.context
    model, tol, limits, (cols, rows) = as_written.model, context.settings.tol, context.limits, as_written.model.ranks
    lost_lower, lost_upper = model.col_lower != relaxed.col_lower, model.col_upper != relaxed.col_upper
    two_sided = cols.largest(finite(np.minimum(-model.col_lower, model.col_upper)) * (lost_lower & lost_upper))
    allowed, steps = tol * (1 + 2 * abs(point.objective)), _unnoticed_steps(model) + 2 * limits.iterations
    is_small = _unnoticed_steps(model) >= _SMALL_STEPS

    def further() -> Assessment:
        """The same solve, with its factor and metric, for a few more digits."""
        finer = replace(context.settings, tol=max(_FURTHER * tol, _FINEST_TOL))
        found = run_stages(replace(trial, context=replace(context, settings=finer), start=(point.x, point.y)))
        return as_written.assess(found.point.x, found.point.y)

    def with_bounds() -> Assessment:
        """The interior-point engine starts each slack as wide as its bound, so far ones cost it nothing."""
        again = attempt.afresh((point.x, point.y), checkpoints=None)
        again.cache.skips_first_order = is_small
        return run_stages(again).point

    def leaning() -> Assessment:
        lean = 0.1 * min(allowed / (1 + cols.sum(np.abs(point.x).sum())), tol)
        far = max(two_sided, rows.largest(bound_sizes(model.row_lower, model.row_upper)), 1.0)
        finer = max(0.01 * min(lean, allowed / far) / (1 + as_written.cost_norm), _FINEST_TOL)
        leant = Certifier(replace(relaxed, c=relaxed.c + lean * (1.0 * lost_lower - lost_upper)))
        found = run_stages(Attempt(leant, context.aside(finer), (point.x, point.y), distribution=attempt.distribution))
        return as_written.assess(found.point.x, found.point.y)

    tries: list[Callable[[], Assessment]] = [lambda: point]
    if 0.01 * ROUNDING * two_sided <= allowed:
        # A small model can be solved to the last digit, and a large one seldom can.
        tries += [leaning, with_bounds] if is_small else [further, with_bounds, leaning]
    for find in tries:
        if max(point.error, point.plain_error) <= tol or limits.reached():
            break
        with limits.at_most(steps):
            found = find()
        if max(found.error, found.plain_error) > tol:
            found = cleaned(as_written, found, tol, limits.iterations, leans=True)
        point = found if found.rank(tol) < point.rank(tol) else point
        if point.error <= tol and 2 * ROUNDING * two_sided > allowed:  # only luck in the last bits could do better
            break
    if point.error <= tol:
        return solution._replace(point=point)
    attempt.certifier = trial.certifier
    return solution
