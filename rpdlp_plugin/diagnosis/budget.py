"""The time that a diagnosis has, and the auxiliary solves that spend it."""

import math
import time
from collections.abc import Callable

from rpdlp_plugin.pipeline import solve
from rpdlp_plugin.problem import Problem
from rpdlp_plugin.result import Result, Status
from rpdlp_plugin.settings import Settings

OUT_OF_TIME = "it needs more time; raise time_limit"
# Solves aim at `_TOL`. One that stops short of it still counts if it comes within `_USABLE`.
_TOL, _USABLE = 1e-10, 1e-8


class Intractable(Exception):
    """A measure has no number. The message says why, to the user."""


class Budget:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._end = time.perf_counter() + (math.inf if settings.time_limit is None else settings.time_limit)

    @property
    def seconds_left(self) -> float:
        return self._end - time.perf_counter()

    def enforce(self) -> None:
        if self.seconds_left <= 0:
            raise Intractable(OUT_OF_TIME)

    def timer(self, share: float) -> Callable[[], bool]:
        """Says when this share of the time that is left now has passed."""
        end = time.perf_counter() + share * self.seconds_left
        return lambda: time.perf_counter() >= end

    def solve(self, problem: Problem, share: float = 0.5) -> Result:
        """An optimum or a ray, in a share of the time left, so that one hard problem does not starve the rest."""
        self.enforce()
        result = solve(problem, tol=_TOL, time_limit=share * max(self.seconds_left, 0), threads=self.settings.threads)
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if result.status in (Status.TIME_LIMIT, Status.STALLED) and not result.error <= _USABLE:
            stalled = f"a solve that it needs stalled at an error of {result.error:.0e}"
            raise Intractable(stalled if result.status is Status.STALLED else OUT_OF_TIME)
        return result
