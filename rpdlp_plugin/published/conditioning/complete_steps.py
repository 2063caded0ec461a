"""The kernel of `scaling="complete"`: PDHG on Ax = s, with the dual step taken through N = AA' + diag(d).

    x+ = clip(x - tau (c - A'y)),   s+ = clip(s - tau y),   y+ = y + sigma inverse(N) (2s+ - s - A (2x+ - x))

d is 1 for an inequality, whose s moves, and next to 0 for an equality.
"""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.cones.box import clip
from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.linalg.sliced import multiply_share
from rpdlp_plugin.published.conditioning.normal_solve import NormalArrays, normal_solve
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier, share
from rpdlp_plugin.runtime.jit import fast_kernel, inlined


class CompleteState(NamedTuple):
    """The first four hold x, s and y, end to end."""

    now: Vector
    anchor: Vector
    answer: Vector  # the sum of the iterates if they are averaged, and else the last PDHG step's end
    step: Vector
    ahead: Vector  # A'y, then 2x+ - x
    residual: Vector
    solution: Vector


@inlined
def _move(state: CompleteState, at: int | np.uint64, stepped: float, weight: float, averages: bool) -> float:
    """Take in one coordinate of the PDHG step, and return its reflection."""
    reflected, state.step[at] = 2.0 * stepped - state.now[at], stepped - state.now[at]
    if averages:
        state.answer[at] += stepped
        state.now[at] = stepped
    else:
        state.answer[at] = stepped
        state.now[at] = reflected + weight * (state.anchor[at] - reflected)
    return reflected


@fast_kernel
def complete_steps(
    rank: int, size: int, signals: Offsets, lines: Lines, normal: NormalArrays, state: CompleteState, scratch: Vector,
    tau: float, sigma: float, averages: bool, done: int, steps: int,
) -> None:  # fmt: skip
    s_at, y_at = np.uint64(len(state.ahead)), np.uint64(len(state.ahead) + len(state.residual))
    first_col, end_col = share(rank, size, len(state.ahead))
    first_row, end_row = share(rank, size, len(state.residual))
    now, y = state.now, state.now[y_at:]
    for k in range(done, done + steps):
        weight = 1.0 / (k + 2.0)
        multiply_share(rank, size, lines.cols, y, state.ahead, scratch[rank])
        barrier(signals, size)
        for j in range(first_col, end_col):
            x = clip(now[j] - tau * (lines.c[j] - state.ahead[j]), lines.col_lower[j], lines.col_upper[j])
            state.ahead[j] = _move(state, j, x, weight, averages)
        barrier(signals, size)
        multiply_share(rank, size, lines.rows, state.ahead, state.residual, scratch[rank])
        barrier(signals, size)
        for i in range(first_row, end_row):
            s = clip(now[s_at + i] - tau * y[i], lines.row_lower[i], lines.row_upper[i])
            state.solution[i] = state.residual[i] = _move(state, s_at + i, s, weight, averages) - state.residual[i]
        normal_solve(rank, size, signals, normal, state.solution)  # it too takes these rows first, and last
        for i in range(first_row, end_row):
            _move(state, y_at + i, y[i] + sigma * state.solution[i], weight, averages)
        barrier(signals, size)
