"""Least-squares corrections on a few rows and columns of A, by conjugate gradients."""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.runtime.arrays import Indices, Vector
from rpdlp_plugin.runtime.jit import fast_subroutine

_SOLVED = 1e-24  # squared, and relative to the first residual
_OUT_OF_RANGE = 1e-5  # the squared share of a residual that a step could remove, under which the rest is there to stay


class Compressed(NamedTuple):
    start: Indices
    row: Indices
    value: Vector


class Goal(NamedTuple):
    """A residual r is small enough when |norm * r| and |price'r| are under 1, and norm * r is under `single`."""

    norm: Vector
    price: Vector
    single: float
    least_work: float  # in nonzeros: it costs nothing to go on this long
    most_steps: int


@fast_subroutine
def gather(A: Compressed, row_weight: Vector, col_weight: Vector, B: Compressed, sizes: Vector) -> int:
    """B = diag(row_weight) A diag(col_weight), without what has weight 0. The other weights are made to balance it.

    Returns its number of columns. Its rows keep their places.
    """
    used = count = 0
    for i in range(len(sizes)):
        sizes[i] = 0.0
    for j in range(len(col_weight)):
        B.start[count], square = used, 0.0
        for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1] if col_weight[j] != 0 else 0)):
            entry = A.value[k] * row_weight[np.uint32(A.row[k])]
            B.row[used], B.value[used] = A.row[k], entry
            used += entry != 0
            square += entry * entry
        col_weight[j] = 1 / math.sqrt(square) if square > 0 else 0.0
        for k in range(B.start[count], used):
            B.value[k] *= col_weight[j]
            sizes[np.uint32(B.row[k])] += B.value[k] * B.value[k]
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
                B.value[k] *= sizes[np.uint32(B.row[k])]
                square += B.value[k] * B.value[k]
            factor = 1 / math.sqrt(square) if square > 0 else 1.0
            for k in range(np.uint64(B.start[count]), np.uint64(B.start[count + 1])):
                B.value[k] *= factor
            col_weight[j] *= factor
            count += 1
    return count


@fast_subroutine
def _multiply(B: Compressed, is_transposed: bool, vector: Vector, out: Vector) -> float:
    """Returns the squared norm of the product."""
    start, index, value = B
    if is_transposed:
        for j in range(len(out)):
            total = 0.0
            for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
                total += value[k] * vector[np.uint32(index[k])]
            out[j] = total
    else:
        for i in range(len(out)):
            out[i] = 0.0
        for j in range(len(vector)):
            factor = vector[j]
            for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
                out[np.uint32(index[k])] += value[k] * factor
    square = 0.0
    for i in range(len(out)):
        square += out[i] * out[i]
    return square


@fast_subroutine
def least_squares(
    B: Compressed, is_transposed: bool, residual: Vector, goal: Goal, change: Vector, room: Vector
) -> None:
    """`change` such that B, or its transpose, times it is near `residual`, which is overwritten."""
    size = len(change)
    slope, direction, image = room[:size], room[size : 2 * size], room[2 * size : 2 * size + len(residual)]
    for j in range(size):
        change[j] = direction[j] = 0.0
    first = before = math.inf
    work = B.start[len(residual) if is_transposed else size] + size + len(residual)
    for step in range(goal.most_steps):
        squares = priced = plain = 0.0
        outliers = 0
        for i in range(len(residual)):
            squares += (residual[i] * goal.norm[i]) ** 2
            priced += residual[i] * goal.price[i]
            plain += residual[i] * residual[i]
            outliers += abs(residual[i] * goal.norm[i]) > goal.single
        may_stop = (step + 1) * work > goal.least_work
        if may_stop and squares < 1 and abs(priced) < 1 and outliers == 0:
            return
        square = _multiply(B, not is_transposed, residual, slope)
        first = square if step == 0 else first
        if not square > _SOLVED * first or (may_stop and square < _OUT_OF_RANGE * plain):
            return
        kept = square / before
        for j in range(size):
            direction[j] = slope[j] + kept * direction[j]
        length, before = square / _multiply(B, is_transposed, direction, image), square
        for j in range(size):
            change[j] += length * direction[j]
        for i in range(len(residual)):
            residual[i] -= length * image[i]
