"""The clock and the iteration count of one solve, and the word that it must stop."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rpdlp_plugin.model.result import Status
from rpdlp_plugin.model.settings import Settings
from rpdlp_plugin.runtime.native import clock


class LimitReached(Exception):
    """Unwinds a stage that has nothing to hand on when time runs out."""


class Limits:
    def __init__(self, settings: Settings) -> None:
        self._started = clock.now()
        self._time_limit = math.inf if settings.time_limit is None else settings.time_limit
        self._deadline, self._reserved = self._time_limit, 0.0
        self._max_iters = math.inf if settings.max_iters is None else settings.max_iters
        self.iterations = 0
        self.restarts = 0
        self.interrupted = False
        self.times: dict[str, float] = {}

    @property
    def seconds(self) -> float:
        return clock.now() - self._started

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else max(self._deadline - self.seconds, 0.0)

    def timer(self, share: float) -> Callable[[], bool]:
        """Says when this share of the time that is left now has passed."""
        end = self.seconds + share * self.seconds_left
        return lambda: self.seconds >= end

    @property
    def iterations_left(self) -> float:
        return self._max_iters - self.iterations

    def reserve(self, seconds: float) -> None:
        """Stop this much sooner, but by half the limit at the most, for what must still be done after a stop."""
        self._reserved = seconds
        self.expect(0.0)

    def expect(self, seconds: float) -> None:
        """Stop sooner still, so that no step of this length begins too late."""
        self._deadline = max(self._time_limit - self._reserved, self._time_limit / 2) - seconds

    def out_of_time(self) -> bool:
        return self.interrupted or (self._deadline < math.inf and self.seconds >= self._deadline)

    def enforce(self) -> None:
        if self.out_of_time():
            raise LimitReached

    def reached(self) -> Status | None:
        if self.interrupted:
            return Status.INTERRUPTED
        if self.iterations >= self._max_iters:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self.out_of_time() else None

    @contextmanager
    def at_most(self, iterations: int) -> Iterator[None]:
        """Allow the block no more than this many further iterations."""
        whole = self._max_iters
        self._max_iters = min(whole, self.iterations + iterations)
        try:
            yield
        finally:
            self._max_iters = whole

    def phase(self, name: str) -> "_Phase":
        """Add the time spent in the block to `times[name]`."""
        return _Phase(self.times, name)


class _Phase:
    def __init__(self, times: dict[str, float], name: str) -> None:
        self._times, self._name = times, name

    def __enter__(self) -> None:
        self._began = clock.now()

    def __exit__(self, *_: object) -> None:
        self._times[self._name] = self._times.get(self._name, 0.0) + clock.now() - self._began
