"""The solve that an engine's kernel calls.

The fast solve is compiled apart and called through its address. The engine's kernel so compiles
quickly, and a tiny model, which takes the plain loops here, never waits for the fast one.
"""

import functools
from typing import Any, NamedTuple, cast

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from rpdlp_plugin.linalg.factor import team_solve as fast
from rpdlp_plugin.linalg.factor.plan import Layout, Plan
from rpdlp_plugin.linalg.factor.pointers import at, plain_loops
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import subroutine

PLAIN, DOUBLE, SINGLE = range(3)
_SIGNALS, _VECTOR = types.int64[::1], types.float64[::1]


class FactorArrays(NamedTuple):
    routine: Offsets  # which solve to use, then the addresses of DOUBLE and SINGLE
    layout: Layout
    values: Vector
    rounded: NDArray[np.float32]
    sharing: fast.Sharing


def _argument_types(layout: Any, values: Any, sharing: Any) -> tuple[Any, ...]:
    return types.int64, types.int64, _SIGNALS, layout, values, sharing, _VECTOR


@functools.cache
def _addresses() -> tuple[int, int]:
    offsets, kernel = types.int64[::1], cast(Any, fast.team_solve)
    layout = types.NamedTuple((offsets, offsets, offsets, types.uint32[::1]), Layout)
    sharing = types.NamedTuple((types.int64[:, ::1], offsets, types.float64[:, ::1]), fast.Sharing)
    double, single = (
        kernel.get_compile_result(types.none(*_argument_types(layout, kind[::1], sharing)))
        for kind in (types.float64, types.float32)
    )
    return _address(double), _address(single)


def _address(compiled: Any) -> int:
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def solve_arrays(plan: Plan, values: Vector, rounded: NDArray[np.float32]) -> FactorArrays:
    routine = np.array([PLAIN, *((0, 0) if plan.tiny else _addresses())], np.int64)
    return FactorArrays(routine, plan.layout, values, rounded, fast.plan_sharing(plan))


@intrinsic
def _call_team_solve(
    _: Any, address: Any, rank: Any, size: Any, signals: Any, layout: Any, values: Any, sharing: Any, vector: Any
) -> Any:
    kinds = _argument_types(layout, values, sharing)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = builder.inttoptr(arguments[0], context.call_conv.get_function_type(types.none, kinds).as_pointer())
        context.call_conv.call_function(builder, function, types.none, kinds, arguments[1:])

    return types.none(types.int64, *kinds), generate


@subroutine
def solve_in_place(rank: int, size: int, signals: Offsets, arrays: FactorArrays, vector: Vector) -> None:
    """vector <- inverse(M) vector, in slot order. Every member of a team calls it, between two barriers."""
    plain_loops()
    routine, layout, values, rounded, sharing = arrays
    if routine[0] == DOUBLE:
        _call_team_solve(routine[DOUBLE], rank, size, signals, layout, values, sharing, vector)
    elif routine[0] == SINGLE:
        _call_team_solve(routine[SINGLE], rank, size, signals, layout, rounded, sharing, vector)
    elif rank == 0:  # each panel is one column
        start, rows, x = at(layout.row_start, 0), at(layout.rows, 0), at(vector, 0)
        for col in range(len(layout.first) - 1):
            for entry in range(start[col] + 1, start[col + 1]):
                x[rows[entry]] -= values[entry] * x[col]
        for col in range(len(layout.first) - 2, -1, -1):
            x[col] *= values[start[col]]
            for entry in range(start[col] + 1, start[col + 1]):
                x[col] -= values[entry] * x[rows[entry]]
