"""The kernels that guess which bounds are active, and keep the residuals of the linear system that the guess gives."""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.certify.errors import FAR
from rpdlp_plugin.certify.sums import LOST, PER_LINE, ROUNDING, TERMS, VALUE
from rpdlp_plugin.linalg.matrices import Compressed
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.jit import fast_kernel, kernel, subroutine

LAST_DIGIT = ROUNDING / 8
# A correction that leaves this share of a distance has closed it, but for its own error.
_CANCELLED = 1e-6
# No line's residual needs to be smaller than the rounding of this share of its unit.
_LEAST_TERMS = 1e-3


class Lines(NamedTuple):
    """The columns, with x; or the rows, with y."""

    lower: Vector
    upper: Vector
    start: Vector
    primal_unit: Vector  # a typical slack
    dual_unit: Vector  # and multiplier
    moves: Mask  # whether the correction may change this x or y
    weight: Vector  # of its equation, a reduced cost of 0 or a row on its bound; 0 if it has none
    first_residual: Vector  # of that equation, at `start`
    residual: Vector
    change: Vector


def new_lines(lower: Vector, upper: Vector, start: Vector, primal_unit: Vector, dual_unit: Vector) -> Lines:
    scratch = (np.empty(len(start), kind) for kind in (np.bool_, float, float, float, float))
    return Lines(lower, upper, start, primal_unit, dual_unit, *scratch)


@subroutine
def _nearer(value: float, lower: float, upper: float) -> tuple[float, float]:
    """The nearer bound, and the sign of the multiplier that it allows."""
    return (lower, 1.0) if value - lower <= upper - value else (upper, -1.0)


@kernel
def choose(
    rank: int, size: int, cols: Lines, rows: Lines, col_sums: Vector, row_sums: Vector, in_cone: Mask,
    least_slack: float,
) -> None:  # fmt: skip
    """Begin the change: a bound is active if its slack, in units, is under its multiplier or `least_slack`."""
    for j in range(len(cols.start) * rank // size, len(cols.start) * (rank + 1) // size):
        x, at = cols.start[j], PER_LINE * j
        reduced, terms = col_sums[at + VALUE] + col_sums[at + LOST], col_sums[at + TERMS]
        bound, sign = _nearer(x, cols.lower[j], cols.upper[j])
        slack, push = sign * (x - bound) / cols.primal_unit[j], sign * reduced / cols.dual_unit[j]
        is_basic = slack > push and cols.lower[j] < cols.upper[j]
        cols.moves[j] = is_basic and slack > least_slack
        cols.change[j] = 0.0 if cols.moves[j] else bound - x
        cols.weight[j] = is_basic / (terms + _LEAST_TERMS * cols.dual_unit[j])
        # A far bound would carry a reduced cost's last bits into the gap, so those keep to the other side.
        is_far = FAR * (1 + abs(x - bound)) < cols.upper[j] - cols.lower[j] < math.inf
        lean = sign if is_far else -sign if FAR * (1 + abs(x)) < abs(x - bound) < math.inf else 0.0
        cols.first_residual[j] = 0.75 * ROUNDING * terms * lean - reduced
    for i in range(len(rows.start) * rank // size, len(rows.start) * (rank + 1) // size):
        y, at = rows.start[i], PER_LINE * i
        bound, sign = _nearer(row_sums[at + VALUE], rows.lower[i], rows.upper[i])
        miss = (bound - row_sums[at + VALUE]) - row_sums[at + LOST]
        push = 0.0 if in_cone[i] else max(sign * y / rows.dual_unit[i], least_slack)
        is_active = -sign * miss / rows.primal_unit[i] <= push or rows.lower[i] == rows.upper[i]
        rows.moves[i] = is_active and not in_cone[i]
        rows.change[i] = 0.0 if is_active or in_cone[i] else -y
        rows.weight[i] = is_active / (row_sums[at + TERMS] + _LEAST_TERMS * rows.primal_unit[i])
        rows.first_residual[i] = miss if is_active else 0.0


@fast_kernel
def find_residuals(A: Compressed, P: Compressed, cols: Lines, rows: Lines) -> tuple[float, float]:
    """The largest weighted residual of the rows, and of the columns, after the change so far."""
    primal = dual = 0.0
    for i in range(len(rows.start)):
        rows.residual[i] = rows.first_residual[i]
    for j in range(len(cols.start)):
        total, change = cols.first_residual[j], cols.change[j]
        for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1] if change != 0 or cols.weight[j] != 0 else 0)):
            total += A.value[k] * rows.change[np.uint32(A.index[k])]
            rows.residual[np.uint32(A.index[k])] -= A.value[k] * change
        if len(P.value) > 0:
            for k in range(np.uint64(P.start[j]), np.uint64(P.start[j + 1])):
                total -= P.value[k] * cols.change[np.uint32(P.index[k])]
        cols.residual[j], dual = total * (cols.weight[j] != 0), max(dual, abs(total) * cols.weight[j])
    for i in range(len(rows.start)):
        rows.residual[i] *= rows.weight[i] != 0
        primal = max(primal, abs(rows.residual[i]) * rows.weight[i])
    return primal, dual


@subroutine
def _has_reached(value: float, change: float, goal: float, unit: float) -> bool:
    return abs(value - goal) <= max(_CANCELLED * min(abs(change), _CANCELLED * unit), ROUNDING * _LEAST_TERMS * unit)


@kernel
def write_point(rank: int, size: int, cols: Lines, rows: Lines) -> None:
    """Write x and y over the residuals. What lands on a bound or on 0, but for rounding, is put there."""
    x, y = cols.residual, rows.residual
    for j in range(len(x) * rank // size, len(x) * (rank + 1) // size):
        x[j] = cols.start[j] + cols.change[j]
        bound = _nearer(x[j], cols.lower[j], cols.upper[j])[0]
        if not cols.moves[j] or _has_reached(x[j], cols.change[j], bound, cols.primal_unit[j]):
            x[j] = bound
        elif _has_reached(x[j], cols.change[j], 0.0, cols.primal_unit[j]):
            x[j] = 0.0
    for i in range(len(y) * rank // size, len(y) * (rank + 1) // size):
        y[i] = rows.start[i] + rows.change[i]
        y[i] = 0.0 if rows.moves[i] and _has_reached(y[i], rows.change[i], 0.0, rows.dual_unit[i]) else y[i]
