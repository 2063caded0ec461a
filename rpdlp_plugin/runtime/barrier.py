"""How the members of a team meet inside a kernel: atomic cells and a spinning barrier."""

import ctypes
import sys
from typing import Any

import numpy as np
from llvmlite import ir

from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import inlined, intrinsic, subroutine, types

# Places in a team's `signals`; the two that are written lie on cache lines of their own.
YIELD, ABANDONED, _ARRIVED, _ROUND = 0, 1, 16, 32
_SPINS_BEFORE_YIELD = 2000


def yield_address() -> int:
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
        _call_address(signals[YIELD])
    return bool(load_shared(signals, ABANDONED) == 0)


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
    spins = 0
    while load_shared(signals, _ROUND) == current and keep_waiting(signals, spins):
        spins += 1


@subroutine
def team_sum(rank: int, size: int, signals: Offsets, cells: Vector, value: float) -> float:
    """The sum of the members' values, the same for each. `cells` has a row for each, whose first entry is borrowed."""
    cells[rank, 0], total = value, 0.0
    barrier(signals, size)
    for member in range(size):
        total += cells[member, 0]
    barrier(signals, size)
    return total


@inlined
def share(rank: int, size: int, count: int) -> tuple[np.uint64, np.uint64]:
    """The range of `count` equal items that falls to one member."""
    return np.uint64(count * rank // size), np.uint64(count * (rank + 1) // size)
