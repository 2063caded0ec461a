"""`vertex=True`: move an LP's optimum to a basic solution, and certify that like any other answer."""

import warnings

import numpy as np

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.attempt import solve_aside
from rpdlp_plugin.carryover import Carryover
from rpdlp_plugin.certify import Assessment, Certifier
from rpdlp_plugin.crossover import cross_over
from rpdlp_plugin.limits import Limits
from rpdlp_plugin.model import Model
from rpdlp_plugin.result import Status
from rpdlp_plugin.settings import Settings
from rpdlp_plugin.verdict import Verdict

# Crossover picks a wrong basis from a rough point, so after a failure the point is refined to each of these in turn.
_TOLERANCES = 1e-8, 1e-10, 1e-12
_LEAST_REFINING_STEPS = 5000


def check_has_vertices(model: Model) -> None:
    if model.P is not None or model.cones.number:
        cause = "cones" if model.cones.number else "a quadratic objective"
        raise ValueError(f"vertex=True is for linear programs, and this problem has {cause}")


def to_vertex(verdict: Verdict, certifier: Certifier, settings: Settings, limits: Limits) -> Verdict:
    """A basic optimum; or else the optimum as it was, with a message and a warning that say so."""
    try:
        with limits.phase("vertex"):
            basic = _basic_optimum(verdict.point, certifier, settings, limits)
    except KeyboardInterrupt:
        basic, limits.interrupted = None, True
    if basic is not None:
        message = "the point is a basic solution, and meets the optimality conditions within the tolerance"
        return verdict._replace(point=basic, message=message)
    causes: dict[Status | None, str] = {
        Status.TIME_LIMIT: "the time limit was reached",
        Status.ITERATION_LIMIT: "the iteration limit was reached",
        Status.INTERRUPTED: "the solve was interrupted",
        None: "crossover found no basis that meets the tolerance",
    }
    message = f"the point is optimal, but may not be a vertex: {causes[limits.reached()]}"
    warnings.warn(f"RPDLP: {message}", RuntimeWarning, stacklevel=1)  # the hosts do not show a message
    return verdict._replace(message=message)


def _basic_optimum(point: Assessment, certifier: Certifier, settings: Settings, limits: Limits) -> Assessment | None:
    model, carryover = certifier.model, Carryover()
    steps = max(_LEAST_REFINING_STEPS, 2 * limits.iterations)
    for tol in (None, *_TOLERANCES):
        if tol is not None:
            if point.error <= tol or limits.reached():
                continue
            with limits.at_most(steps):
                refined = solve_aside(settings, limits, model, tol, (point.x, point.y), carryover).point
            if refined.error >= point.error:
                return None
            point = refined
        if limits.out_of_time():
            return None
        found = cross_over(model, point, limits) if model.num_rows else (_corner(model), point.y)
        if found is not None and (basic := certifier.assess(*found)).error <= settings.tol:
            return basic
    return None


def _corner(model: Model) -> Vector:
    """With no rows each column goes to the bound that its cost asks for, or to any that it has."""
    lower, upper = model.col_lower, model.col_upper
    is_upper = (upper < np.inf) & ((model.c < 0) | (lower == -np.inf))
    return np.where(is_upper, upper, np.where(lower > -np.inf, lower, 0.0))
