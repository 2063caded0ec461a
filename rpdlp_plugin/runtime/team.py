"""Threads that run one kernel together and meet at spinning barriers.

numba's own threading layers are not used: one aborts when two Python threads enter it, another
after a fork, and all keep a process-wide thread count. A team is plain Python threads that each
call the same GIL-free kernel with their rank, and it ends with the solve.
"""

import ctypes
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rpdlp_plugin.runtime.arrays import Offsets
from rpdlp_plugin.runtime.jit import inlined, subroutine

Outcome = TypeVar("Outcome")

# Places in a team's `signals`; the two that are written lie on cache lines of their own.
_YIELD, _ABANDONED, _ARRIVED, _ROUND = 0, 1, 16, 32
_MOST_MEMBERS = 1024  # threads start only on demand
_SPINS_BEFORE_YIELD = 2000
# Below this, passing cache lines between cores and meeting at barriers cost what a second core gains.
_WORK_PER_MEMBER = 30_000
# The share of the time watched that a member must lose for the machine to count as crowded.
_WATCH_SECONDS, _CROWDED = 0.04, 0.35
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 3.0


def available_threads() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _yield_address() -> int:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _cell(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def fetch_add(_: Any, cells: Any, place: Any, amount: Any) -> Any:
    """Atomically add to the int64 `cells[place]`, and return what it held."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("add", _cell(context, builder, signature, arguments), arguments[2], "acq_rel")

    return types.int64(cells, types.int64, types.int64), generate


@intrinsic
def load_shared(_: Any, cells: Any, place: Any) -> Any:
    """Read the int64 `cells[place]`, and see all that its last writer wrote before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_cell(context, builder, signature, arguments), "acquire", 8)

    return types.int64(cells, types.int64), generate


@intrinsic
def _call_address(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], ir.FunctionType(ir.IntType(32), []).as_pointer())
        return builder.call(pointer, [])

    return types.int32(types.int64), generate


@subroutine
def keep_waiting(signals: Offsets, spins: int) -> bool:
    """One turn of a wait for another member. False when a member has failed, and the wait would never end."""
    if spins > _SPINS_BEFORE_YIELD:  # the member we wait for may need this core
        _call_address(signals[_YIELD])
    return bool(load_shared(signals, _ABANDONED) == 0)


@subroutine
def barrier(signals: Offsets, size: int) -> None:
    """Return once all `size` members have called this, or one of them has failed."""
    if size == 1:
        return
    current = load_shared(signals, _ROUND)
    if fetch_add(signals, _ARRIVED, 1) == size - 1:
        fetch_add(signals, _ARRIVED, -size)
        fetch_add(signals, _ROUND, 1)
        return
    spins = size * 0
    while load_shared(signals, _ROUND) == current and keep_waiting(signals, spins):
        spins += 1


@inlined
def share(rank: int, size: int, count: int) -> tuple[np.uint64, np.uint64]:
    """The range of `count` equal items that falls to one member."""
    return np.uint64(count * rank // size), np.uint64(count * (rank + 1) // size)


class Team:
    """The calling thread and up to `capacity - 1` others, started when first needed.

    A member that shares its core with another program holds up all the rest at every barrier, which is slower than
    not having it. So a team that `gives_way` shrinks for a while when its members are kept off their cores.
    """

    def __init__(self, capacity: int, gives_way: bool = False) -> None:
        self.allowed = capacity
        self._gives_way = gives_way and time.get_clock_info("thread_time").resolution < 1e-4 and sys.platform != "win32"
        self._signals = np.zeros(48, np.int64)
        self._pool: ThreadPoolExecutor | None = None
        self._watched = self._lost = self._crowded_until = 0.0
        self._crowded_size, self._pause = capacity, _FIRST_PAUSE

    @property
    def capacity(self) -> int:
        is_crowded = self._crowded_until and time.perf_counter() < self._crowded_until
        return min(self.allowed, self._crowded_size) if is_crowded else self.allowed

    def size_for(self, work: float) -> int:
        """How many members gain on a step of `work` nonzeros between barriers."""
        return max(1, min(self.capacity, int(work / _WORK_PER_MEMBER)))

    def size_for_one_call(self, work: float) -> int:
        """The same for a single short call: waking a thread costs about ten steps' worth of barriers."""
        return self.size_for(work / 10)

    def run(self, size: int, function: Callable[..., Outcome], *arguments: Any) -> list[Outcome]:
        """Call `function(rank, size, signals, *arguments)` on `size` threads; results by rank."""
        if size == 1:
            return [function(0, 1, self._signals, *arguments)]
        if self._pool is None:
            self._signals[_YIELD] = _yield_address()
            self._pool = ThreadPoolExecutor(_MOST_MEMBERS, "rpdlp")
        signals, started, lost = self._signals, time.perf_counter(), [0.0] * size

        def member(rank: int) -> Outcome:
            before = time.perf_counter() - time.thread_time()
            try:
                outcome = function(rank, size, signals, *arguments)
            except BaseException:
                signals[_ABANDONED] = 1
                raise
            lost[rank] = time.perf_counter() - time.thread_time() - before
            return outcome

        try:
            others = [self._pool.submit(member, rank) for rank in range(1, size)]
            outcomes = [member(0), *(other.result() for other in others)]
        except BaseException:  # Ctrl-C can land anywhere above; nobody may be left waiting at a barrier
            signals[_ABANDONED] = 1
            self.close()
            self._signals = np.zeros_like(signals)
            raise
        if self._gives_way:
            self._watch(size, time.perf_counter() - started, max(lost))
        return outcomes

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
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None
