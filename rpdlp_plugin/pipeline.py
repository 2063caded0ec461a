"""`solve`: validate, presolve, scale, iterate, restore, certify.

Imports inside functions keep numba, highspy and mpi4py out of solves that do not need them.
"""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from rpdlp_plugin import inputs
from rpdlp_plugin.arrays import Start
from rpdlp_plugin.carryover import Carryover
from rpdlp_plugin.certify import Certifier
from rpdlp_plugin.checkpoints import Checkpoints, check_folder
from rpdlp_plugin.convexity import require_convex
from rpdlp_plugin.far_bounds import decide_past_far_bounds
from rpdlp_plugin.model import Model
from rpdlp_plugin.problem import Problem, axes, minimising_model, sense
from rpdlp_plugin.report import Reporter, describe
from rpdlp_plugin.result import Result, Status
from rpdlp_plugin.settings import Settings
from rpdlp_plugin.venue import Venue
from rpdlp_plugin.verdict import Verdict, result_of


def solve(problem: Problem, **options: Any) -> Result:
    """Solve `problem`. The options are listed in docs/options.md."""
    if options.get("comm") is None:
        return solve_with(problem, Settings.from_options(options), Carryover())
    from rpdlp_plugin.distributed.solves import settings_on_all

    return solve_with(problem, settings_on_all(options), Carryover())


def solve_with(problem: Problem, settings: Settings, carryover: Carryover) -> Result:
    if settings.comm is not None:
        from rpdlp_plugin.distributed.solves import solve_shared

        return solve_shared(problem, settings)
    check(problem, settings)
    return run(problem, settings, starting_point(problem, settings.warm_start), Venue(settings), carryover)


def check(problem: Problem, settings: Settings) -> None:
    """Refuse, before any work, options that do not go with each other or with the problem."""
    if not isinstance(problem, Problem):
        raise TypeError(f"solve takes a Problem, not {type(problem).__name__}")
    check_folder(settings)
    if not settings.is_standard:
        from rpdlp_plugin.catalog import check_pairing

        check_pairing(settings, minimising_model(problem))
    if settings.vertex:
        from rpdlp_plugin.vertex import check_has_vertices

        check_has_vertices(minimising_model(problem))


def run(problem: Problem, settings: Settings, start: Start, venue: Venue, carryover: Carryover) -> Result:
    model, limits = venue.model(problem), venue.limits
    reporter = Reporter(problem, settings, limits)
    checkpoints = None if settings.checkpoint is None else Checkpoints(problem, settings, venue, model.ranks)
    reporter.say(f"RPDLP      {describe(model)}")
    # Overflow on the way is caught by the checks of what comes out, and is no news to the user.
    with np.errstate(all="ignore"), reporter:
        verdict = require_convex(problem, settings, limits) or _crossed(model, venue.crossed_bounds(problem))
        verdict = verdict or _decide(model, start, carryover, settings, venue, reporter, checkpoints)
    result = result_of(verdict, problem, limits, reporter.history)
    if checkpoints is not None:
        checkpoints.save(result)
    reporter.close(result)
    return result


def _decide(
    model: Model, start: Start, carryover: Carryover,
    settings: Settings, venue: Venue, reporter: Reporter, checkpoints: Checkpoints | None,
) -> Verdict:  # fmt: skip
    from rpdlp_plugin.attempt import Attempts

    def decide(
        model: Model, start: Start, carryover: Carryover, checkpoints: Checkpoints | None = None
    ) -> tuple[Verdict, Certifier]:
        def find_verdict(certifier: Certifier, start: Start, carryover: Carryover) -> Verdict:
            return Attempts(certifier, settings, venue, reporter, checkpoints).find_verdict(start, carryover)

        return decide_past_far_bounds(model, find_verdict, start, carryover, settings.tol, venue.limits)

    verdict, certifier = decide(model, start, carryover, checkpoints)
    if settings.vertex and verdict.status is Status.OPTIMAL:
        from rpdlp_plugin.vertex import to_vertex

        return to_vertex(verdict, certifier, settings, venue.limits)
    if verdict.status is not Status.INFEASIBLE_OR_UNBOUNDED:
        return verdict
    reporter.say("The objective improves without end along a ray; looking for a feasible point")
    second, _ = decide(replace(model, c=np.zeros_like(model.c), P=None), None, Carryover())
    point = certifier.assess(second.point.x, second.point.y)
    if second.status is Status.INFEASIBLE:
        return second._replace(point=point)
    return verdict._replace(point=point, status=Status.UNBOUNDED if second.status is Status.OPTIMAL else verdict.status)


def _crossed(model: Model, conflict: str | None) -> Verdict | None:
    """Bounds that cross are their own proof; no vector of row multipliers could state it."""
    if conflict is None:
        return None
    x, y = np.zeros(model.num_cols), np.zeros(model.num_rows)
    point = Certifier(model).assess(x, y)._replace(x=x, reduced_costs=model.c, primal_residual=np.inf, gap=np.inf)
    return Verdict(Status.INFEASIBLE, point, None, "none", conflict)


def given_point(warm_start: Any) -> tuple[Any, Any] | None:
    """The x and y of a `warm_start`, unchecked."""
    if isinstance(warm_start, str | os.PathLike):
        from rpdlp_plugin.files.results import load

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
