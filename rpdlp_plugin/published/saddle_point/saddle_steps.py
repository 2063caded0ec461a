"""The projected gradient steps in x and in y from which `pdhg` and `egm` are made."""

from typing import NamedTuple

from rpdlp_plugin.cones.box import clip
from rpdlp_plugin.cones.projection import own_cones, project_dual_cone
from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.linalg.sliced import multiply_chunk, multiply_share, own_chunks
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier
from rpdlp_plugin.runtime.jit import fast_subroutine, inlined


class SaddleState(NamedTuple):
    tau: Vector
    sigma: Vector
    row_upper: Vector  # but the lower bound in a cone, which leaves its multipliers free until they are projected
    x: Vector
    y: Vector
    x_total: Vector
    y_total: Vector
    x_ahead: Vector
    y_ahead: Vector
    P_x: Vector  # a product with P; empty for a linear objective


@inlined
def bend_at(rank: int, size: int, signals: Offsets, lines: Lines, state: SaddleState, x: Vector, sums: Vector) -> None:
    if len(state.P_x) > 0:
        multiply_share(rank, size, lines.curvature, x, state.P_x, sums)
        barrier(signals, size)


@fast_subroutine
def step_columns(lines: Lines, chunk: int, state: SaddleState, y: Vector, out: Vector) -> None:
    """out = clip(state.x - tau (c + Px - A'y)), for one chunk."""
    multiply_chunk(lines.cols, chunk, y, out)
    base, end = lines.cols.chunk_row[chunk], lines.cols.chunk_row[chunk + 1]
    if len(state.P_x) > 0:
        for j in range(base, end):
            out[j - base] -= state.P_x[j]
    for j in range(base, end):
        free = state.x[j] - state.tau[j] * (lines.c[j] - out[j - base])
        out[j - base] = clip(free, lines.col_lower[j], lines.col_upper[j])


@fast_subroutine
def step_rows(
    rank: int, size: int, signals: Offsets, lines: Lines, state: SaddleState, x: Vector, out: Vector, counts: bool,
    sums: Vector,
) -> None:  # fmt: skip
    """out = state.y moved by sigma times the rows' violation at x. If it `counts`, it joins the total."""
    first, last = own_chunks(lines.rows, rank, size)
    for chunk in range(first, last):
        multiply_chunk(lines.rows, chunk, x, sums)
        base = lines.rows.chunk_row[chunk]
        for i in range(base, lines.rows.chunk_row[chunk + 1]):
            sigma = state.sigma[i]
            pushed = sigma * sums[i - base] - state.y[i]
            out[i] = clip(pushed, sigma * lines.row_lower[i], sigma * state.row_upper[i]) - pushed
    if len(lines.cones.rows) > 0:
        barrier(signals, size)
        begin, end = own_cones(rank, size, lines.cones)
        for cone in range(begin, end):
            project_dual_cone(lines.cones, cone, out)
        barrier(signals, size)
    if counts:
        for i in range(lines.rows.chunk_row[first], lines.rows.chunk_row[last]):
            state.y_total[i] += out[i]
    barrier(signals, size)
