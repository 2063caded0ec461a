"""The time that a diagnosis has, and the auxiliary solves that spend it."""

from rpdlp_plugin.driver.pipeline import run
from rpdlp_plugin.model import Limits, Problem, Result, Settings, Status

OUT_OF_TIME = "it needs more time; raise time_limit"
# Solves aim at `_TOL`. One that stops short of it still counts if it comes within `_USABLE`.
_TOL, _USABLE = 1e-10, 1e-8


class Intractable(Exception):
    """A measure has no number. The message says why, to the user."""


class Budget(Limits):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.settings = settings

    def enforce(self) -> None:
        if self.out_of_time():
            raise Intractable(OUT_OF_TIME)

    def solve(self, problem: Problem, share: float = 0.5) -> Result:
        """An optimum or a ray, in a share of the time left, so that one hard problem does not starve the rest."""
        self.enforce()
        result = run(problem, Settings(tol=_TOL, time_limit=share * self.seconds_left, threads=self.settings.threads))
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if result.status in (Status.TIME_LIMIT, Status.STALLED) and not result.error <= _USABLE:
            stalled = f"a solve that it needs stalled at an error of {result.error:.0e}"
            raise Intractable(stalled if result.status is Status.STALLED else OUT_OF_TIME)
        return result
