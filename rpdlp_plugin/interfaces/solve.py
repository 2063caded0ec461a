"""`solve`, which chooses between the engines, a published method, MPI ranks and the search for integers."""

from dataclasses import replace
from typing import Any

from rpdlp_plugin.distributed.solves import settings_on_all, solve_shared
from rpdlp_plugin.driver import pipeline
from rpdlp_plugin.driver.auto import run_engines
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.integer.search import solve_integer
from rpdlp_plugin.model import Problem, Result, Settings
from rpdlp_plugin.model.problem import discrete_part, sense
from rpdlp_plugin.published.pairings import check_pairing
from rpdlp_plugin.published.schedule import run_chosen
from rpdlp_plugin.runtime.arrays import Start


def solve(problem: Problem, **options: Any) -> Result:
    """Solve `problem`. The options are listed in docs/options.md."""
    settings = Settings.from_options(options) if options.get("comm") is None else settings_on_all(options)
    return solve_with(problem, settings, SolveCache())


def solve_with(problem: Problem, settings: Settings, cache: SolveCache, last: Start = None) -> Result:
    """`last` is an earlier answer of this shape to start from, which needs no checking."""
    if settings.vertex == "if_linear":  # another solver's option, which must not abort a QP
        is_linear = isinstance(problem, Problem) and problem.P is None and not problem.cones.number
        settings = replace(settings, vertex=is_linear)
    if settings.comm is not None:
        return solve_shared(problem, settings if last is None else replace(settings, warm_start=last))
    pipeline.check(problem, settings)
    check_pairing(settings, problem)
    start = (last[0], sense(problem) * last[1]) if last else pipeline.starting_point(problem, settings.warm_start)
    if discrete_part(problem) is not None:
        return solve_integer(problem, settings, start, lambda lp, options: solve_with(lp, options, SolveCache()))
    return pipeline.run(problem, settings, start, cache, run_engines if settings.is_standard else run_chosen)
