"""Which bounds are far: so far beyond all the others that they probably stand for none.

A bound that excludes 0 makes the answer at least that large, and is never far. The others are far from the first wide
gap between their sizes, so no size is special.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import kernel

# No bound up to this size, in the user's units, is taken to be far. It could cost a solve three digits at the most.
ORDINARY = 1e3
_APART = 10  # binary orders of size
_NOISE = 1e-5  # smaller bounds may be what rounding left of 0
_ORDERS, _MIDDLE = 2200, 1100


class Units(NamedTuple):
    """What the rows' and the columns' bounds are multiplied by, to be compared."""

    rows: Vector
    cols: Vector


class Spread(NamedTuple):
    row_norm: float  # of the larger bound of each
    col_norm: float
    ordinary: float  # the largest bound that cannot be far
    doubtful: float  # the largest that can


@kernel
def _spread(lower: Vector, upper: Vector, unit: Vector, ordinary: float, cut: float) -> tuple[float, float, float]:
    squares = sure = doubtful = 0.0
    for i in range(len(unit)):
        size = 0.0
        for outward in (-lower[i], upper[i]):
            if outward <= ordinary:
                size = max(size, abs(outward) * unit[i])
                sure = max(sure, size)
            elif outward * unit[i] < cut:
                doubtful = max(doubtful, outward * unit[i])
        for outward in (-lower[i], upper[i]):
            size = max(size, outward * unit[i]) if outward * unit[i] < cut else size
        squares += size * size
    return squares, sure, doubtful


@kernel
def _count_orders(lower: Vector, upper: Vector, unit: Vector, least: float, counts: Vector) -> None:
    """Count the finite bounds over `least` by their binary order in units."""
    for i in range(len(unit)):
        for outward in (-lower[i], upper[i]):
            if least < outward < math.inf:
                counts[_MIDDLE + int(np.floor(min(max(math.log2(outward * unit[i]), -_MIDDLE), _MIDDLE - 2))) + 1] += 1


def spread_of(model: Model, units: Units, ordinary: float, cut: float = math.inf) -> Spread:
    """Of the bounds that are not far by `cut`."""
    cols, rows = model.ranks
    by_rows = _spread(model.row_lower, model.row_upper, units.rows, ordinary, cut)
    by_cols = _spread(model.col_lower, model.col_upper, units.cols, ordinary, cut)
    norms = math.sqrt(rows.sum(by_rows[0])), math.sqrt(cols.sum(by_cols[0]))
    return Spread(*norms, model.ranks.max(max(by_rows[1], by_cols[1])), model.ranks.max(max(by_rows[2], by_cols[2])))


def far_cut(model: Model, units: Units, ordinary: float, floor: float, widest: float = math.inf) -> float:
    """The size from which bounds over `ordinary` are far: after a gap above `floor`, or at `widest` times that."""
    counts = np.zeros(_ORDERS)
    sides = (model.row_lower, model.row_upper), (model.col_lower, model.col_upper)
    for (lower, upper), unit, side in zip(sides, units, model.ranks[::-1], strict=True):
        _count_orders(lower, upper, unit, max(ordinary, _NOISE), own := np.zeros(_ORDERS))
        counts += side.sums(own)
    orders = (np.flatnonzero(counts) - _MIDDLE).tolist()
    first = top = math.frexp(floor)[1] if floor > 0 else min(orders, default=0)
    for order in orders:
        if order - top >= _APART or order - first > math.log2(widest):
            return math.ldexp(0.5, order)
        top = max(top, order)
    return math.inf


def may_have_far(spread: Spread) -> bool:
    return spread.doubtful > 2.0 ** (_APART - 1) * spread.ordinary


def without_far(model: Model, units: Units, ordinary: float, cut: float) -> Model:
    sides = model.row_lower, model.row_upper, model.col_lower, model.col_upper
    kept = []
    for side, sign, unit in zip(sides, (-1, 1, -1, 1), (units.rows, units.rows, units.cols, units.cols), strict=True):
        kept.append(np.where((sign * side > ordinary) & (sign * side * unit >= cut), sign * np.inf, side))
    kept[0][model.cones.rows] = model.row_lower[model.cones.rows]  # a cone's apex is no bound
    return replace(model, row_lower=kept[0], row_upper=kept[1], col_lower=kept[2], col_upper=kept[3])
