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
# Equal blocks are worked on this many abreast. Where that is two registers, one's latency hides behind the other's.
WIDE = 8
_INDEX = ir.IntType(64)
_LINE = 8  # float64 values in a cache line


@functools.cache
def _lanes(count: int) -> Any:
    """numba's type for a vector."""
    from numba.extending import models, register_model

    class Lanes(types.Type):
        pass

    @register_model(Lanes)
    class LanesModel(models.PrimitiveModel):
        def __init__(self, manager: Any, kind: Any) -> None:
            super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), count))

    return Lanes(f"Lanes{count}")


def vector_at(builder: Any, pointer: Any, offset: Any, kind: Any = VECTOR) -> Any:
    offset = _INDEX(offset) if isinstance(offset, int) else offset
    return builder.bitcast(builder.gep(pointer, [offset]), kind.as_pointer())


def emit_splat(builder: Any, value: Any, kind: Any = VECTOR) -> Any:
    single = builder.insert_element(kind(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), kind.count)(None))


def emit_multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    kind = ir.FunctionType(left.type, [left.type] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{left.type.count}f64")
    return builder.call(function, [left, right, addend])


def emit_prefetch(builder: Any, pointer: Any, offset: Any) -> None:
    word, place = ir.IntType(32), builder.bitcast(builder.gep(pointer, [offset]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [place.type, word, word, word])
    function = builder.module.declare_intrinsic("llvm.prefetch", [place.type], kind)
    builder.call(function, [place, word(0), word(3), word(1)])  # to read, into every level, as data


def _loading(pointer: Any, count: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(context.get_value_type(pointer.dtype), count)
        lanes = builder.load(vector_at(builder, arguments[0], arguments[1], kind), align=pointer.dtype.bitwidth // 8)
        return lanes if pointer.dtype == types.float64 else builder.fpext(lanes, ir.VectorType(ir.DoubleType(), count))

    return _lanes(count)(pointer, types.int64), generate


def _splatting(count: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_splat(builder, arguments[0], ir.VectorType(ir.DoubleType(), count))

    return _lanes(count)(types.float64), generate


@intrinsic
def load(_: Any, pointer: Any, offset: Any) -> Any:
    """The lanes from `pointer[offset]` on, widened if they are float32."""
    return _loading(pointer, LANES)


@intrinsic
def load_wide(_: Any, pointer: Any, offset: Any) -> Any:
    return _loading(pointer, WIDE)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _splatting(LANES)


@intrinsic
def splat_wide(_: Any, value: Any) -> Any:
    return _splatting(WIDE)


@intrinsic
def store(_: Any, pointer: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], vector_at(builder, arguments[0], arguments[1], arguments[2].type), align=8)

    return types.none(pointer, types.int64, lanes), generate


@intrinsic
def add_product(_: Any, addend: Any, left: Any, right: Any) -> Any:
    """addend + left * right."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_multiply_add(builder, arguments[1], arguments[2], arguments[0])

    return addend(addend, addend, addend), generate


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, count = arguments[0], arguments[0].type.count
        while count > 1:
            count //= 2
            picks = ir.VectorType(ir.IntType(32), count)
            low, high = (builder.shuffle_vector(sums, sums, picks(list(range(k, k + count)))) for k in (0, count))
            sums = builder.fadd(low, high)
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(lanes), generate


@intrinsic
def product_error(_: Any, a: Any, b: Any) -> Any:
    """What rounding loses of ab, by one fused operation. Only for a target with `LANES` of 4 or more, which has one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments, builder.fneg(builder.fmul(*arguments)))

    return types.float64(types.float64, types.float64), generate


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
