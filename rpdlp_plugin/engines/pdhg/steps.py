"""The kernel of `halpern_pdhg`: z <- a (2 T(z) - z) + (1 - a) z0, where T is one PDHG step.

    x+ = clip(x - tau (c + Px - A'y))
    y+ = sigma (clip(s) - s),  s = A (2 x+ - x) - y / sigma

x itself is never stored. The reflected point 2 x+ - x is needed for the product anyway, and x is
its blend with the anchor, so a step writes one vector of columns and not two.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpdlp_plugin.cones.box import clip
from rpdlp_plugin.cones.projection import own_cones, project_dual_cone
from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.linalg.sliced import multiply_chunk, multiply_share, own_chunks
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier
from rpdlp_plugin.runtime.jit import fast_kernel, inlined

# With a gradient step on P, T is only 2/3-averaged, and a full reflection could diverge.
_REFLECTION_WITH_GRADIENT = 1.45
COLUMNS, ROWS = 1, 2


class PdhgState(NamedTuple):
    tau: NDArray[np.float32]
    sigma: NDArray[np.float32]
    col_twins: NDArray[np.uint64]  # where each chunk reads c, lower and upper
    row_twins: NDArray[np.uint64]  # lower and upper
    shrink: Vector  # 1 / (1 + tau diag(P)) when P is diagonal, else empty
    x_ahead: Vector  # the reflected point of the last step
    x_anchor: Vector
    x_next: Vector
    x_work: Vector
    y: Vector
    y_anchor: Vector
    y_next: Vector
    y_work: Vector


@inlined
def _dual_step(activity: float, y: float, sigma: float, lower: float, upper: float) -> float:
    """y+ with no division: the part of y - sigma * activity beyond -sigma * [lower, upper]."""
    pushed = sigma * activity - y
    return clip(pushed, sigma * lower, sigma * upper) - pushed


@inlined
def _plain_columns(rank: int, size: int, lines: Lines, state: PdhgState, blend: float, sums: Vector) -> None:
    first, last = own_chunks(lines.cols, rank, size)
    ahead, anchor, tau = state.x_ahead, state.x_anchor, state.tau
    for chunk in range(first, last):
        multiply_chunk(lines.cols, chunk, state.y, sums)
        base = lines.cols.chunk_row[chunk]
        costs, lowers, uppers = state.col_twins[chunk, 0], state.col_twins[chunk, 1], state.col_twins[chunk, 2]
        for k in range(lines.cols.chunk_row[chunk + 1] - base):
            j = base + k
            x = anchor[j] + blend * (ahead[j] - anchor[j])
            free = x - tau[j] * (lines.c[costs + k] - sums[k])
            ahead[j] = 2.0 * clip(free, lines.col_lower[lowers + k], lines.col_upper[uppers + k]) - x


@inlined
def _plain_rows(rank: int, size: int, lines: Lines, state: PdhgState, blend: float, sums: Vector) -> None:
    first, last = own_chunks(lines.rows, rank, size)
    y, anchor = state.y, state.y_anchor
    for chunk in range(first, last):
        multiply_chunk(lines.rows, chunk, state.x_ahead, sums)
        base = lines.rows.chunk_row[chunk]
        lowers, uppers = state.row_twins[chunk, 0], state.row_twins[chunk, 1]
        for k in range(lines.rows.chunk_row[chunk + 1] - base):
            i = base + k
            stepped = _dual_step(
                sums[k], y[i], state.sigma[i], lines.row_lower[lowers + k], lines.row_upper[uppers + k]
            )
            y[i] = anchor[i] + blend * (2.0 * stepped - y[i] - anchor[i])


@inlined
def _full_columns(
    rank: int, size: int, signals: Offsets, lines: Lines, state: PdhgState, blend: float, reach: float, sums: Vector
) -> float:
    """A column step for any P, which leaves x+ in x_next and 2 x+ - x in x_work. Returns |dx|^2 / tau."""
    first, last = own_chunks(lines.cols, rank, size)
    shrinks, has_gradient = len(state.shrink) > 0, reach < 2.0
    for j in range(lines.cols.chunk_row[first], lines.cols.chunk_row[last]):
        state.x_next[j] = state.x_anchor[j] + blend * (state.x_ahead[j] - state.x_anchor[j])
    if has_gradient:
        barrier(signals, size)
        multiply_share(rank, size, lines.curvature, state.x_next, state.x_work, sums)
        barrier(signals, size)
    squares = 0.0
    for chunk in range(first, last):
        multiply_chunk(lines.cols, chunk, state.y, sums)
        base = lines.cols.chunk_row[chunk]
        for j in range(base, lines.cols.chunk_row[chunk + 1]):
            x, gradient = state.x_next[j], lines.c[j] - sums[j - base] + (state.x_work[j] if has_gradient else 0.0)
            free = (x - state.tau[j] * gradient) * (state.shrink[j] if shrinks else 1.0)
            stepped = clip(free, lines.col_lower[j], lines.col_upper[j])
            move = stepped - x
            state.x_next[j], state.x_work[j], state.x_ahead[j] = stepped, stepped + move, x + reach * move
            squares += move * move / state.tau[j]
    return squares


@inlined
def _full_rows(rank: int, size: int, signals: Offsets, lines: Lines, state: PdhgState, sums: Vector) -> None:
    """A row step for boxes and cones, which leaves y+ in y_next and A (2 x+ - x) in y_work."""
    first, last = own_chunks(lines.rows, rank, size)
    multiply_share(rank, size, lines.rows, state.x_work, state.y_work, sums)
    for i in range(lines.rows.chunk_row[first], lines.rows.chunk_row[last]):
        state.y_next[i] = _dual_step(
            state.y_work[i], state.y[i], state.sigma[i], lines.row_lower[i], lines.row_upper[i]
        )
    cones = lines.cones
    if len(cones.rows) > 0:
        barrier(signals, size)
        begin, end = own_cones(rank, size, cones)
        for k in range(cones.start[begin], cones.start[end]):
            row = cones.rows[k]
            state.y_next[row] = state.y[row] + state.sigma[row] * (lines.row_lower[row] - state.y_work[row])
        for cone in range(begin, end):
            project_dual_cone(cones, cone, state.y_next)
        barrier(signals, size)


@inlined
def _row_error(rank: int, size: int, lines: Lines, state: PdhgState, sums: Vector) -> float:
    """2 dy'A dx + |dy|^2 / sigma, the rows' share of the error in PDHG's own norm."""
    first, last = own_chunks(lines.rows, rank, size)
    squares = 0.0
    for chunk in range(first, last):
        multiply_chunk(lines.rows, chunk, state.x_next, sums)
        base = lines.rows.chunk_row[chunk]
        for i in range(base, lines.rows.chunk_row[chunk + 1]):
            move = state.y_next[i] - state.y[i]
            squares += move * (2.0 * (state.y_work[i] - sums[i - base]) + move / state.sigma[i])
    return squares


@fast_kernel
def pdhg_steps(
    rank: int, size: int, signals: Offsets, lines: Lines, state: PdhgState, scratch: Vector,
    done: int, steps: int, measure: bool, halves: int,
) -> float:  # fmt: skip
    """Take the steps, or one half of a step. With `measure`, return this member's share of the last squared error."""
    sums, squares = scratch[rank], 0.0
    has_curvature = len(lines.curvature.chunk_row) > 1
    reach = _REFLECTION_WITH_GRADIENT if has_curvature and len(state.shrink) == 0 else 2.0
    for k in range(done, done + steps):
        blend, next_blend = k / (k + 1.0), (k + 1.0) / (k + 2.0)
        measuring = measure and k == done + steps - 1
        is_plain = not (measuring or has_curvature or len(lines.cones.rows) > 0)
        if halves & COLUMNS and is_plain:
            _plain_columns(rank, size, lines, state, blend, sums)
        elif halves & COLUMNS:
            squares = _full_columns(rank, size, signals, lines, state, blend, reach, sums)
        barrier(signals, size)
        if halves & ROWS and is_plain:
            _plain_rows(rank, size, lines, state, next_blend, sums)
        elif halves & ROWS:
            _full_rows(rank, size, signals, lines, state, sums)
            if measuring:
                squares += _row_error(rank, size, lines, state, sums)
            first, last = own_chunks(lines.rows, rank, size)
            for i in range(lines.rows.chunk_row[first], lines.rows.chunk_row[last]):
                ahead = state.y[i] + reach * (state.y_next[i] - state.y[i])
                state.y[i] = state.y_anchor[i] + next_blend * (ahead - state.y_anchor[i])
        barrier(signals, size)
    return squares
