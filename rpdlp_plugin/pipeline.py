"""`solve`: validate, presolve, scale, iterate, restore, certify."""

from dataclasses import replace
from typing import Any

import numpy as np

from rpdlp_plugin import inputs
from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.carryover import Carryover
from rpdlp_plugin.certify import Certifier
from rpdlp_plugin.convexity import require_convex
from rpdlp_plugin.limits import Limits
from rpdlp_plugin.model import Model
from rpdlp_plugin.problem import Problem, axes, crossed_bounds, minimising_model, sense
from rpdlp_plugin.report import Reporter, describe
from rpdlp_plugin.result import Result, Status
from rpdlp_plugin.settings import Settings
from rpdlp_plugin.verdict import Verdict, result_of


def solve(problem: Problem, **options: Any) -> Result:
    """Solve `problem`. The options are listed in docs/options.md."""
    if not isinstance(problem, Problem):
        raise TypeError(f"solve takes a Problem, not {type(problem).__name__}")
    return solve_with(problem, Settings.from_options(options), Carryover())


def solve_with(problem: Problem, settings: Settings, carryover: Carryover) -> Result:
    if not settings.is_standard:
        from rpdlp_plugin.catalog import check_pairing

        check_pairing(settings, minimising_model(problem))
    if settings.vertex:
        from rpdlp_plugin.vertex import check_has_vertices

        check_has_vertices(minimising_model(problem))
    limits = Limits(settings)
    reporter = Reporter(problem, settings, limits)
    model, start = minimising_model(problem), _starting_point(problem, settings)
    reporter.say(f"RPDLP      {describe(model)}")
    # Overflow on the way is caught by the checks of what comes out, and is no news to the user.
    with np.errstate(all="ignore"):
        conflict = crossed_bounds(problem)
        verdict = require_convex(problem, settings, limits) or (
            _crossed(model, conflict) if conflict else _decide(model, start, carryover, settings, limits, reporter)
        )
    result = result_of(verdict, problem, limits, reporter.history)
    reporter.close(result)
    return result


def _decide(
    model: Model, start: tuple[Vector, Vector] | None, carryover: Carryover,
    settings: Settings, limits: Limits, reporter: Reporter,
) -> Verdict:  # fmt: skip
    from rpdlp_plugin.attempt import Attempts  # this brings in numba, which nothing needs before a solve

    certifier = Certifier(model)
    verdict = Attempts(certifier, settings, limits, reporter).find_verdict(start, carryover)
    if settings.vertex and verdict.status is Status.OPTIMAL:
        from rpdlp_plugin.vertex import to_vertex

        return to_vertex(verdict, certifier, settings, limits)
    if verdict.status is not Status.INFEASIBLE_OR_UNBOUNDED:
        return verdict
    reporter.say("The objective improves without end along a ray; looking for a feasible point")
    without_objective = Certifier(replace(model, c=np.zeros_like(model.c), P=None))
    second = Attempts(without_objective, settings, limits, reporter).find_verdict(None, Carryover())
    point = certifier.assess(second.point.x, second.point.y)
    if second.status is Status.INFEASIBLE:
        return second._replace(point=point)
    return verdict._replace(point=point, status=Status.UNBOUNDED if second.status is Status.OPTIMAL else verdict.status)


def _crossed(model: Model, conflict: str) -> Verdict:
    """Bounds that cross are their own proof; no vector of row multipliers could state it."""
    x, y = np.zeros(model.num_cols), np.zeros(model.num_rows)
    point = Certifier(model).assess(x, y)._replace(x=x, reduced_costs=model.c, primal_residual=np.inf, gap=np.inf)
    return Verdict(Status.INFEASIBLE, point, None, "none", conflict)


def _starting_point(problem: Problem, settings: Settings) -> tuple[Vector, Vector] | None:
    given = settings.warm_start
    if given is None or (isinstance(given, Result) and given.ray is not None):  # a point on a ray is no guide
        return None
    x, y = (given.x, given.y) if isinstance(given, Result) else given
    rows, cols = axes(problem)
    return inputs.finite_vector(x, "warm_start's x", cols), sense(problem) * inputs.finite_vector(y, "warm_start's y", rows)
