"""Short vectors of float64 for kernels, as wide as the processor's registers.

They are portable LLVM vectors. Loops written with them need no scalar prologue or alias test, which
LLVM's own vectoriser adds and which cost more than the work on a short column.
"""

import functools
import math
from typing import Any

import numpy as np
from llvmlite import ir

from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import cgutils, intrinsic, types
from rpdlp_plugin.runtime.native import targets

LANES = targets.current().lanes
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(64)
_LINE = 8  # float64 values in a cache line


@functools.cache
def _lanes() -> Any:
    """numba's type for a vector."""
    from numba.extending import models, register_model

    class Lanes(types.Type):
        pass

    @register_model(Lanes)
    class LanesModel(models.PrimitiveModel):
        def __init__(self, manager: Any, kind: Any) -> None:
            super().__init__(manager, kind, VECTOR)

    return Lanes("Lanes")


def vector_at(builder: Any, pointer: Any, offset: Any, kind: Any = VECTOR) -> Any:
    offset = _INDEX(offset) if isinstance(offset, int) else offset
    return builder.bitcast(builder.gep(pointer, [offset]), kind.as_pointer())


def emit_splat(builder: Any, value: Any, kind: Any = VECTOR) -> Any:
    single = builder.insert_element(kind(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), kind.count)(None))


def emit_multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    kind = ir.FunctionType(VECTOR, [VECTOR] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(function, [left, right, addend])


def emit_prefetch(builder: Any, pointer: Any, offset: Any) -> None:
    word, place = ir.IntType(32), builder.bitcast(builder.gep(pointer, [offset]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [place.type, word, word, word])
    function = builder.module.declare_intrinsic("llvm.prefetch", [place.type], kind)
    builder.call(function, [place, word(0), word(3), word(1)])  # to read, into every level, as data


@intrinsic
def load(_: Any, pointer: Any, offset: Any) -> Any:
    """The lanes from `pointer[offset]` on, widened if they are float32."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(context.get_value_type(pointer.dtype), LANES)
        lanes = builder.load(vector_at(builder, arguments[0], arguments[1], kind), align=pointer.dtype.bitwidth // 8)
        return lanes if pointer.dtype == types.float64 else builder.fpext(lanes, VECTOR)

    return _lanes()(pointer, types.int64), generate


@intrinsic
def store(_: Any, pointer: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], vector_at(builder, *arguments[:2]), align=8)

    return types.none(pointer, types.int64, _lanes()), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_splat(builder, arguments[0])

    return _lanes()(types.float64), generate


@intrinsic
def add_product(_: Any, addend: Any, left: Any, right: Any) -> Any:
    """addend + left * right."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_multiply_add(builder, arguments[1], arguments[2], arguments[0])

    return _lanes()(_lanes(), _lanes(), _lanes()), generate


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, count = arguments[0], LANES
        while count > 1:
            count //= 2
            picks = ir.VectorType(ir.IntType(32), count)
            low, high = (builder.shuffle_vector(sums, sums, picks(list(range(k, k + count)))) for k in (0, count))
            sums = builder.fadd(low, high)
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(_lanes()), generate


@intrinsic
def prefetch(_: Any, pointer: Any, offset: Any) -> Any:
    """Start to load the cache line of `pointer[offset]`, which need not exist."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit_prefetch(builder, *arguments)

    return types.none(pointer, types.int64), generate


def aligned_zeros(*shape: int) -> Vector:
    """Zeros whose rows each begin on a cache line, so that no vector straddles two. Rows are padded for that."""
    width = -(-shape[-1] // _LINE) * _LINE if len(shape) > 1 else shape[0]
    count = math.prod(shape[:-1]) * width
    spare = np.zeros(count + _LINE)
    first = -spare.__array_interface__["data"][0] // 8 % _LINE
    return spare[first : first + count].reshape(*shape[:-1], width)
