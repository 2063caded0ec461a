"""The kernels that turn a point's sums into its errors. docs/certificate.md has the formulas."""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.certify.sums import LOST, PER_LINE, ROUNDING, SIZE, TERMS, VALUE, beyond, excursion
from rpdlp_plugin.linalg.matrices import Compressed
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine

# A bound is far from a point if it is over this size, and this many times its variable's.
FAR = 1e3


class Side(NamedTuple):
    """The rows or the columns at a point."""

    lower: Vector
    upper: Vector
    sums: Vector  # of Ax, or of the reduced costs
    size: Vector  # against which those count
    rate: Vector  # the largest share that a unit of y, or of x, is of a line on the other side


@subroutine
def _row_slack(rows: Side, i: int, bound: float) -> float:
    return (rows.sums[PER_LINE * i + VALUE] - bound) + rows.sums[PER_LINE * i + LOST]


@kernel
def add_free_terms(
    A: Compressed, x: Vector, lower: Vector, upper: Vector, curvature: Vector, rows: Side, cols: Side, lengths: Vector
) -> None:
    """Write each variable's length, and add those of the free ones to the rows' sizes.

    A free variable's value depends on the origin. So it counts for no more than the longest way that the model shows
    it: to use up a row's slack and other terms, or to the bottom of its own curvature.
    """
    for j in range(len(x)):
        lengths[j] = excursion(x[j], lower[j], upper[j])
        if lower[j] == -math.inf and upper[j] == math.inf:
            reach = cols.sums[PER_LINE * j + SIZE] / curvature[j] if len(curvature) and curvature[j] > 0 else 0.0
            for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1])):
                i = int(A.index[k])
                slack = min(abs(_row_slack(rows, i, rows.lower[i])), abs(_row_slack(rows, i, rows.upper[i])))
                reach = max(
                    reach, ((slack if slack < math.inf else 0.0) + rows.sums[PER_LINE * i + SIZE]) / abs(A.value[k])
                )
            lengths[j] = min(abs(x[j]), reach)
            for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1])):
                rows.size[A.index[k]] += abs(A.value[k]) * lengths[j]


@kernel
def find_rates(
    A: Compressed, curvature: Vector, row_floors: Vector, cost_floors: Vector, rows: Side, cols: Side, give: Vector
) -> None:
    """Complete the sizes, and write the rates. `give` is how far a row moves before its variables upset others."""
    for i in range(len(rows.size)):
        rows.size[i] += rows.sums[PER_LINE * i + SIZE] + row_floors[i]
    for j in range(len(cols.size)):
        cols.size[j] = cols.sums[PER_LINE * j + SIZE] + cost_floors[j]
        rate, per_size = 0.0, 1 / cols.size[j]
        for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1])):
            row, entry = np.uint32(A.index[k]), abs(A.value[k])
            rate, rows.rate[row] = max(rate, entry / rows.size[row]), max(rows.rate[row], entry * per_size)
        unit = 1 / rate
        for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1])):
            give[np.uint32(A.index[k])] += abs(A.value[k]) * unit
        rate = max(rate, curvature[j] * per_size if len(curvature) else 0.0)
        cols.rate[j] = max(rate, 1 / (cols.upper[j] - cols.lower[j]) if cols.lower[j] < cols.upper[j] else 0.0)


@kernel
def snap_to_bounds(x: Vector, lower: Vector, upper: Vector, cols: Side, c: Vector, share: float) -> float:
    """The change in c'x as variables go onto a bound: those within `share` of it, and those with only a cost."""
    change = 0.0
    for j in range(len(x)):
        cost = cols.sums[PER_LINE * j + VALUE] if cols.rate[j] == 0 else 0.0
        bound = lower[j] if cost > 0 or (cost == 0 and x[j] - lower[j] < upper[j] - x[j]) else upper[j]
        if 0 < abs(x[j] - bound) < math.inf and (cost != 0 or 0 < abs(x[j] - bound) * cols.rate[j] <= share):
            x[j], change = bound, change + c[j] * (bound - x[j])
    return change


class RowErrors(NamedTuple):
    squares: float  # of the violations
    priced: float  # y'bounds
    slackness: float  # y'(Ax - bounds)
    rounding: float  # of that
    objective: float  # the sum of its |terms|
    violation: float  # this and the next are the largest shares of one row
    pair: float


@kernel
def row_errors(rows: Side, y: Vector, in_cone: Mask, give: Vector, shares: Vector) -> tuple[float, ...]:
    """The `RowErrors`, beyond rounding and outside the cones. Writes each row's own share."""
    squares = priced = slackness = all_rounding = objective = violation = worst_pair = 0.0
    for i in range(len(y)):
        rounding, bound = ROUNDING * rows.sums[PER_LINE * i + TERMS], rows.lower[i] if y[i] > 0 else rows.upper[i]
        all_rounding, shares[i] = all_rounding + abs(y[i]) * rounding, 0.0
        if in_cone[i]:
            continue
        if y[i] != 0:
            slack = _row_slack(rows, i, bound)
            clear = beyond(abs(slack), rounding)
            priced, slackness, objective = (
                priced + y[i] * bound,
                slackness + y[i] * slack,
                objective + abs(y[i]) * clear,
            )
            shares[i] = clear / (clear + rows.size[i]) * abs(y[i]) * rows.rate[i]
            worst_pair = max(worst_pair, shares[i])
        below, above = -_row_slack(rows, i, rows.lower[i]), _row_slack(rows, i, rows.upper[i])
        if not (below <= 0 and above <= 0):
            excess = beyond(below if below > 0 else above, rounding)
            share = excess / (give[i] if 0 < give[i] < rows.size[i] else rows.size[i])
            squares, violation, shares[i] = squares + excess * excess, max(violation, share), max(shares[i], share)
    return squares, priced, slackness, all_rounding, objective, violation, worst_pair


class ColumnErrors(NamedTuple):
    plain_squares: float  # of the reduced costs that no bound absorbs, with no allowance for rounding
    priced: float  # r'bounds, likewise
    squares: float
    slackness: float  # r'(x - bounds)
    far_squares: float  # what these two gain when far bounds count as none
    far_slackness: float
    objective: float  # the sum of each |r| times how far its variable could move
    pair: float  # the largest share of one column


@kernel
def column_errors(
    cols: Side, x: Vector, lengths: Vector, largest_entries: Vector, most_rounding: float, reduced_costs: Vector,
    shares: Vector,
) -> tuple[float, ...]:  # fmt: skip
    """The `ColumnErrors`. Writes the reduced costs, and each column's own share."""
    plain_squares = priced = squares = slackness = far_squares = far_slackness = objective = pair = 0.0
    for j in range(len(x)):
        reduced = cols.sums[PER_LINE * j + VALUE] + cols.sums[PER_LINE * j + LOST]
        rounding = min(ROUNDING * cols.sums[PER_LINE * j + TERMS], most_rounding * largest_entries[j])
        clear = math.copysign(beyond(abs(reduced), rounding), reduced)
        length, bound, reduced_costs[j] = (
            lengths[j],
            cols.lower[j] if reduced > 0 else cols.upper[j],
            reduced if clear != 0 else 0.0,
        )
        reach, share = abs(x[j] - bound), 1.0
        if reach == math.inf:
            plain_squares, squares = plain_squares + reduced * reduced, squares + clear * clear
            bound, reach = 0.0, length
        elif min(abs(bound), reach / (1 + abs(x[j]))) > FAR:
            far_squares, far_slackness, reach = far_squares + clear * clear, far_slackness + clear * bound, abs(x[j])
        elif cols.rate[j] > 0 or reach == 0:
            reach = beyond(reach, ROUNDING * abs(x[j]))
            share = reach * cols.rate[j] / (1 + reach * cols.rate[j])
        priced, slackness = priced + reduced * bound, slackness + clear * (x[j] - bound)
        objective, shares[j] = objective + abs(clear) * reach, share * abs(clear) / cols.size[j]
        pair = max(pair, shares[j])
    return plain_squares, priced, squares, slackness, far_squares, far_slackness, objective, pair
