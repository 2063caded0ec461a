"""Threads that run one kernel together and meet at spinning barriers.

numba's own threading layers are not used: one aborts when two Python threads enter it, another
after a fork, and all keep a process-wide thread count. A team is plain Python threads that each
call the same GIL-free kernel with their rank, and it ends with the solve.
"""

import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from rpdlp_plugin.runtime.barrier import ABANDONED, YIELD, yield_address
from rpdlp_plugin.runtime.threads import SideThread

Outcome = TypeVar("Outcome")
Other = TypeVar("Other")

# Below this, passing cache lines between cores and meeting at barriers cost what a second core gains.
_WORK_PER_MEMBER = 30_000
# The share of the time watched that a member must lose for the machine to count as crowded.
_WATCH_SECONDS, _CROWDED = 0.04, 0.35
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 3.0


class Team:
    """The calling thread and up to `capacity - 1` others, started when first needed.

    A member that shares its core with another program holds up all the rest at every barrier, which is slower than
    not having it. So a team that `gives_way` shrinks for a while when its members are kept off their cores.
    """

    def __init__(self, capacity: int, gives_way: bool = False) -> None:
        self.most = self.allowed = capacity  # fewer may be allowed for a while
        self._gives_way = gives_way and time.get_clock_info("thread_time").resolution < 1e-4 and sys.platform != "win32"
        self._signals = np.zeros(48, np.int64)
        self._others: list[SideThread] = []
        self._watched = self._lost = self._crowded_until = 0.0
        self._crowded_size, self._pause = capacity, _FIRST_PAUSE

    @property
    def capacity(self) -> int:
        is_crowded = self._crowded_until and time.perf_counter() < self._crowded_until
        return min(self.allowed, self._crowded_size) if is_crowded else self.allowed

    def size_for(self, work: float) -> int:
        """How many members gain on a step of `work` nonzeros between barriers."""
        return 1 if work < 2 * _WORK_PER_MEMBER else max(1, min(self.capacity, int(work / _WORK_PER_MEMBER)))

    def size_for_one_call(self, work: float) -> int:
        """The same for a single short call: waking a thread costs about ten steps' worth of barriers."""
        return 1 if work < 20 * _WORK_PER_MEMBER else self.size_for(work / 10)

    def run(self, size: int, function: Callable[..., Outcome], *arguments: Any) -> list[Outcome]:
        """Call `function(rank, size, signals, *arguments)` on `size` threads, or as many as start; results by rank."""
        if size == 1 or (size > 1 + len(self._others) and (size := self._grow(size)) == 1):
            return [function(0, 1, self._signals, *arguments)]
        signals, started, lost = self._signals, time.perf_counter(), [0.0] * size

        def member(rank: int) -> Outcome:
            before = time.perf_counter() - time.thread_time()
            try:
                outcome = function(rank, size, signals, *arguments)
            except BaseException:
                signals[ABANDONED] = 1
                raise
            lost[rank] = time.perf_counter() - time.thread_time() - before
            return outcome

        try:
            others = [self._others[rank - 1].submit(member, rank) for rank in range(1, size)]
            outcomes = [member(0), *(other.result() for other in others)]
        except BaseException:  # Ctrl-C can land anywhere above; nobody may be left waiting at a barrier
            signals[ABANDONED] = 1
            self.close()
            self._signals = np.zeros_like(signals)
            raise
        if self._gives_way:
            self._watch(size, time.perf_counter() - started, max(lost))
        return outcomes

    def side_by_side(
        self, work: float, first: Callable[[], Outcome], second: Callable[[], Other]
    ) -> tuple[Outcome, Other]:
        """Two independent jobs, which run at once if their work in nonzeros is worth a thread."""
        if self.size_for_one_call(work) == 1 or (not self._others and self._grow(2) == 1):
            return first(), second()
        later = self._others[0].submit(second)
        return first(), later.result()

    def _grow(self, size: int) -> int:
        self._signals[YIELD] = yield_address()
        while len(self._others) < size - 1:
            if not (thread := SideThread()).is_real:
                self.allowed = 1 + len(self._others)
                break
            self._others.append(thread)
        return 1 + len(self._others)

    def _watch(self, size: int, seconds: float, lost: float) -> None:
        self._watched, self._lost = self._watched + seconds, self._lost + lost
        if self._watched < _WATCH_SECONDS:
            return
        if self._lost > _CROWDED * self._watched:
            self._crowded_size, self._crowded_until = max(1, size // 2), time.perf_counter() + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        else:
            self._pause = _FIRST_PAUSE
        self._watched = self._lost = 0.0

    def close(self) -> None:
        while self._others:
            self._others.pop().close()
