"""The two inner loops of a dense product, generated so that their sums stay in registers."""

from typing import Any

from llvmlite import ir

from rpdlp_plugin.linalg.factor.simd import LANES, VECTOR, emit_multiply_add, emit_prefetch, emit_splat, vector_at
from rpdlp_plugin.runtime.jit import cgutils, intrinsic, types

# A tile's sums fill 12 registers, which leaves room for its operands in the 16 that every target has.
TILE_ROWS, TILE_COLS = 3 * LANES, 4

_INDEX = ir.IntType(64)
_ROW = ir.VectorType(ir.DoubleType(), TILE_COLS)


def _step(builder: Any, pointer: Any, count: Any, stride: Any) -> Any:
    return builder.gep(pointer, [builder.mul(count, stride)])


@intrinsic
def pack_factors(_: Any, source: Any, stride: Any, pivots: Any, depth: Any, packed: Any, sizes: Any) -> Any:
    """packed[j + k * TILE_COLS] = source[j + k * stride] * pivots[k] for k < depth and j < TILE_COLS.

    sizes[j] becomes the sum over k of source[j + k * stride]^2 * |pivots[k]|.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, stride, pivots, depth, packed, sizes = arguments
        fabs = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_ROW, [_ROW]), f"llvm.fabs.v{TILE_COLS}f64"
        )
        size = cgutils.alloca_once_value(builder, _ROW(None))
        with cgutils.for_range(builder, depth) as loop:
            entries = builder.load(vector_at(builder, source, builder.mul(loop.index, stride), _ROW), align=8)
            factors = builder.fmul(entries, emit_splat(builder, builder.load(builder.gep(pivots, [loop.index])), _ROW))
            builder.store(
                factors, vector_at(builder, packed, builder.mul(loop.index, _INDEX(TILE_COLS)), _ROW), align=8
            )
            builder.store(builder.fadd(builder.load(size), builder.call(fabs, [builder.fmul(factors, entries)])), size)
        builder.store(builder.load(size), vector_at(builder, sizes, 0, _ROW), align=8)

    return types.none(source, types.int64, pivots, types.int64, packed, sizes), generate


def _emit_product(
    builder: Any, rows: int, left: Any, stride: Any, packed: Any, depth: Any, tile: Any, ahead: Any
) -> None:
    tops = range(0, rows, LANES)
    sums = {(i, j): cgutils.alloca_once_value(builder, VECTOR(None)) for j in range(TILE_COLS) for i in tops}
    with cgutils.for_range(builder, depth) as loop:
        column, factors = (
            _step(builder, left, loop.index, stride),
            _step(builder, packed, loop.index, _INDEX(TILE_COLS)),
        )
        parts = {i: builder.load(vector_at(builder, column, i), align=8) for i in tops}
        emit_prefetch(builder, column, ahead)
        for j in range(TILE_COLS):
            factor = emit_splat(builder, builder.load(builder.gep(factors, [_INDEX(j)])))
            for i in tops:
                builder.store(emit_multiply_add(builder, parts[i], factor, builder.load(sums[i, j])), sums[i, j])
    for (i, j), cell in sums.items():
        builder.store(builder.load(cell), vector_at(builder, tile, i + j * TILE_ROWS), align=8)


@intrinsic
def multiply_tile(_: Any, rows: Any, left: Any, stride: Any, packed: Any, depth: Any, tile: Any, ahead: Any) -> Any:
    """tile[i + j * TILE_ROWS] = sum(k < depth) left[i + k * stride] * packed[j + k * TILE_COLS], for i < rows.

    On the way it prefetches row `ahead` of `left`, whose columns are more than the processor can follow.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        done = builder.append_basic_block()
        for rows in range(LANES, TILE_ROWS, LANES):
            with builder.if_then(builder.icmp_signed("<=", arguments[0], _INDEX(rows))):
                _emit_product(builder, rows, *arguments[1:])
                builder.branch(done)
        _emit_product(builder, TILE_ROWS, *arguments[1:])
        builder.branch(done)
        builder.position_at_end(done)

    return types.none(types.int64, left, types.int64, packed, types.int64, tile, types.int64), generate
