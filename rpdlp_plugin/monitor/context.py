"""What all stages of one solve share."""

from dataclasses import dataclass, replace

from rpdlp_plugin.model import Limits, Settings
from rpdlp_plugin.monitor.log import Log
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.runtime.threads import thread_count


@dataclass(frozen=True)
class Context:
    settings: Settings
    limits: Limits
    log: Log
    team: Team  # whoever makes the context closes it

    @classmethod
    def of(cls, settings: Settings, limits: Limits | None = None, sense: float = 1.0) -> "Context":
        limits = limits or Limits(settings)
        team = Team(thread_count(settings.threads), gives_way=not settings.deterministic)
        return cls(settings, limits, Log(settings, limits, sense), team)

    def aside(self, tol: float) -> "Context":
        """For a model of our own making: within the same limits, and out of the user's log and history."""
        outer = self.settings
        shared = {name: getattr(outer, name) for name in ("threads", "seed", "deterministic")}
        algorithm = outer.algorithm if outer.is_standard else "auto"
        settings = Settings(tol=tol, algorithm=algorithm, presolve=False, scaling="ruiz", **shared)
        return replace(self, settings=settings, log=Log(settings, self.limits))
