"""Least-squares corrections on the active rows and basic columns of A, by conjugate gradients."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.matrices import Compressed, add_transposed, multiply
from rpdlp_plugin.linalg.vector_kernels import inner
from rpdlp_plugin.refinement.active_set import Lines
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import fast_kernel, fast_subroutine

_SOLVED = 1e-26  # squared, and relative to the first residual
_OUT_OF_RANGE = 1e-7  # the squared share of a residual that a step could remove, under which the rest is there to stay


class Workspace(NamedTuple):
    B: Compressed
    row_weight: Vector
    col_weight: Vector
    residual: Vector
    importance: Vector  # what turns a residual into a share of its line's terms
    change: Vector
    slope: Vector
    direction: Vector
    image: Vector


def workspace(A: sp.csc_array) -> Workspace:
    (m, n), entries = A.shape, A.nnz + 1
    B = Compressed(np.empty(n + 1, np.int32), np.empty(entries, np.uint32), np.empty(entries))
    return Workspace(B, np.empty(m), np.empty(n), *np.empty((6, max(m, n))))


@fast_subroutine
def _gather(A: Compressed, row_weight: Vector, col_weight: Vector, B: Compressed, sizes: Vector) -> int:
    """The number of columns of B = diag(row_weight) A diag(col_weight), without those of weight 0.

    The other weights are changed to balance it. Its rows keep their places.
    """
    used = count = 0
    for i in range(len(sizes)):
        sizes[i] = 0.0
    for j in range(len(col_weight)):
        B.start[count], square = used, 0.0
        for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1] if col_weight[j] != 0 else 0)):
            entry = A.value[k] * row_weight[np.uint32(A.index[k])]
            B.index[used], B.value[used] = A.index[k], entry
            used += entry != 0
            square += entry * entry
        col_weight[j] = 1 / math.sqrt(square) if square > 0 else 0.0
        for k in range(B.start[count], used):
            B.value[k] *= col_weight[j]
            sizes[np.uint32(B.index[k])] += B.value[k] * B.value[k]
        count += col_weight[j] != 0
    B.start[count] = used
    for i in range(len(sizes)):
        sizes[i] = 1 / math.sqrt(sizes[i]) if sizes[i] > 0 else 0.0
        row_weight[i] *= sizes[i]
    count = 0
    for j in range(len(col_weight)):
        if col_weight[j] != 0:
            square = 0.0
            for k in range(np.uint64(B.start[count]), np.uint64(B.start[count + 1])):
                B.value[k] *= sizes[np.uint32(B.index[k])]
                square += B.value[k] * B.value[k]
            factor = 1 / math.sqrt(square) if square > 0 else 1.0
            for k in range(np.uint64(B.start[count]), np.uint64(B.start[count + 1])):
                B.value[k] *= factor
            col_weight[j] *= factor
            count += 1
    return count


@fast_subroutine
def _multiply(B: Compressed, is_transposed: bool, vector: Vector, out: Vector) -> float:
    """The squared norm of the product."""
    if is_transposed:
        multiply(B, 0, len(out), vector, out)
    else:
        out[:] = 0.0
        add_transposed(B, 0, len(vector), 1.0, vector, out)
    return inner(out, out)


@fast_subroutine
def _least_squares(space: Workspace, is_transposed: bool, count: int, size: int, goal: float, most_steps: int) -> int:
    """The steps taken to find `size` changes that B, or its transpose, turns into `count` residuals."""
    B, residual, image = space.B, space.residual[:count], space.image[:count]
    change, slope, direction = space.change[:size], space.slope[:size], space.direction[:size]
    for j in range(size):
        change[j] = direction[j] = 0.0
    first = before = math.inf
    for step in range(most_steps):
        squares, outliers = 0.0, 0
        for i in range(count):
            squares += residual[i] * residual[i]
            outliers += abs(residual[i] * space.importance[i]) > goal
        square = _multiply(B, not is_transposed, residual, slope)
        first = square if step == 0 else first
        if outliers == 0 or not square > max(_SOLVED * first, _OUT_OF_RANGE * squares):
            return step
        kept = square / before
        for j in range(size):
            direction[j] = slope[j] + kept * direction[j]
        length, before = square / _multiply(B, is_transposed, direction, image), square
        for j in range(size):
            change[j] += length * direction[j]
        for i in range(count):
            residual[i] -= length * image[i]
    return most_steps


@fast_kernel
def correct(
    A: Compressed, cols: Lines, rows: Lines, is_dual: bool, goal: float, most_steps: int, space: Workspace
) -> int:
    """The steps taken to bring the rows' weighted residuals under `goal` by x, or the columns' by y."""
    m, n, row_weight, col_weight = len(rows.start), len(cols.start), space.row_weight, space.col_weight
    for i in range(m):
        row_weight[i] = (rows.moves[i] if is_dual else rows.weight[i] != 0) / rows.primal_unit[i]
    for j in range(n):
        col_weight[j] = cols.weight[j] != 0 if is_dual else cols.moves[j]
    count, at = _gather(A, row_weight, col_weight, space.B, space.image[:m]), 0
    equations, weight = (cols, col_weight) if is_dual else (rows, row_weight)
    for k in range(len(weight)):
        if weight[k] != 0 or not is_dual:
            space.residual[at] = equations.residual[k] * weight[k]
            space.importance[at] = equations.weight[k] / weight[k] if weight[k] != 0 else 0.0
            at += 1
    steps = _least_squares(space, is_dual, at, m if is_dual else count, goal, most_steps)
    at = 0
    for j in range(0 if is_dual else n):
        if col_weight[j] != 0:
            cols.change[j] += col_weight[j] * space.change[at]
            at += 1
    for i in range(m if is_dual else 0):
        rows.change[i] -= row_weight[i] * space.change[i]
    return steps
