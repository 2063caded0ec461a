"""Threads that run one kernel together and meet at spinning barriers.

numba's own threading layers are not used: one aborts when two Python threads enter it, another
after a fork, and all keep a process-wide thread count. A team is plain Python threads that each
call the same GIL-free kernel with their rank, and it ends with the solve.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rpdlp_plugin.arrays import Offsets
from rpdlp_plugin.linalg.jit import subroutine

Outcome = TypeVar("Outcome")

# Places in a team's `signals`; the two that are written lie on cache lines of their own.
_YIELD, _ARRIVED, _ROUND = 0, 16, 32
_SPINS_BEFORE_YIELD = 2000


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
def barrier(signals: Offsets, size: int) -> None:
    """Return once all `size` members have called this."""
    if size == 1:
        return
    current = load_shared(signals, _ROUND)
    if fetch_add(signals, _ARRIVED, 1) == size - 1:
        fetch_add(signals, _ARRIVED, -size)
        fetch_add(signals, _ROUND, 1)
        return
    spins = 0
    while load_shared(signals, _ROUND) == current:
        spins += 1
        if spins > _SPINS_BEFORE_YIELD:  # the member we wait for may need this core
            _call_address(signals[_YIELD])


class Team:
    """The calling thread and up to `capacity - 1` others, started when first needed."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._signals = np.zeros(48, np.int64)
        self._pool: ThreadPoolExecutor | None = None

    def run(self, size: int, function: Callable[..., Outcome], *arguments: Any) -> list[Outcome]:
        """Call `function(rank, size, signals, *arguments)` on `size` threads; results by rank."""
        if size == 1:
            return [function(0, 1, self._signals, *arguments)]
        if self._pool is None:
            self._signals[_YIELD] = _yield_address()
            self._pool = ThreadPoolExecutor(self.capacity - 1, "rpdlp")
        others = [self._pool.submit(function, rank, size, self._signals, *arguments) for rank in range(1, size)]
        first = function(0, size, self._signals, *arguments)
        return [first, *(other.result() for other in others)]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None
