"""The kernel of `adaptive_admm`: Halpern's iteration on the Peaceman-Rachford operator.

The coordinates are w = (x, s) with Ax = s, each with its own step t. With the state v, its
projection w onto the bounds, and the reduced costs g = (c - A'y, y), a step is

    u = shrink (2w - v - t g)                 the minimiser if y stayed as it is
    M q = u_s - A u_x,  y <- y - q            the change of y that restores Ax = s
    p = shrink (2w - v - t g)                 with the new g
    v <- a (v + 2 (p - w)) + (1 - a) v0

where shrink = 1 / (1 + t diag(P)). The right side is a residual, so each step refines the solve of the
one before. The columns' g is carried along within u, so a step makes one pass over A and one over its transpose.
Columns that are kept in M (dense ones, and those that P couples) keep their g, and take u = w and p from the solve.
"""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.cones.box import clip, rounding, soft_clip
from rpdlp_plugin.cones.projection import own_cones, project_in_metric
from rpdlp_plugin.linalg.blocks.lane_order import Batches
from rpdlp_plugin.linalg.factor import FactorArrays, solve_in_place
from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.linalg.sliced import multiply_chunk, multiply_share, own_chunks
from rpdlp_plugin.runtime.arrays import Offsets, Unsigned, Vector
from rpdlp_plugin.runtime.barrier import barrier
from rpdlp_plugin.runtime.jit import fast_subroutine, inlined

# The bounds of a whole chunk. The first two kinds need fewer reads and square roots.
NONNEGATIVE, FIXED, GENERAL = range(3)


class Block(NamedTuple):
    """The columns' or the rows' part of the state."""

    lower: Vector
    upper: Vector
    t: Vector
    v: Vector
    v_anchor: Vector
    w: Vector
    g: Vector
    p: Vector  # written by a measured step only
    v_next: Vector  # likewise: v + (p - w), where the next epoch would begin


class Pace(NamedTuple):
    mu: float  # the smoothing of the bounds
    relaxation: float  # 1 is Douglas-Rachford, and 2 Peaceman-Rachford, which needs the anchor
    anchored: bool
    projects_cones: bool


class AdmmState(NamedTuple):
    cols: Block
    rows: Block
    shrink: Vector  # empty for a linear objective
    u: Vector
    q: Vector
    curvature: Vector  # P u, where P may couple columns
    diagonal: Vector  # of P
    system: Vector  # the right side, then the solution, in the factor's order
    row_slot: Unsigned
    kept: Unsigned  # the columns that are in M, in order
    kept_slot: Unsigned
    chunk_kept: Offsets  # how many of them come before each chunk of columns
    col_kinds: Offsets  # by chunk
    row_kinds: Offsets
    batches: Batches  # with chunks for lines; empty unless the model is in lane order


@fast_subroutine
def _move(
    block: Block, kind: int, base: np.uint64, end: np.uint64, p: Vector, pace: Pace, blend: float, measuring: bool
) -> float:
    """Update v and w on one chunk from its p. When measuring, return |p - w|^2 / t."""
    v, w, squares = block.v, block.w, 0.0
    if measuring:
        for j in range(base, end):
            block.p[j], block.v_next[j] = p[j - base], v[j] + (p[j - base] - w[j])
        # In a loop that also writes, the order of a sum would depend on how near the arrays happen to lie.
        for j in range(base, end):
            move = p[j - base] - w[j]
            squares += move * move / block.t[j]
    if pace.anchored:  # blending is linear, so it can come first
        for j in range(base, end):
            v[j] = block.v_anchor[j] + blend * (v[j] - block.v_anchor[j])
    reach = pace.relaxation * (blend if pace.anchored else 1.0)
    if kind == NONNEGATIVE:
        for j in range(base, end):
            moved = v[j] + reach * (p[j - base] - w[j])
            v[j], w[j] = moved, clip(moved, 0.0, np.inf) + rounding(moved, pace.mu * block.t[j])
    elif kind == FIXED:
        for j in range(base, end):
            v[j] += reach * (p[j - base] - w[j])
    else:
        for j in range(base, end):
            moved = v[j] + reach * (p[j - base] - w[j])
            v[j], w[j] = moved, soft_clip(moved, block.lower[j], block.upper[j], pace.mu * block.t[j])
    return squares


@fast_subroutine
def _predict_columns(state: AdmmState, chunk: int, base: np.uint64, end: np.uint64) -> None:
    """Complete u, which holds its term in g."""
    cols, u = state.cols, state.u
    if len(state.shrink) > 0:
        for j in range(base, end):
            u[j] += state.shrink[j] * (2.0 * cols.w[j] - cols.v[j])
    else:
        for j in range(base, end):
            u[j] += 2.0 * cols.w[j] - cols.v[j]
    for k in range(state.chunk_kept[chunk], state.chunk_kept[chunk + 1]):
        u[state.kept[k]] = cols.w[state.kept[k]]


@inlined
def _project_cone_rows(rank: int, size: int, lines: Lines, rows: Block, mu: float) -> None:
    cones = lines.cones
    first, last = own_cones(rank, size, cones)
    for k in range(cones.start[first], cones.start[last]):
        rows.w[cones.rows[k]] = rows.v[cones.rows[k]] - rows.lower[cones.rows[k]]
    for cone in range(first, last):
        project_in_metric(cones, cone, rows.w, rows.t, mu)
    for k in range(cones.start[first], cones.start[last]):
        rows.w[cones.rows[k]] += rows.lower[cones.rows[k]]


@inlined
def rows_right_side(lines: Lines, state: AdmmState, chunk: int, sums: Vector) -> None:
    rows, base = state.rows, lines.rows.chunk_row[chunk]
    multiply_chunk(lines.rows, chunk, state.u, sums)
    for i in range(base, lines.rows.chunk_row[chunk + 1]):
        state.system[state.row_slot[i]] = 2.0 * rows.w[i] - rows.v[i] - rows.t[i] * rows.g[i] - sums[i - base]


@inlined
def kept_right_side(state: AdmmState, begin: int, end: int) -> None:
    cols, is_coupled, is_quadratic = state.cols, len(state.curvature) > 0, len(state.diagonal) > 0
    for k in range(begin, end):
        j = state.kept[k]
        curvature = state.curvature[j] if is_coupled else state.diagonal[j] * state.u[j] if is_quadratic else 0.0
        state.system[state.kept_slot[k]] = (cols.w[j] - cols.v[j]) / cols.t[j] - cols.g[j] - curvature


@inlined
def finish_rows(
    lines: Lines, state: AdmmState, chunk: int, pace: Pace, blend: float, measuring: bool, p: Vector
) -> float:
    rows, base, end = state.rows, lines.rows.chunk_row[chunk], lines.rows.chunk_row[chunk + 1]
    for i in range(base, end):
        state.q[i] = state.system[state.row_slot[i]]
    for i in range(base, end):
        rows.g[i] -= state.q[i]
        p[i - base] = 2.0 * rows.w[i] - rows.v[i] - rows.t[i] * rows.g[i]
    return _move(rows, state.row_kinds[chunk], base, end, p, pace, blend, measuring)


@inlined
def price_columns(lines: Lines, state: AdmmState, chunk: int, p: Vector) -> None:
    """Write A'q to p, and add it to the kept columns' g."""
    multiply_chunk(lines.cols, chunk, state.q, p)
    for k in range(state.chunk_kept[chunk], state.chunk_kept[chunk + 1]):
        state.cols.g[state.kept[k]] += p[state.kept[k] - lines.cols.chunk_row[chunk]]


@inlined
def move_columns(
    lines: Lines, state: AdmmState, chunk: int, pace: Pace, blend: float, measuring: bool, p: Vector
) -> float:
    """p has A'q for the columns that are not kept."""
    cols, u, base, end = state.cols, state.u, lines.cols.chunk_row[chunk], lines.cols.chunk_row[chunk + 1]
    if len(state.shrink) > 0:
        for j in range(base, end):
            p[j - base] = u[j] - state.shrink[j] * cols.t[j] * p[j - base]
            u[j] = p[j - base] - state.shrink[j] * (2.0 * cols.w[j] - cols.v[j])
    else:
        for j in range(base, end):
            p[j - base] = u[j] - cols.t[j] * p[j - base]
            u[j] = p[j - base] - (2.0 * cols.w[j] - cols.v[j])
    for k in range(state.chunk_kept[chunk], state.chunk_kept[chunk + 1]):
        p[state.kept[k] - base] = cols.w[state.kept[k]] + state.system[state.kept_slot[k]]
    squares = _move(cols, state.col_kinds[chunk], base, end, p, pace, blend, measuring)
    _predict_columns(state, chunk, base, end)
    return squares


@fast_subroutine
def price_afresh(rank: int, size: int, signals: Offsets, lines: Lines, state: AdmmState, sums: Vector) -> None:
    """Set the columns' g, and u, from y. An epoch begins so, lest g's rounding errors outlive it."""
    for chunk in range(*own_chunks(lines.cols, rank, size)):
        base, end = lines.cols.chunk_row[chunk], lines.cols.chunk_row[chunk + 1]
        multiply_chunk(lines.cols, chunk, state.rows.g, sums)
        for j in range(base, end):
            state.u[j] = state.cols.t[j] * (sums[j - base] - lines.c[j])
        for j in range(base, end if len(state.shrink) > 0 else base):
            state.u[j] *= state.shrink[j]
        for k in range(state.chunk_kept[chunk], state.chunk_kept[chunk + 1]):
            state.cols.g[state.kept[k]] = lines.c[state.kept[k]] - sums[state.kept[k] - base]
        _predict_columns(state, chunk, base, end)
    barrier(signals, size)


@fast_subroutine
def admm_steps(
    rank: int, size: int, signals: Offsets, lines: Lines, factor: FactorArrays, state: AdmmState, pace: Pace,
    sums: Vector, done: int, steps: int, measure: bool,
) -> float:  # fmt: skip
    """Take the steps. With `measure`, return this member's share of the last one's squared error."""
    rows, cols, squares = own_chunks(lines.rows, rank, size), own_chunks(lines.cols, rank, size), 0.0
    for k in range(done, done + steps):
        blend, measuring = (k + 1.0) / (k + 2.0), measure and k == done + steps - 1
        for chunk in range(*rows):
            rows_right_side(lines, state, chunk, sums)
        if len(state.curvature) > 0:
            multiply_share(rank, size, lines.curvature, state.u, state.curvature, sums)
            barrier(signals, size)
        kept_right_side(state, len(state.kept) * rank // size, len(state.kept) * (rank + 1) // size)
        barrier(signals, size)
        solve_in_place(rank, size, signals, factor, state.system)
        barrier(signals, size)
        for chunk in range(*rows):
            squares += finish_rows(lines, state, chunk, pace, blend, measuring, sums)
        barrier(signals, size)
        if pace.projects_cones:
            _project_cone_rows(rank, size, lines, state.rows, pace.mu)
        for chunk in range(*cols):
            price_columns(lines, state, chunk, sums)
            squares += move_columns(lines, state, chunk, pace, blend, measuring, sums)
        barrier(signals, size)
    return squares
