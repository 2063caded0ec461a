"""Ax and c + Px - A'y in twice the working precision, with the sizes of their terms.

Ogita, Rump and Oishi, "Accurate sum and dot product". The arithmetic is exact IEEE, in the order of the columns.
"""

import math

import numpy as np

from rpdlp_plugin.linalg.factor.simd import LANES, product_error
from rpdlp_plugin.linalg.matrices import Compressed
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine

# A sum of rounded data cannot be trusted beyond this share of its |terms|.
ROUNDING = 2.0**-50
# Each line has four sums, side by side: its value, what rounding lost of that, its |terms|, and the part of those
# that no move of the origin changes.
VALUE, LOST, TERMS, SIZE, PER_LINE = range(5)
_SPLITTER = 2.0**27 + 1


@subroutine
def add_product(total: float, lost: float, a: float, b: float) -> tuple[float, float]:
    """total + ab, and `lost` plus the rounding errors of both operations, by Dekker's product and Knuth's sum."""
    term, after = a * b, total + a * b
    if LANES >= 4:
        error = product_error(a, b)
    else:
        a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
        a_low, b_low = a - a_high, b - b_high
        error = ((a_high * b_high - term) + a_high * b_low + a_low * b_high) + a_low * b_low
    error += (total - (after - (after - total))) + (term - (after - total))
    return after, lost + (error if abs(error) < math.inf else 0.0)


@subroutine
def beyond(size: float, allowed: float) -> float:
    """What is left of `size`. NaN stays, and so does an allowance that has overflowed."""
    return 0.0 if size <= allowed < math.inf else abs(size - allowed)


@subroutine
def excursion(value: float, lower: float, upper: float) -> float:
    """A variable's distance from the nearest of its bounds and 0. A free one has none of its own."""
    distance = min(abs(value - lower), abs(upper - value))
    return min(distance, abs(value)) if distance < math.inf else 0.0


@kernel
def add_row_sums(A: Compressed, x: Vector, lower: Vector, upper: Vector, sums: Vector) -> None:
    """Add Ax. A row's size is its entries times the excursions, so a big M on a switch at its bound earns nothing."""
    for j in range(len(x)):
        if x[j] != 0:
            length = excursion(x[j], lower[j], upper[j])
            for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1])):
                at, entry = PER_LINE * np.int64(A.index[k]), A.value[k]
                sums[at + VALUE], sums[at + LOST] = add_product(sums[at + VALUE], sums[at + LOST], entry, x[j])
                sums[at + TERMS] += abs(entry * x[j])
                sums[at + SIZE] += abs(entry) * length


@kernel
def write_gradient(P: Compressed, c: Vector, x: Vector, sums: Vector) -> tuple[float, float, float, float]:
    """Write c + Px. Returns the objective, what rounding lost of it, x'Px and |Px|^2."""
    objective = objective_lost = quadratic = squares = 0.0
    for j in range(len(c)):
        total, lost, terms, at = c[j], 0.0, abs(c[j]), PER_LINE * j
        if len(P.value) > 0:
            for k in range(np.uint64(P.start[j]), np.uint64(P.start[j + 1])):
                total, lost = add_product(total, lost, P.value[k], x[P.index[k]])
                terms += abs(P.value[k] * x[P.index[k]])
        sums[at + VALUE], sums[at + LOST], sums[at + TERMS], sums[at + SIZE] = total, lost, terms, abs(total + lost)
        curvature = (total - c[j]) + lost
        quadratic, squares = quadratic + curvature * x[j], squares + curvature * curvature
        if x[j] != 0 and terms != 0:  # the objective is x'(c + gradient) / 2
            objective, objective_lost = add_product(objective, objective_lost, 0.5 * x[j], c[j])
            objective, objective_lost = add_product(objective, objective_lost + 0.5 * x[j] * lost, 0.5 * x[j], total)
    return objective, objective_lost, quadratic, squares


@kernel
def subtract_prices(A: Compressed, y: Vector, sums: Vector) -> None:
    """Subtract A'y from the columns' sums."""
    for j in range(len(A.start) - 1):
        total, lost, terms = sums[PER_LINE * j + VALUE], sums[PER_LINE * j + LOST], 0.0
        for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1])):
            total, lost = add_product(total, lost, -A.value[k], y[np.uint32(A.index[k])])
            terms += abs(A.value[k] * y[np.uint32(A.index[k])])
        sums[PER_LINE * j + VALUE], sums[PER_LINE * j + LOST] = total, lost
        sums[PER_LINE * j + TERMS] += terms
        sums[PER_LINE * j + SIZE] += terms


def row_sums(A: Compressed, num_rows: int, x: Vector, lower: Vector, upper: Vector) -> Vector:
    """`PER_LINE` sums for each row of Ax, where x has these bounds."""
    sums = np.zeros(PER_LINE * num_rows)
    add_row_sums(A, x, lower, upper, sums)
    return sums


def gradient_sums(P: Compressed, c: Vector, x: Vector) -> Vector:
    """`PER_LINE` sums for each column of c + Px."""
    sums = np.empty(PER_LINE * len(c))
    write_gradient(P, c, x, sums)
    return sums


def less(sums: Vector, bounds: Vector | float = 0.0) -> Vector:
    """The lines' values less `bounds`, rounded once."""
    return (sums[VALUE::PER_LINE] - bounds) + sums[LOST::PER_LINE]
