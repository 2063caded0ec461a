"""Steps of the stochastic extragradient method that sample a row and a column, at O(rows + columns) each.

With the snapshot w, its chance p and the pull u = p w - step * F(w), a step from z is

    half = prox((1 - p) z + u),    z = prox((1 - p) z + u - step * (an estimate of F(half - w))).

F(z) is (-A'y, Ax). The halves are the points averaged.
"""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.published.stochastic.oracles import Columns
from rpdlp_plugin.runtime.arrays import Mask, Offsets, Vector
from rpdlp_plugin.runtime.jit import fast_kernel, inlined


class Block(NamedTuple):
    """x or y. Its prox takes v to the point of [v + low_shift, v + high_shift] nearest to 0, then into its bounds.

    For x both shifts are -step * c. For y they are step times the rows' bounds, and y itself has no bounds.
    """

    z: Vector
    total: Vector
    snapshot: Vector
    pull: Vector
    low_shift: Vector
    high_shift: Vector
    lower: Vector
    upper: Vector
    before_prox: Vector
    clock: Offsets  # for lazy steps: how many of this batch each coordinate has taken
    gain: float  # the step, with the sign that the other block's product takes


class Draws(NamedTuple):
    of_A: Offsets
    of_transpose: Offsets
    renews: Mask  # whether the step ends with a snapshot


@inlined
def prox(block: Block, i: int, v: float) -> float:
    shifted = min(max(0.0, v + block.low_shift[i]), v + block.high_shift[i])
    return float(min(max(shifted, block.lower[i]), block.upper[i]))


@fast_kernel
def renew(block: Block, other: Block, transpose: Columns, p: float) -> None:
    """Take the block's snapshot. `transpose` has a column for each of its coordinates."""
    for i in range(len(block.z)):
        product = 0.0
        for entry in range(np.uint64(transpose.start[i]), np.uint64(transpose.start[i + 1])):
            product += transpose.value[entry] * other.z[transpose.row[entry]]
        block.snapshot[i] = block.z[i]
        block.pull[i] = p * block.z[i] + block.gain * product


@inlined
def _half_step(block: Block, p: float) -> None:
    for i in range(len(block.z)):
        block.before_prox[i] = (1 - p) * block.z[i] + block.pull[i]
    for i in range(len(block.z)):
        block.z[i] = prox(block, i, block.before_prox[i])
    for i in range(len(block.z)):
        block.total[i] += block.z[i]


@inlined
def _correct(block: Block, matrix: Columns, column: int, move: float) -> None:
    if move != 0:
        factor = block.gain * move * matrix.weight[column]
        for entry in range(np.uint64(matrix.start[column]), np.uint64(matrix.start[column + 1])):
            i = matrix.row[entry]
            block.z[i] = prox(block, i, block.before_prox[i] + factor * matrix.value[entry])


@fast_kernel
def line_steps(x: Block, y: Block, A: Columns, transpose: Columns, p: float, draws: Draws) -> None:
    for k in range(len(draws.renews)):
        _half_step(x, p)
        _half_step(y, p)
        if len(A.value):
            j, i = draws.of_A[k], draws.of_transpose[k]
            x_move, y_move = x.z[j] - x.snapshot[j], y.z[i] - y.snapshot[i]
            _correct(x, transpose, i, y_move)
            _correct(y, A, j, x_move)
        if draws.renews[k]:
            renew(x, y, A, p)
            renew(y, x, transpose, p)
