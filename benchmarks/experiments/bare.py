"""Runs a method under the solver's own loop, but with no presolve or scaling, and to a paper's test of convergence."""

from collections.abc import Callable
from contextlib import closing

from rpdlp_plugin import Problem
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.engines import Engines
from rpdlp_plugin.model.problem import minimising_model
from rpdlp_plugin.model.settings import Settings
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.termination import Termination
from rpdlp_plugin.presolve import Presolved
from rpdlp_plugin.published.trials import Trials
from rpdlp_plugin.restarts.loop import Run
from rpdlp_plugin.scaling.scaled import scale


def trials_on(problem: Problem, cache: SolveCache | None = None, **options: object) -> Trials:
    settings = Settings.from_options({"tol": 1e-15, "threads": 1} | options)
    model, context = minimising_model(problem), Context.of(settings)
    scaled = scale(model, "none", context.limits)
    termination = Termination(Certifier(model), Presolved(model), scaled, context)
    return Trials(Engines(scaled, termination, context, cache or SolveCache()), None)


def steps_until(trials: Trials, ratio: float, has_converged: Callable[[Run], bool]) -> int | None:
    """The test is made at each of the rule's checks. None if a limit comes first."""
    run, engines = trials.run(ratio), trials.engines
    with closing(engines.context.team):
        while not (engines.is_over or run.broke_down):
            run.advance()
            if run.has_candidate and has_converged(run):
                return engines.limits.iterations
    return None
