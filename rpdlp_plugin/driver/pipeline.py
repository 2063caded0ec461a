"""From a `Problem` to its `Result`: the checks before the stages, and the finish after them."""

import math
import os
from contextlib import closing
from typing import Any

import numpy as np

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.convexity import require_convex
from rpdlp_plugin.certify.solution import Solution, result_of
from rpdlp_plugin.driver.auto import run_engines
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.checkpoints import Checkpoints, check_folder
from rpdlp_plugin.driver.distribution import Distribution
from rpdlp_plugin.driver.divergence import with_divergence
from rpdlp_plugin.driver.plan import Plan
from rpdlp_plugin.driver.ray_search import RaySearch
from rpdlp_plugin.driver.repeats import Repeater, suits_repeats
from rpdlp_plugin.driver.stages import Attempt, Hook, Schedule
from rpdlp_plugin.driver.vertex import check_has_vertices, to_vertex
from rpdlp_plugin.driver.widening import largest_move, uncrossed
from rpdlp_plugin.engines.admm.engine import AdaptiveAdmm
from rpdlp_plugin.engines.interior.engine import InteriorPoint
from rpdlp_plugin.engines.pdhg.engine import HalpernPdhg
from rpdlp_plugin.files.results import load
from rpdlp_plugin.linalg.patterns import same_pattern
from rpdlp_plugin.model import LimitReached, Model, Result, Settings, Status, inputs
from rpdlp_plugin.model.problem import Problem, axes, sense
from rpdlp_plugin.model.result import AttemptSummary, Stop
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.runtime.arrays import Start


def check(problem: Problem, settings: Settings) -> None:
    """Refuse, before any work, options that do not go with the problem."""
    if not isinstance(problem, Problem):
        raise TypeError(f"solve takes a Problem, not {type(problem).__name__}")
    check_folder(settings)
    if settings.vertex:
        check_has_vertices(problem)


def run(
    problem: Problem, settings: Settings, start: Start = None, cache: SolveCache | None = None,
    schedule: Schedule = run_engines, distribution: Distribution | None = None,
) -> Result:  # fmt: skip
    distribution = distribution or Distribution()
    context = Context.of(settings, distribution.limits(settings), sense(problem))
    model, log = distribution.model(problem), context.log
    checkpoints = None if settings.checkpoint is None else Checkpoints(problem, context, distribution, model.ranks)
    log.describe("RPDLP", model)
    # Overflow on the way is caught by the checks of what comes out, and is no news to the user.
    with np.errstate(all="ignore"), log, closing(context.team):
        cache = cache or SolveCache()
        solution = None if settings.comm else _repeated(problem, model, start, cache, context)
        if solution is None:
            failed = [_repeat_summary(Stop.STALLED, context)] if context.limits.iterations else []
            start = cache.repeater.last_point if failed and cache.repeater and context.limits.reached() else start
            certifier, conflict = _uncrossed(problem, model, distribution, context)
            attempt = Attempt(certifier, context, start, cache, schedule, distribution)
            solution = _solution(problem, attempt, conflict, checkpoints)
            solution = solution._replace(attempts=(*failed, *solution.attempts))
            if certifier.model is not model and conflict is None:
                moved = max(solution.stretch.bounds, largest_move(model, certifier.model))
                solution, model = solution._replace(stretch=solution.stretch._replace(bounds=moved)), certifier.model
        if settings.vertex and solution.status is Status.OPTIMAL:
            solution = to_vertex(solution, Certifier(model, context.team), context)
    result = result_of(solution, problem, context.limits, log.history)
    if checkpoints is not None:
        checkpoints.save(result)
    log.close(result)
    return result


def _repeated(problem: Problem, model: Model, start: Start, cache: SolveCache, context: Context) -> Solution | None:
    """The fast path's solution, from the second warm solve of one pattern on."""
    settings, limits, last = context.settings, context.limits, cache.given
    cache.given = model if suits_repeats(model, settings) else None
    if cache.given is None or last is None or not (same_pattern(last.A, model.A) and same_pattern(last.P, model.P)):
        cache.repeater = None
        return None
    if start is None or cache.winner in (InteriorPoint.name, HalpernPdhg.name) or limits.reached():
        return None
    if cache.repeater is None:
        cache.repeater = Repeater(model, cache)
        cache.learned = {}  # the factor has one owner
    try:
        new_P = None if cache.repeater.has_matrices_of(model) else model.P
        if new_P is not None and require_convex(problem, new_P, settings.seed, limits, context.team) is not None:
            return None
        cache.repeater.start_at(start)
        point = cache.repeater.solve_one(model, context)
    except (KeyboardInterrupt, LimitReached) as stop:
        limits.interrupted |= isinstance(stop, KeyboardInterrupt)
        point = cache.repeater = None
    if point is None or point.error > settings.tol:
        return None
    return Solution(Status.OPTIMAL, point, None, AdaptiveAdmm.name, None, (_repeat_summary(Stop.SOLVED, context),))


def _repeat_summary(stop: Stop, context: Context) -> AttemptSummary:
    return AttemptSummary("repeat", stop, AdaptiveAdmm.name, context.limits.iterations)


def _uncrossed(
    problem: Problem, model: Model, distribution: Distribution, context: Context
) -> tuple[Certifier, str | None]:
    """The certifier, and words for a pair of bounds that cross by more than rounding."""
    if distribution.crossed_bounds(problem, model) is not None:
        model = uncrossed(model, context.settings.tol)
        return Certifier(model, context.team), distribution.crossed_bounds(problem, model)
    return Certifier(model, context.team), None


def _solution(problem: Problem, attempt: Attempt, conflict: str | None, checkpoints: Checkpoints | None) -> Solution:
    context, certifier, model, ridge = attempt.context, attempt.certifier, attempt.certifier.model, None
    if model.P is not None and not attempt.distribution.is_known_convex:
        try:
            with context.limits.phase("convexity"):
                ridge = require_convex(problem, model.P, context.settings.seed, context.limits, context.team)
        except (KeyboardInterrupt, LimitReached) as stop:  # duality needs convexity
            context.limits.interrupted |= isinstance(stop, KeyboardInterrupt)
            point = certifier.assess_origin()._replace(dual_objective=-math.inf, gap=math.inf)
            status = Status.INTERRUPTED if context.limits.interrupted else Status.TIME_LIMIT
            return Solution(status, point, None, "none", "the solve ended before the objective was shown to be convex")
    if conflict is not None:  # bounds that cross are their own proof; no vector of row multipliers could state it
        point = certifier.assess_origin()._replace(x=np.zeros_like(model.c), reduced_costs=model.c)
        return Solution(Status.INFEASIBLE, point._replace(primal_residual=np.inf, gap=np.inf), None, "none", conflict)
    if ridge is not None:
        context.log.say(f"Convexity  P is indefinite by rounding; adding up to {ridge.max():.1e} to its diagonal")

    hooks: list[Hook] = [RaySearch]
    plan = Plan(attempt, hooks, ridge)
    if checkpoints is not None:
        hooks.append(lambda engines: lambda _: checkpoints.save_if_due(lambda: plan.best_so_far(engines.termination)))
    return with_divergence(plan.run(), certifier, ridge, context)


def given_point(warm_start: Any) -> tuple[Any, Any] | None:
    """The x and y of a `warm_start`, unchecked."""
    if isinstance(warm_start, str | os.PathLike):
        warm_start = load(warm_start)
    if isinstance(warm_start, Result):
        return None if warm_start.ray is not None else (warm_start.x, warm_start.y)  # a point on a ray is no guide
    return None if warm_start is None else (warm_start[0], warm_start[1])


def starting_point(problem: Problem, warm_start: Any) -> Start:
    given, (rows, cols) = given_point(warm_start), axes(problem)
    if given is None:
        return None
    x = inputs.finite_vector(given[0], "warm_start's x", cols)
    return x, sense(problem) * inputs.finite_vector(given[1], "warm_start's y", rows)
