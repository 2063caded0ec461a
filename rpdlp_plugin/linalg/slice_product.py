"""The format of one slice of eight rows, and its product with a vector.

A slice is a run of 16-bit words:

    header    two uint32: 32 * groups + 8 * order + kind, and the least column index in the slice
    targets   each lane's row within its chunk. By `order` they are scattered, consecutive, or one row is spread
              over all the lanes, and its sum stored or added
    groups    eight column offsets, then eight values

Offsets take one word where they fit, else two. Values take the top one or two words of a float64 where
the rest is zero, as it is for small whole numbers times powers of two, else four. No value is rounded.

In a slice of the `SHARED` kind a group has one uint32 column and one value, and all the columns come first. The header
has, for its least column, how many groups read eight consecutive columns. The others read one column in every lane.

The product is written as LLVM IR because the vectoriser turns the plain loop into slow gathers.
"""

import sys
from typing import Any

from llvmlite import ir

from rpdlp_plugin.linalg.factor.simd import emit_splat
from rpdlp_plugin.runtime.jit import cgutils, intrinsic, types

LANES = 8
HEADER_WORDS = 4
# Words for an offset and for a value, by kind.
OFFSET_WORDS = (1, 1, 1, 2, 2, 2)
VALUE_WORDS = (1, 2, 4, 1, 2, 4)
SHARED = len(VALUE_WORDS)
SCATTERED, CONSECUTIVE, SPREAD, ADDED = range(4)

_HALF = LANES // 2
_I32, _I64 = ir.IntType(32), ir.IntType(64)
_SUMS = ir.VectorType(ir.DoubleType(), _HALF)


def _load(builder: Any, words: Any, at: int, kind: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(words, [_I64(at)]), kind.as_pointer()), align=2)


def _load_index(builder: Any, words: Any, at: int, width: int) -> Any:
    return builder.zext(_load(builder, words, at, ir.IntType(16 * width)), _I64)


def _load_offset(builder: Any, words: Any, lane: int, width: int) -> Any:
    """Loads are the bottleneck, so two narrow offsets share one."""
    if width == 2:
        return _load_index(builder, words, 2 * lane, 2)
    shift = 16 * ((lane + (sys.byteorder == "big")) % 2)
    return builder.and_(builder.lshr(_load_index(builder, words, lane - lane % 2, 2), _I64(shift)), _I64(2**16 - 1))


def _load_values(builder: Any, words: Any, at: int, width: int) -> Any:
    bits, whole = _load(builder, words, at, ir.VectorType(ir.IntType(16 * width), _HALF)), ir.VectorType(_I64, _HALF)
    if width < 4:
        bits = builder.shl(builder.zext(bits, whole), whole([64 - 16 * width] * _HALF))
    return builder.bitcast(bits, _SUMS)


def _add_groups(builder: Any, words: Any, groups: Any, x: Any, sums: list[Any], kind: int) -> Any:
    """Add each group's products to the two halves of the sums. Returns the number of words read."""
    offset_width, value_width = OFFSET_WORDS[kind], VALUE_WORDS[kind]
    stride = _I64(LANES * (offset_width + value_width))
    with cgutils.for_range(builder, groups) as loop:
        group = builder.gep(words, [builder.mul(loop.index, stride)])
        for half, total in enumerate(sums):
            picked = _SUMS(ir.Undefined)
            for lane in range(_HALF):
                offset = _load_offset(builder, group, half * _HALF + lane, offset_width)
                picked = builder.insert_element(picked, builder.load(builder.gep(x, [offset])), _I32(lane))
            values = _load_values(builder, group, LANES * offset_width + half * _HALF * value_width, value_width)
            terms = builder.fmul(values, picked, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), terms, flags=["contract"]), total)
    return builder.mul(groups, stride)


def _add_shared(builder: Any, words: Any, groups: Any, runs: Any, x: Any, sums: list[Any]) -> Any:
    """Likewise, for the `SHARED` kind. Its columns are padded to an even count."""
    column_words = builder.shl(builder.lshr(builder.add(groups, _I64(1)), _I64(1)), _I64(2))
    values = builder.bitcast(builder.gep(words, [column_words]), ir.DoubleType().as_pointer())
    for is_run, first, last in ((True, _I64(0), runs), (False, runs, groups)):
        with cgutils.for_range(builder, last, start=first) as loop:
            column = _load_index(builder, builder.gep(words, [builder.shl(loop.index, _I64(1))]), 0, 2)
            value, place = builder.load(builder.gep(values, [loop.index]), align=2), builder.gep(x, [column])
            for half, total in enumerate(sums):
                if is_run:
                    picked = _load(builder, place, half * _HALF, _SUMS)
                else:
                    picked = emit_splat(builder, builder.load(place), _SUMS)
                terms = builder.fmul(emit_splat(builder, value, _SUMS), picked, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), terms, flags=["contract"]), total)
    return builder.add(column_words, builder.shl(groups, _I64(2)))


def _store_sums(builder: Any, words: Any, order: Any, sums: list[Any], out: Any) -> None:
    def target(lane: int) -> Any:
        return builder.gep(out, [_load_index(builder, words, HEADER_WORDS + lane, 1)])

    halves = [builder.load(half) for half in sums]
    with builder.if_else(builder.icmp_unsigned("==", order, _I64(CONSECUTIVE))) as (consecutive, otherwise):
        with consecutive:
            first = builder.bitcast(target(0), _SUMS.as_pointer())
            for k, half in enumerate(halves):
                builder.store(half, builder.gep(first, [_I64(k)]), align=8)
        with otherwise, builder.if_else(builder.icmp_unsigned(">=", order, _I64(SPREAD))) as (spread, scattered):
            with spread:
                both = builder.fadd(*halves)
                lanes = [builder.extract_element(both, _I32(lane)) for lane in range(_HALF)]
                whole = builder.fadd(builder.fadd(*lanes[:2]), builder.fadd(*lanes[2:]))
                is_added, added = builder.icmp_unsigned("==", order, _I64(ADDED)), builder.load(target(0))
                builder.store(builder.select(is_added, builder.fadd(added, whole), whole), target(0))
            with scattered:
                for lane in range(LANES):
                    builder.store(builder.extract_element(halves[lane // _HALF], _I32(lane % _HALF)), target(lane))


@intrinsic
def multiply_slice(_: Any, stream: Any, at: Any, x: Any, out: Any) -> Any:
    """out[target] = row . x for the rows of the slice at `stream[at]`. Returns where the next slice begins."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stream, x, out = (context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (0, 2, 3))
        words = builder.gep(stream, [arguments[1]])
        header, least = _load_index(builder, words, 0, 2), _load_index(builder, words, 2, 2)
        entries, groups = builder.gep(words, [_I64(HEADER_WORDS + LANES)]), builder.lshr(header, _I64(5))
        sums = [cgutils.alloca_once_value(builder, _SUMS(None)) for _ in range(2)]
        length = cgutils.alloca_once_value(builder, _I64(0))
        done = builder.append_basic_block("done")
        switch = builder.switch(builder.and_(header, _I64(7)), done)
        for kind in range(SHARED + 1):
            block = builder.append_basic_block("kind")
            switch.add_case(_I64(kind), block)
            builder.position_at_end(block)
            if kind == SHARED:
                builder.store(_add_shared(builder, entries, groups, least, x, sums), length)
            else:
                builder.store(_add_groups(builder, entries, groups, builder.gep(x, [least]), sums, kind), length)
            builder.branch(done)
        builder.position_at_end(done)
        _store_sums(builder, words, builder.and_(builder.lshr(header, _I64(3)), _I64(3)), sums, out)
        return builder.add(arguments[1], builder.add(builder.load(length), _I64(HEADER_WORDS + LANES)))

    return types.int64(stream, types.int64, x, out), generate
