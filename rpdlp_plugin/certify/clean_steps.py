"""The kernel that cleans a nearly optimal point.

A variable's distance from its bound counts by the largest share that it has in any row, and its reduced cost by its
share of its own terms; rows likewise. Shares do not depend on units. Of the two, the smaller is taken for an error.
"""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.certify.correction import Compressed, Goal, gather, least_squares
from rpdlp_plugin.certify.sums import ACTIVITY, LOOSE, LOST, PER_ROW, ROUNDING, TERMS, add_to_rows
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.jit import fast_kernel, fast_subroutine, inlined

VECTORS = 12  # of room, for each row and column
_LAST_HAIR = 0.03  # of a hair, which is moved after the correction
_TIMID_SIZE = 30.0  # a timid try counts no row as larger, so that none is left off by much in its own units


class Bounds(NamedTuple):
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector
    tight_lower: Vector  # the columns', narrowed by the rows of one entry
    tight_upper: Vector
    in_cone: Mask


class Manner(NamedTuple):
    hair: float  # a share this small is always an error
    most: float  # and one this large never
    is_bold: bool  # if not, only x is corrected, and terms of variables on their bounds add nothing to a row's size
    leans: bool  # whether reduced costs that should be 0 keep a few last bits away from the further bound
    primal: float  # the norms of the residuals that are small enough, and the gap
    dual: float
    gap: float
    single: float  # likewise for one row or column
    least_work: float
    most_steps: int


class _Side(NamedTuple):
    value: Vector  # Ax, or the reduced costs
    size: Vector
    rate: Vector  # the largest share that a unit of y or x has on the other side
    weight: Vector  # 0 for what takes no part in a correction
    change: Vector
    norm: Vector  # and `price`, of a `Goal`
    price: Vector


@inlined
def _side(room: Vector, size: int) -> _Side:
    return _Side(
        room[:size], room[size : 2 * size], room[2 * size : 3 * size], room[3 * size : 4 * size],
        room[4 * size : 5 * size], room[5 * size : 6 * size], room[6 * size : 7 * size],
    )  # fmt: skip


@inlined
def _nearer(value: float, lower: float, upper: float) -> float:
    return lower if value - lower < upper - value else upper


@fast_subroutine
def _floor(sizes: Vector) -> float:
    """What a line whose terms are all errors is measured by: 1, as in the certificate, unless the data is smaller."""
    total = 0.0
    for size in sizes:
        total += size
    return min(1.0, total / len(sizes)) if total > 0 else 1.0


@fast_subroutine
def _measure_rows(A: Compressed, at: Bounds, x: Vector, is_bold: bool, rows: _Side, sums: Vector) -> None:
    """Also leaves in `change` how far each row is from its nearer bound."""
    for k in range(PER_ROW * len(rows.value)):
        sums[k] = 0.0
    add_to_rows(A.start, A.row, A.value, x, at.tight_lower, at.tight_upper, sums)
    for i in range(len(rows.value)):
        rows.value[i], rows.size[i] = sums[PER_ROW * i + ACTIVITY], sums[PER_ROW * i + (TERMS if is_bold else LOOSE)]
        rows.size[i] = rows.size[i] if is_bold else min(rows.size[i], _TIMID_SIZE)
        rows.change[i] = _nearer(rows.value[i], at.row_lower[i], at.row_upper[i]) - rows.value[i]
    for i in range(len(rows.value)):
        rows.change[i] -= sums[PER_ROW * i + LOST]
    floor = _floor(rows.size)
    for i in range(len(rows.value)):
        bound = abs(_nearer(rows.value[i], at.row_lower[i], at.row_upper[i]))
        rows.size[i] += min(floor, bound) if bound > 0 else floor


@fast_subroutine
def _measure_columns(A: Compressed, P: Compressed, c: Vector, x: Vector, y: Vector, cols: _Side) -> None:
    for j in range(len(c)):
        reduced, terms = c[j], abs(c[j])
        for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1])):
            reduced -= A.value[k] * y[np.uint32(A.row[k])]
            terms += abs(A.value[k] * y[np.uint32(A.row[k])])
        if len(P.value) > 0:
            for k in range(P.start[j], P.start[j + 1]):
                reduced += P.value[k] * x[P.row[k]]
                terms += abs(P.value[k] * x[P.row[k]])
        cols.value[j], cols.size[j] = reduced, terms
    floor = _floor(cols.size)
    for j in range(len(c)):
        cols.size[j] += min(floor, abs(c[j])) if c[j] != 0 else floor


@fast_subroutine
def _find_rates(A: Compressed, P: Compressed, c: Vector, x: Vector, rows: _Side, cols: _Side) -> None:
    for i in range(len(rows.rate)):
        rows.rate[i] = 0.0
    for j in range(len(x)):
        rate, per_size = 0.0, 1 / cols.size[j]
        for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1])):
            row = np.uint32(A.row[k])
            rate = max(rate, abs(A.value[k]) / rows.size[row])
            rows.rate[row] = max(rows.rate[row], abs(A.value[k]) * per_size)
        if len(P.value) > 0:
            for k in range(P.start[j], P.start[j + 1]):
                rate = max(rate, abs(P.value[k]) / cols.size[P.row[k]])
        cols.rate[j] = rate if rate > 0 else 1.0


@inlined
def _is_on_bound(distance: float, multiplier: float, manner: Manner) -> bool:
    return distance <= max(manner.hair, min(multiplier, manner.most))


@fast_subroutine
def _choose(at: Bounds, x: Vector, y: Vector, manner: Manner, rows: _Side, cols: _Side) -> None:
    """Put variables on their bounds and the duals of slack rows at 0. What is left gets a weight."""
    for j in range(len(x)):
        bound = _nearer(x[j], at.col_lower[j], at.col_upper[j])
        push = cols.value[j] if bound == at.col_lower[j] else -cols.value[j]
        if _is_on_bound(abs(x[j] - bound) * cols.rate[j], push / cols.size[j], manner):
            x[j] = bound
        cols.weight[j] = x[j] != bound
    for i in range(len(y)):
        slack = min(rows.value[i] - at.row_lower[i], at.row_upper[i] - rows.value[i])
        price = abs(y[i]) * rows.rate[i]
        is_active = not at.in_cone[i] and _is_on_bound(slack / rows.size[i], price, manner)
        if not (is_active or at.in_cone[i]) and price <= max(manner.hair, manner.most):
            y[i] = 0.0
        rows.weight[i] = 1 / rows.size[i] if is_active else 0.0


@fast_subroutine
def _correct_x(
    A: Compressed, at: Bounds, x: Vector, y: Vector, manner: Manner, rows: _Side, cols: _Side, B: Compressed,
    room: Vector,
) -> None:  # fmt: skip
    count = gather(A, rows.weight, cols.weight, B, rows.norm)
    for i in range(len(y)):
        weight, miss = rows.weight[i], rows.change[i]
        rows.change[i] = miss * weight if weight != 0 else 0.0
        rows.norm[i] = 1 / (weight * max(manner.primal, ROUNDING * rows.size[i])) if weight != 0 else 0.0
        rows.price[i] = y[i] / (weight * manner.gap) if weight != 0 else 0.0
    goal = Goal(rows.norm, rows.price, manner.single / manner.primal, manner.least_work, manner.most_steps)
    least_squares(B, False, rows.change, goal, cols.change[:count], room)
    count = 0
    for j in range(len(x)):
        if x[j] != at.col_lower[j] and x[j] != at.col_upper[j]:
            if cols.weight[j] != 0:
                x[j] = min(max(x[j] + cols.weight[j] * cols.change[count], at.col_lower[j]), at.col_upper[j])
                count += 1
            bound = _nearer(x[j], at.tight_lower[j], at.tight_upper[j])
            if abs(x[j] - bound) * cols.rate[j] <= _LAST_HAIR * manner.hair:
                x[j] = bound
            elif abs(x[j]) * cols.rate[j] <= ROUNDING and at.col_lower[j] < 0 < at.col_upper[j]:
                x[j] = 0.0


@inlined
def _lean(value: float, lower: float, upper: float) -> float:
    """The sign of a reduced cost that costs the gap less. Toward no bound it costs nothing."""
    down, up = value - lower if lower > -math.inf else 0.0, upper - value if upper < math.inf else 0.0
    return 1.0 if down < up else -1.0 if up < down else 0.0


@fast_subroutine
def _correct_y(
    A: Compressed, at: Bounds, x: Vector, y: Vector, manner: Manner, rows: _Side, cols: _Side, B: Compressed,
    room: Vector,
) -> None:  # fmt: skip
    for j in range(len(x)):
        distance = abs(x[j] - (at.col_lower[j] if cols.value[j] > 0 else at.col_upper[j]))
        cols.weight[j] = distance * cols.rate[j] > abs(cols.value[j]) / cols.size[j]
    gather(A, rows.weight, cols.weight, B, rows.change)
    count = 0
    for j in range(len(x)):
        if cols.weight[j] != 0:
            lean = 4 * ROUNDING * cols.size[j] * _lean(x[j], at.col_lower[j], at.col_upper[j]) if manner.leans else 0.0
            bound = at.col_lower[j] if cols.value[j] > 0 else at.col_upper[j]
            is_rounding = not manner.leans and abs(cols.value[j]) <= ROUNDING / 4 * cols.size[j]
            cols.change[count] = 0.0 if is_rounding else (cols.value[j] - lean) * cols.weight[j]
            cols.norm[count] = 1 / (cols.weight[j] * max(manner.dual, ROUNDING * cols.size[j]))
            cols.price[count] = (x[j] - bound if abs(bound) < math.inf else x[j]) / (cols.weight[j] * manner.gap)
            count += 1
    goal = Goal(cols.norm, cols.price, manner.single / manner.dual, manner.least_work, manner.most_steps)
    least_squares(B, True, cols.change[:count], goal, rows.change, room)
    for i in range(len(y)):
        y[i] += rows.weight[i] * rows.change[i]
        is_inward = (y[i] > 0) != (_nearer(rows.value[i], at.row_lower[i], at.row_upper[i]) == at.row_lower[i])
        noise = manner.hair if is_inward and at.row_lower[i] < at.row_upper[i] else ROUNDING
        if abs(y[i]) * rows.rate[i] <= noise and not at.in_cone[i]:
            y[i] = 0.0


@fast_kernel
def clean_point(
    A: Compressed, P: Compressed, c: Vector, at: Bounds, manner: Manner, x: Vector, y: Vector, B: Compressed,
    room: Vector,
) -> None:  # fmt: skip
    m, n = len(y), len(x)
    rows, cols, active = _side(room, m), _side(room[7 * m :], n), room[7 * (m + n) : 8 * m + 7 * n]
    rest = room[8 * (m + n) :]
    _measure_rows(A, at, x, manner.is_bold, rows, rest)
    _measure_columns(A, P, c, x, y, cols)
    _find_rates(A, P, c, x, rows, cols)
    _choose(at, x, y, manner, rows, cols)
    for i in range(m):
        active[i] = rows.weight[i]
    _measure_rows(A, at, x, manner.is_bold, rows, rest)
    _correct_x(A, at, x, y, manner, rows, cols, B, rest)
    if not manner.is_bold:
        return
    for i in range(m):
        rows.weight[i] = active[i]
    _measure_columns(A, P, c, x, y, cols)
    _correct_y(A, at, x, y, manner, rows, cols, B, rest)
