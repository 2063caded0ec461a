"""The kernels of the certifier. Their arithmetic is exact IEEE, in the order of the columns."""

import math

import numpy as np

from rpdlp_plugin.runtime.arrays import Indices, Mask, Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine

# A sum cannot be trusted beyond this share of its |terms|.
ROUNDING = 2.0**-50
# Each row has four sums, side by side: Ax, what rounding lost of that, its |terms|, and its |terms| from the anchors.
ACTIVITY, LOST, TERMS, LOOSE, PER_ROW = range(5)
# The data's own rounding may be to blame for an error that rounding hides, so it never counts as more than this.
MOST_HIDDEN = 1e-4


@subroutine
def anchor(value: float, lower: float, upper: float) -> float:
    """The nearest of a variable's bounds and 0. That much of it is exact, and earns its rows no allowance."""
    bound = lower if abs(value - lower) < abs(upper - value) else upper
    return bound if abs(value - bound) < abs(value) else 0.0


@subroutine
def beyond(size: float, allowed: float) -> float:
    """What is left of `size`. NaN stays, and so does an allowance that has overflowed."""
    return 0.0 if size <= allowed < math.inf else abs(size - allowed)


@kernel
def tighten_by_single_rows(
    start: Indices, index: Indices, value: Vector, row_lower: Vector, row_upper: Vector, counts: Indices,
    lower: Vector, upper: Vector, sizes: Vector,
) -> float:  # fmt: skip
    """Narrow the columns' bounds by the rows of one entry, and raise `sizes` to their largest |entry|. Returns the
    largest of all."""
    largest = 0.0
    for k in range(start[len(lower)]):
        counts[index[k]] += 1
    for j in range(len(lower)):
        for k in range(start[j], start[j + 1]):
            sizes[j], largest = max(sizes[j], abs(value[k])), max(largest, abs(value[k]))
            if counts[index[k]] == 1:
                first, second = row_lower[index[k]] / value[k], row_upper[index[k]] / value[k]
                low, high = max(lower[j], min(first, second)), min(upper[j], max(first, second))
                if low <= high:
                    lower[j], upper[j] = low + 0.0, high + 0.0
    return largest


@kernel
def add_row_sums(
    start: Indices, index: Indices, value: Vector, x: Vector, lower: Vector, upper: Vector, sums: Vector
) -> None:
    add_to_rows(start, index, value, x, lower, upper, sums)


@subroutine
def add_to_rows(
    start: Indices, index: Indices, value: Vector, x: Vector, lower: Vector, upper: Vector, sums: Vector
) -> None:
    for j in range(len(x)):
        if x[j] != 0:
            loose = abs(x[j] - anchor(x[j], lower[j], upper[j]))
            for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
                at, term = PER_ROW * np.int64(np.uint32(index[k])), value[k] * x[j]
                before = sums[at + ACTIVITY]
                after = before + term
                added = after - before  # Knuth's two-sum
                sums[at + ACTIVITY] = after
                sums[at + LOST] += (before - (after - added)) + (term - added)
                sums[at + TERMS] += abs(term)
                sums[at + LOOSE] += abs(value[k]) * loose


@kernel
def column_sums(start: Indices, index: Indices, value: Vector, y: Vector, sums: Vector) -> None:
    """A'y in the first half of `sums`, and its |terms| in the second."""
    count = len(start) - 1
    for j in range(count):
        total = terms = 0.0
        for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            term = value[k] * y[np.uint32(index[k])]
            total, terms = total + term, terms + abs(term)
        sums[j], sums[count + j] = total, terms


@kernel
def row_errors(
    sums: Vector, y: Vector, lower: Vector, upper: Vector, in_cone: Mask
) -> tuple[float, float, float, float, float, float]:
    """Over the rows: the squared violations, y'bounds, y'(Ax - bounds) outside the cones, its |terms| from the anchors;
    the worst violation, relative and as it is."""
    squares = priced = slackness = terms = worst = largest = 0.0
    for i in range(len(y)):
        activity = sums[PER_ROW * i + ACTIVITY]
        if y[i] != 0:
            bound = lower[i] if y[i] > 0 or in_cone[i] else upper[i]
            priced += y[i] * bound
            slackness += 0.0 if in_cone[i] else y[i] * ((activity - bound) + sums[PER_ROW * i + LOST])
            terms += abs(y[i]) * sums[PER_ROW * i + LOOSE]
        if not (in_cone[i] or (lower[i] <= activity <= upper[i] and abs(activity) < math.inf)):
            outside = lower[i] - activity if activity < lower[i] else activity - upper[i]
            excess = beyond(outside, ROUNDING * sums[PER_ROW * i + TERMS])
            squares += excess * excess
            worst, largest = max(worst, excess / (1.0 + 2 * sums[PER_ROW * i + LOOSE])), max(largest, excess)
    return squares, priced, slackness, terms, worst, largest


@kernel
def column_errors(
    c: Vector, x: Vector, lower: Vector, upper: Vector, prices: Vector, curvature: Vector, sizes: Vector,
    most_rounding: float, reduced_costs: Vector,
) -> tuple[float, float, float, float, float, float, float, float, float]:  # fmt: skip
    """Over the columns: c'x, x'Px, the |terms| of both, |Px|^2, the squared residuals as they are and beyond
    rounding, r'bounds and r'(x - bounds); the worst relative residual.

    `prices` and `curvature` are the column sums of A and of P.
    """
    count = len(c)
    linear = quadratic = cost_terms = bend = plain_squares = squares = priced = slackness = worst = 0.0
    for j in range(count):
        gradient, terms = c[j], abs(c[j]) + prices[count + j]
        linear += c[j] * x[j]
        if len(curvature) > 0:
            gradient, terms = gradient + curvature[j], terms + curvature[count + j]
            quadratic += curvature[j] * x[j]
            bend += curvature[j] * curvature[j]
        reduced = gradient - prices[j]
        cost_terms += abs(x[j]) * (abs(c[j]) + (curvature[count + j] if len(curvature) > 0 else 0.0))
        clear = math.copysign(beyond(abs(reduced), min(ROUNDING * terms, most_rounding * sizes[j])), reduced)
        reduced_costs[j] = reduced if clear != 0 else 0.0
        bound = lower[j] if reduced > 0 else upper[j]
        if abs(bound) == math.inf:
            plain_squares += reduced * reduced
            squares += clear * clear
            worst, bound = max(worst, abs(clear) / (1.0 + terms)), 0.0
        priced += reduced * bound
        slackness += clear * (x[j] - bound)
    return linear, quadratic, cost_terms, bend, plain_squares, squares, priced, slackness, worst


@kernel
def leverage(
    start: Indices, index: Indices, value: Vector, x: Vector, lower: Vector, upper: Vector, sums: Vector,
    row_lower: Vector, row_upper: Vector, in_cone: Mask, reach: float,
) -> float:  # fmt: skip
    """The largest share of a row that is due to a variable's being off its anchor by no more than it may be wrong.

    Variables that near their anchors may be wrong by `reach` times the furthest that one of them would have to move to
    mend a row, if that is about as far as its anchor. With a `reach` of 0 nothing is in doubt.
    """
    doubt = share = 0.0
    if reach == 0:
        return share
    for i in range(len(in_cone)):  # what the rounding of big terms hides
        activity, lost, loose = sums[PER_ROW * i + ACTIVITY], sums[PER_ROW * i + LOST], sums[PER_ROW * i + LOOSE]
        outside = max((row_lower[i] - activity) - lost, (activity - row_upper[i]) + lost)
        if not in_cone[i]:
            share = max(share, min(min(outside, ROUNDING * sums[PER_ROW * i + TERMS]) / (1.0 + loose), MOST_HIDDEN))
    for j in range(len(x)):
        hair = abs(x[j] - anchor(x[j], lower[j], upper[j]))
        for k in range(start[j], start[j + 1] if hair > 0 else 0):
            i, activity = index[k], sums[PER_ROW * index[k] + ACTIVITY]
            outside = max(row_lower[i] - activity, activity - row_upper[i])
            move = (outside - ROUNDING * sums[PER_ROW * i + TERMS]) / abs(value[k])
            if not in_cone[i] and hair / reach <= move <= hair * reach and hair <= 1 / reach**2:
                doubt = max(doubt, move)
    for j in range(len(x)):
        hair = abs(x[j] - anchor(x[j], lower[j], upper[j]))
        for k in range(start[j], start[j + 1] if 0 < hair <= reach * doubt else 0):
            share = max(share, abs(value[k]) * min(hair, doubt) / (1.0 + sums[PER_ROW * index[k] + LOOSE]))
    return share


@kernel
def bound_squares(lower: Vector, upper: Vector) -> float:
    """The squared norm of the larger finite bound of each row."""
    squares = 0.0
    for i in range(len(lower)):
        low, high = abs(lower[i]), abs(upper[i])
        size = max(low if low < math.inf else 0.0, high if high < math.inf else 0.0)
        squares += size * size
    return squares


@kernel
def admit(multiplier: Vector, lower: Vector, upper: Vector) -> None:
    for i in range(len(multiplier)):
        if not (lower[i] > -math.inf if multiplier[i] > 0 else upper[i] < math.inf):
            multiplier[i] = 0.0
