"""Runs a method under the solver's own loop, but with no presolve or scaling, and to a paper's test of convergence."""

from collections.abc import Callable
from contextlib import closing

from rpdlp_plugin import Problem
from rpdlp_plugin.carryover import Carryover
from rpdlp_plugin.catalog.trials import Trials
from rpdlp_plugin.certify import Certifier
from rpdlp_plugin.engines import Engines
from rpdlp_plugin.limits import Limits
from rpdlp_plugin.presolve import Presolved
from rpdlp_plugin.problem import minimising_model
from rpdlp_plugin.referee import Referee
from rpdlp_plugin.report import Reporter
from rpdlp_plugin.restarts.loop import Run
from rpdlp_plugin.scaling import scale
from rpdlp_plugin.settings import Settings


def trials_on(problem: Problem, carryover: Carryover | None = None, **options: object) -> Trials:
    settings = Settings.from_options({"tol": 1e-15, "threads": 1} | options)
    model, limits = minimising_model(problem), Limits(settings)
    scaled, reporter = scale(model, "none", limits), Reporter(problem, settings, limits)
    referee = Referee(Certifier(model), Presolved(model), scaled, settings.tol, limits)
    return Trials(Engines(scaled, referee, settings, limits, reporter, carryover or Carryover()), None)


def steps_until(trials: Trials, ratio: float, has_converged: Callable[[Run], bool]) -> int | None:
    """The test is made at each of the rule's checks. None if a limit comes first."""
    run = trials.run(ratio)
    with closing(trials.engines) as engines:
        while not (engines.is_over or run.broke_down):
            run.advance()
            if run.has_candidate and has_converged(run):
                return engines.limits.iterations
    return None
