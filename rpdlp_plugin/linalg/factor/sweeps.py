"""Forward and backward substitution over a run of panels, on one thread.

A wide panel works on a dense copy of its rows of x, four columns at a time, in whole vectors. The
lanes that stray above the diagonal or past the last row meet places of the copy that are not in use
(forward) or hold zero (backward), so no loop has a remainder.
"""

from typing import NamedTuple

from rpdlp_plugin.linalg.factor.pointers import Pointer, at, plain_loops
from rpdlp_plugin.linalg.factor.simd import LANES, add_product, load, prefetch, splat, store, total
from rpdlp_plugin.runtime.jit import inlined, subroutine

# Up to this many entries, indexing each one costs less than making the dense copy.
_NARROW = 48
# Prefetching reaches at least this many entries ahead. It goes in the order of addresses, which memory serves more
# than twice as fast as the four interleaved columns that the arithmetic reads.
_AHEAD, _NEAR = 1024, 512
_STRIDE = 4 * LANES  # the entries that one turn of an inner loop reads


class Lower(NamedTuple):
    """Pointers to a `Layout` and its values."""

    first: Pointer
    row_start: Pointer
    value_start: Pointer
    rows: Pointer
    values: Pointer


@inlined
def _fetch_next(values: Pointer, place: int, edge: int, stride: int, height: int) -> tuple[int, int]:
    """Prefetch one turn's entries, from the first `height` of every `stride`. `edge` is where the present run ends."""
    for k in range(4):
        prefetch(values, place + k * LANES)
    place += _STRIDE
    return (place, edge) if place < edge else (place + stride - height, edge + stride)


@inlined
def _fetch_previous(values: Pointer, place: int, edge: int, stride: int, height: int) -> tuple[int, int]:
    for k in range(4):
        prefetch(values, place - k * LANES)
    place -= _STRIDE
    return (place, edge) if place > edge else (place - stride + height, edge - stride)


@subroutine
def forward_wide(lower: Lower, panel: int, top: int, bottom: int, x: Pointer, copy: Pointer) -> None:
    """Subtract the panel's rows `top:bottom` times its own x. With top = 0, also solve for its own x."""
    plain_loops()
    width, own = lower.first[panel + 1] - lower.first[panel], at(x, lower.first[panel])
    stride, height = lower.row_start[panel + 1] - lower.row_start[panel], bottom - top
    reach = max(_AHEAD if top == 0 else 0, 4 * stride)
    for row in range(0, height, LANES):
        store(copy, row, splat(0.0))
    for col in range(0, width, 4):
        left = width - col  # a missing column repeats the one before, with x = 0
        a = at(lower.values, lower.value_start[panel] + col * stride + top)
        b = at(a, stride * (left > 1))
        c = at(b, stride * (left > 2))
        d = at(c, stride * (left > 3))
        xa, xb, xc, xd, start = own[col], 0.0, 0.0, 0.0, 0
        if top == 0:
            own[col] = xa = xa - copy[col]
            if left > 1:
                own[col + 1] = xb = own[col + 1] - copy[col + 1] - a[col + 1] * xa
            if left > 2:
                own[col + 2] = xc = own[col + 2] - copy[col + 2] - a[col + 2] * xa - b[col + 2] * xb
            if left > 3:
                own[col + 3] = xd = own[col + 3] - copy[col + 3] - a[col + 3] * xa - b[col + 3] * xb - c[col + 3] * xc
            start = min(col + 4, width) & -LANES
        else:
            xb = own[col + 1] if left > 1 else 0.0
            xc = own[col + 2] if left > 2 else 0.0
            xd = own[col + 3] if left > 3 else 0.0
        ahead, place, edge = at(a, reach), 0, height
        for _ in range(0, start, LANES):
            place, edge = _fetch_next(ahead, place, edge, stride, height)
        for row in range(start, height, LANES):
            place, edge = _fetch_next(ahead, place, edge, stride, height)
            sums = add_product(add_product(load(copy, row), load(a, row), splat(xa)), load(b, row), splat(xb))
            store(copy, row, add_product(add_product(sums, load(c, row), splat(xc)), load(d, row), splat(xd)))
    rows = at(lower.rows, lower.row_start[panel] + top)
    for row in range(max(width - top, 0), height):
        x[rows[row]] -= copy[row]


@subroutine
def backward_wide(lower: Lower, panel: int, top: int, bottom: int, x: Pointer, copy: Pointer, own: Pointer) -> None:
    """Set `own` to the products of the panel's rows `top:bottom` with x. With top = 0, solve for it instead."""
    plain_loops()
    width, rows = lower.first[panel + 1] - lower.first[panel], at(lower.rows, lower.row_start[panel] + top)
    stride, height = lower.row_start[panel + 1] - lower.row_start[panel], bottom - top
    reach = max(_AHEAD if top == 0 else 0, 4 * stride)
    for row in range(0, width, LANES):
        store(copy, row, splat(0.0))
    store(copy, height & -LANES, splat(0.0))
    for row in range(max(width - top, 0), height):
        copy[row] = x[rows[row]]
    for col in range((width - 1) & -4, -1, -4):
        left = width - col
        a = at(lower.values, lower.value_start[panel] + col * stride + top)
        b = at(a, stride * (left > 1))
        c = at(b, stride * (left > 2))
        d = at(c, stride * (left > 3))
        sa = sb = sc = sd = splat(0.0)
        start = min(col + 4, width) & -LANES if top == 0 else 0
        ahead, place, edge = at(a, -reach), 3 * stride + height, 3 * stride
        for _ in range(0, start, LANES):
            place, edge = _fetch_previous(ahead, place, edge, stride, height)
        for row in range((height - 1) & -LANES, start - 1, -LANES):
            place, edge = _fetch_previous(ahead, place, edge, stride, height)
            known = load(copy, row)
            sa, sb = add_product(sa, load(a, row), known), add_product(sb, load(b, row), known)
            sc, sd = add_product(sc, load(c, row), known), add_product(sd, load(d, row), known)
        xa, xb, xc, xd = total(sa), total(sb), total(sc), total(sd)
        if top > 0:
            own[col], own[col + 1], own[col + 2], own[col + 3] = xa, xb, xc, xd
            continue
        if left > 3:
            own[col + 3] = copy[col + 3] = xd = own[col + 3] * d[col + 3] - xd
            xa, xb, xc = xa + a[col + 3] * xd, xb + b[col + 3] * xd, xc + c[col + 3] * xd
        if left > 2:
            own[col + 2] = copy[col + 2] = xc = own[col + 2] * c[col + 2] - xc
            xa, xb = xa + a[col + 2] * xc, xb + b[col + 2] * xc
        if left > 1:
            own[col + 1] = copy[col + 1] = xb = own[col + 1] * b[col + 1] - xb
            xa += a[col + 1] * xb
        own[col] = copy[col] = own[col] * a[col] - xa


@subroutine
def forward(lower: Lower, begin: int, end: int, x: Pointer, copy: Pointer) -> None:
    """x <- inverse(L) x, as far as the panels `begin:end` go."""
    plain_loops()
    first, row_start, value_start, all_rows, values = lower
    for panel in range(begin, end):
        width, height = first[panel + 1] - first[panel], row_start[panel + 1] - row_start[panel]
        rows, column = at(all_rows, row_start[panel]), at(values, value_start[panel])
        prefetch(column, _NEAR)
        prefetch(rows, _NEAR)
        if width == 1:
            known = x[rows[0]]
            for row in range(1, height):
                x[rows[row]] -= column[row] * known
        elif width * height <= _NARROW:
            for col in range(width):
                known = x[rows[col]]
                for row in range(col + 1, height):
                    x[rows[row]] -= column[col * height + row] * known
        else:
            forward_wide(lower, panel, 0, height, x, copy)


@subroutine
def backward(lower: Lower, begin: int, end: int, x: Pointer, copy: Pointer) -> None:
    """x <- inverse(DL') x, as far as the panels `begin:end` go."""
    plain_loops()
    first, row_start, value_start, all_rows, values = lower
    for panel in range(end - 1, begin - 1, -1):
        width, height = first[panel + 1] - first[panel], row_start[panel + 1] - row_start[panel]
        rows, column = at(all_rows, row_start[panel]), at(values, value_start[panel])
        prefetch(column, -_NEAR)
        prefetch(rows, -_NEAR)
        if width == 1:
            value = x[rows[0]] * column[0]
            for row in range(height - 1, 0, -1):
                value -= column[row] * x[rows[row]]
            x[rows[0]] = value
        elif width * height <= _NARROW:
            for col in range(width - 1, -1, -1):
                value = x[rows[col]] * column[col * height + col]
                for row in range(height - 1, col, -1):
                    value -= column[col * height + row] * x[rows[row]]
                x[rows[col]] = value
        else:
            backward_wide(lower, panel, 0, height, x, copy, at(x, first[panel]))
