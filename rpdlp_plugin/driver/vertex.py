"""`vertex=True`: move an LP's optimum to a basic solution, and certify that like any other answer."""

import warnings

import numpy as np

from rpdlp_plugin.certify.assessment import Assessment
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.crossover import cross_over
from rpdlp_plugin.driver.plan import solve_aside
from rpdlp_plugin.model import Model, Problem, Status
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.runtime.arrays import Vector

# Crossover picks a wrong basis from a rough point, so after a failure the point is refined to each of these in turn.
_TOLERANCES = 1e-8, 1e-10, 1e-12
_LEAST_REFINING_STEPS = 5000


def check_has_vertices(problem: Problem) -> None:
    if problem.P is not None or problem.cones.number:
        cause = "cones" if problem.cones.number else "a quadratic objective"
        raise ValueError(f"vertex=True is for linear programs, and this problem has {cause}")


def to_vertex(solution: Solution, certifier: Certifier, context: Context) -> Solution:
    """A basic optimum; or else the optimum as it was, with a message and a warning that say so."""
    limits = context.limits
    try:
        with limits.phase("vertex"):
            basic = _basic_optimum(solution.point, certifier, context)
    except KeyboardInterrupt:
        basic, limits.interrupted = None, True
    if basic is not None:
        message = "the point is a basic solution, and meets the optimality conditions within the tolerance"
        return solution._replace(point=basic, message=message)
    causes: dict[Status | None, str] = {
        Status.TIME_LIMIT: "the time limit was reached",
        Status.ITERATION_LIMIT: "the iteration limit was reached",
        Status.INTERRUPTED: "the solve was interrupted",
        None: "crossover found no basis that meets the tolerance",
    }
    message = f"the point is optimal, but may not be a vertex: {causes[limits.reached()]}"
    warnings.warn(f"RPDLP: {message}", RuntimeWarning, stacklevel=1)  # the hosts do not show a message
    return solution._replace(message=message)


def _basic_optimum(point: Assessment, certifier: Certifier, context: Context) -> Assessment | None:
    model, limits, cache = certifier.model, context.limits, SolveCache()
    steps = max(_LEAST_REFINING_STEPS, 2 * limits.iterations)
    for tol in (None, *_TOLERANCES):
        if tol is not None:
            if point.error <= tol or limits.reached():
                continue
            with limits.at_most(steps):
                refined = solve_aside(context, model, tol, (point.x, point.y), cache).point
            if refined.error >= point.error:
                return None
            point = refined
        if limits.out_of_time():
            return None
        found = cross_over(model, point, limits) if model.num_rows else (_corner(model), point.y)
        if found is not None and (basic := certifier.assess(*found)).error <= context.settings.tol:
            return basic
    return None


def _corner(model: Model) -> Vector:
    """With no rows each column goes to the bound that its cost asks for, or to any that it has."""
    lower, upper = model.col_lower, model.col_upper
    is_upper = (upper < np.inf) & ((model.c < 0) | (lower == -np.inf))
    return np.where(is_upper, upper, np.where(lower > -np.inf, lower, 0.0))
