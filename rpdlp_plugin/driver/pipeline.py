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
from rpdlp_plugin.driver.ray_search import RaySearch
from rpdlp_plugin.driver.ridge import solve_convex
from rpdlp_plugin.driver.stages import Attempt, Schedule
from rpdlp_plugin.driver.vertex import check_has_vertices, to_vertex
from rpdlp_plugin.files.results import load
from rpdlp_plugin.model import LimitReached, Result, Settings, Status, inputs
from rpdlp_plugin.model.problem import Problem, axes, sense
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.log import describe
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
    log.say(f"RPDLP      {describe(model)}")
    # Overflow on the way is caught by the checks of what comes out, and is no news to the user.
    with np.errstate(all="ignore"), log, closing(context.team):
        means = cache or SolveCache(), schedule, distribution, checkpoints, RaySearch
        attempt = Attempt(Certifier(model), context, start, *means)
        solution = _check_convexity(problem, attempt) or _crossed(problem, attempt) or solve_convex(attempt)
        if settings.vertex and solution.status is Status.OPTIMAL:
            solution = to_vertex(solution, attempt.certifier, context)
    result = result_of(solution, problem, context.limits, log.history)
    if checkpoints is not None:
        checkpoints.save(result)
    log.close(result)
    return result


def _check_convexity(problem: Problem, attempt: Attempt) -> Solution | None:
    """If a limit cuts the check short, the solution that says so."""
    context, model = attempt.context, attempt.certifier.model
    if model.P is None or attempt.distribution.is_known_convex:
        return None
    try:
        with context.limits.phase("convexity"):
            attempt.ridge = require_convex(problem, model.P, context.settings.seed, context.limits, context.team)
        return None
    except KeyboardInterrupt:
        context.limits.interrupted = True
    except LimitReached:
        pass
    # Duality needs convexity.
    point = attempt.certifier.assess_origin()._replace(dual_objective=-math.inf, gap=math.inf)
    status = Status.INTERRUPTED if context.limits.interrupted else Status.TIME_LIMIT
    return Solution(status, point, None, "none", "the solve ended before the objective was shown to be convex")


def _crossed(problem: Problem, attempt: Attempt) -> Solution | None:
    """Bounds that cross are their own proof; no vector of row multipliers could state it."""
    if (conflict := attempt.distribution.crossed_bounds(problem)) is None:
        return None
    c, point = attempt.certifier.model.c, attempt.certifier.assess_origin()
    point = point._replace(x=np.zeros_like(c), reduced_costs=c, primal_residual=np.inf, gap=np.inf)
    return Solution(Status.INFEASIBLE, point, None, "none", conflict)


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
