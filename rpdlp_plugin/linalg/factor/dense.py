"""The arithmetic on panels: subtract one's outer product from another, and factor one in place.

A finished panel holds the unit lower triangle L, with 1/d on its diagonal. What lies above the
diagonal is never used.
"""

import numpy as np

from rpdlp_plugin.linalg.factor.panels import MAX_WIDTH
from rpdlp_plugin.linalg.factor.pointers import Pointer, at, plain_loops
from rpdlp_plugin.linalg.factor.simd import LANES, add_product, load, splat, store
from rpdlp_plugin.linalg.factor.tiles import TILE_COLS, TILE_ROWS, multiply_tile, pack_factors
from rpdlp_plugin.runtime.jit import inlined, subroutine

_CACHE_LINE = 8  # entries
# A thread's scratch: the size of the terms summed into each pivot, the largest ratio yet of such a size to
# its pivot, a tile, and the packed right factor.
GROWTH = MAX_WIDTH
_TILE = GROWTH + _CACHE_LINE
_PACKED = _TILE + max(TILE_ROWS * TILE_COLS, MAX_WIDTH)
SCRATCH = _PACKED + MAX_WIDTH * MAX_WIDTH
# A pivot below this share of the terms summed into it is rounding error.
_NOISE = 1e-14


@inlined
def _subtract_tile(
    tile: Pointer, rows: Pointer, height: int, cols: Pointer, width: int, target: Pointer, stride: int
) -> None:
    for top in range(0, height, LANES):
        if top + LANES <= height and rows[top + LANES - 1] - rows[top] == LANES - 1:
            for col in range(width):
                cell = at(target, cols[col] * stride + rows[top])
                store(cell, 0, add_product(load(cell, 0), load(tile, col * TILE_ROWS + top), splat(-1.0)))
        elif width == TILE_COLS:
            a, b = at(target, cols[0] * stride), at(target, cols[1] * stride)
            c, d = at(target, cols[2] * stride), at(target, cols[3] * stride)
            for row in range(top, min(top + LANES, height)):
                place = rows[row]
                a[place] -= tile[row]
                b[place] -= tile[row + TILE_ROWS]
                c[place] -= tile[row + 2 * TILE_ROWS]
                d[place] -= tile[row + 3 * TILE_ROWS]
        else:
            for row in range(top, min(top + LANES, height)):
                cell = at(target, rows[row])
                for col in range(width):
                    cell[cols[col] * stride] -= tile[col * TILE_ROWS + row]


@subroutine
def subtract_product(
    source: Pointer, source_stride: int, pivots: Pointer, depth: int, height: int, width: int,
    places: Pointer, target: Pointer, stride: int, sizes: Pointer, scratch: Pointer,
) -> None:  # fmt: skip
    """target[places[i], places[j]] -= sum_k source[i, k] * pivots[k] * source[j, k], for j < width, j <= i < height.

    `sizes` gains those of the terms on the diagonal. Tiles read past the ends of the source's columns, and what comes
    of that is dropped.
    """
    plain_loops()
    tile, packed = at(scratch, _TILE), at(scratch, _PACKED)
    for left in range(0, width, TILE_COLS):
        pack_factors(at(source, left), source_stride, pivots, depth, at(packed, left * depth), at(tile, left))
    for col in range(width):
        sizes[places[col]] += tile[col]
    for top in range(0, height, TILE_ROWS):
        for left in range(0, min(width, top + TILE_ROWS), TILE_COLS):
            rows, cols = min(TILE_ROWS, height - top), min(TILE_COLS, width - left)
            ahead = TILE_ROWS + min(left // TILE_COLS * _CACHE_LINE, TILE_ROWS)
            multiply_tile(rows, at(source, top), source_stride, at(packed, left * depth), depth, tile, ahead)
            _subtract_tile(tile, at(places, top), rows, at(places, left), cols, target, stride)


@subroutine
def factor_panel(
    panel: Pointer, height: int, width: int, pivots: Pointer, least: Pointer, identity: Pointer, scratch: Pointer
) -> int:
    """Factor a panel that has had all its updates. Returns how many pivots were repaired.

    In exact arithmetic pivot j has the sign of `least[j]` and at least its size.
    """
    plain_loops()
    repaired = 0
    for col in range(width):
        column, done = at(panel, col * height), col & -TILE_COLS
        if col == done and col > 0:
            block, source, places = min(TILE_COLS, width - col), at(panel, col), at(identity, col)
            subtract_product(source, height, pivots, col, height - col, block, places, panel, height, scratch, scratch)
        for k in range(done, col):
            earlier = at(panel, k * height)
            factor = earlier[col] * pivots[k]
            scratch[col] += abs(factor * earlier[col])
            whole = col + ((height - col) & -LANES)
            for row in range(col, whole, LANES):
                store(column, row, add_product(load(column, row), load(earlier, row), splat(-factor)))
            for row in range(whole, height):
                column[row] -= factor * earlier[row]
        pivot, floor = column[col], np.copysign(max(abs(least[col]), _NOISE * scratch[col]), least[col])
        if pivot / floor < 0.5:
            pivot = floor
            repaired += 1
        pivots[col] = pivot
        column[col] = inverse = 1.0 / pivot
        scratch[GROWTH] = max(scratch[GROWTH], abs(scratch[col] * inverse))
        whole = col + 1 + ((height - col - 1) & -LANES if width > 1 else 0)
        for row in range(col + 1, whole, LANES):
            store(column, row, add_product(splat(0.0), load(column, row), splat(inverse)))
        for row in range(whole, height):
            column[row] *= inverse
    return repaired
