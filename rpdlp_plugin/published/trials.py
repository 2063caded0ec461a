"""Builds runs of the chosen method under the chosen rule, at any step ratio."""

from dataclasses import dataclass, replace
from typing import cast

from rpdlp_plugin.driver.engines import Engines
from rpdlp_plugin.engines.protocol import Method, Point, Task
from rpdlp_plugin.model import Settings
from rpdlp_plugin.published.pairings import METHODS, chosen_algorithm, chosen_restart, load
from rpdlp_plugin.restarts.averaged import CHECK_INTERVAL, Averaged
from rpdlp_plugin.restarts.distance import distance_rule
from rpdlp_plugin.restarts.fixed_point import FixedPointRule
from rpdlp_plugin.restarts.loop import Run
from rpdlp_plugin.restarts.never import NeverRule
from rpdlp_plugin.restarts.normalized_gap import NormalizedGapRule
from rpdlp_plugin.restarts.protocol import RestartRule
from rpdlp_plugin.restarts.smoothed_gap import SmoothedGapRule


@dataclass
class Trials:
    engines: Engines
    start: Point | None  # of every run

    def run(self, ratio: str | float, restarts: bool = True) -> Run | None:
        """A started run. None if the solve is over, or the method broke down."""
        engines = self.engines
        task = replace(engines.task, settings=replace(engines.task.settings, step_ratio=ratio))
        if chosen_algorithm(task.settings) == "adaptive_admm":
            period = task.settings.restart_period
            rule = None if period is None else FixedPointRule(CHECK_INTERVAL, period=period)
            return engines.factored(engines.plan(task.should_stop), self.start, rule) or engines.matrix_free(self.start)
        if (method := engines.started(lambda: _method(task), self.start)) is None:
            return None
        return engines.under(_rule(method, task.settings) if restarts else NeverRule(method), method)

    def point_after(self, steps: int, ratio: float, restarts: bool = True) -> Point | None:
        """Where a trial gets to. Its steps count as the solve's, and it may end the solve; None if it has no point."""
        run = self.run(ratio, restarts)
        with self.engines.limits.at_most(steps):
            self.engines.drive(run)
        return run.method.candidate() if run is not None and run.has_candidate else None


def _method(task: Task) -> Method:
    algorithm = chosen_algorithm(task.settings)
    if task.settings.scaling == "complete":
        return cast(Method, load("conditioning.complete_scaling:preconditioned")(task, algorithm))
    return cast(Method, load(METHODS[algorithm].builder)(task))


def _rule(method: Method, settings: Settings) -> RestartRule:
    match restart := chosen_restart(settings):
        case "none":
            return NeverRule(method)
        case "fixed" if settings.restart_period is not None:
            return FixedPointRule(getattr(method, "check_interval", CHECK_INTERVAL), period=settings.restart_period)
        case "normalized_gap" | "flexible":
            return NormalizedGapRule(cast(Averaged, method), is_flexible=restart == "flexible")
        case "smoothed_gap":
            return SmoothedGapRule(cast(Averaged, method))
        case "distance" | "fixed":  # stochastic_egm's period needs the sharpness, so the distance rule finds one
            return distance_rule(method, settings)
    return FixedPointRule()
