"""What the checks of points and of rays both need to know of a model."""

import math
from functools import cached_property

import numpy as np

from rpdlp_plugin.certify import sums
from rpdlp_plugin.certify.conic import ConeChecks
from rpdlp_plugin.certify.floors import Floors, floors_of
from rpdlp_plugin.linalg.matrices import Compressed, compressed, diagonal_of
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Indices, Vector
from rpdlp_plugin.runtime.jit import kernel
from rpdlp_plugin.runtime.vectors import largest

# From this size an entry can turn an error that `tol` allows in one row into one that matters in another.
_BIG_ENTRY = 1e4


@kernel
def tighten_by_single_rows(
    A: Compressed, row_lower: Vector, row_upper: Vector, counts: Indices, lower: Vector, upper: Vector, sizes: Vector
) -> float:
    """The largest |entry|. Narrows the bounds by the rows of one entry, and raises `sizes` to each column's largest."""
    largest = 0.0
    for k in range(len(A.value)):
        counts[A.index[k]] += 1
    for j in range(len(lower)):
        for k in range(A.start[j], A.start[j + 1]):
            i, entry = A.index[k], A.value[k]
            sizes[j], largest = max(sizes[j], abs(entry)), max(largest, abs(entry))
            if counts[i] == 1:
                first, second = row_lower[i] / entry, row_upper[i] / entry
                low, high = max(lower[j], min(first, second)), min(upper[j], max(first, second))
                if low <= high:
                    lower[j], upper[j] = low + 0.0, high + 0.0
    return largest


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


def admissible(multiplier: Vector, lower: Vector, upper: Vector) -> Vector:
    """The part of a multiplier whose sign a finite bound allows."""
    admitted = np.array(multiplier, np.float64)
    admit(admitted, lower, upper)
    return admitted


class Survey:
    def __init__(self, model: Model) -> None:
        self.model, self.A, self.P = model, compressed(model.A), compressed(model.P)
        self.curvature = diagonal_of(model.P)
        self.rhs_norm = math.sqrt(model.ranks.rows.sum(bound_squares(model.row_lower, model.row_upper)))
        self.conic = ConeChecks(model) if model.cones.number else None
        self.in_cone = np.zeros(model.num_rows, np.bool_)
        self.rotated, self.rotated_A, row_lower = model, self.A, model.row_lower
        if self.conic is not None:
            self.in_cone[model.cones.rows] = True
            self.rotated, row_lower = self.conic.rotated, self.conic.domain_lower
            self.rotated_A = compressed(self.rotated.A)
        self.row_lengths = np.zeros(model.num_rows, np.int32)  # left at 0 on ranks, which may each hold part of a row
        self.col_sizes = np.ones(model.num_cols)  # the largest |entry| of each, if that is more
        self.tight_bounds = model.col_lower, model.col_upper  # narrowed by the rows and domains of one entry
        if model.ranks.is_split:
            size = model.ranks.max(largest(model.A.data))
        else:
            self.tight_bounds = model.col_lower.copy(), model.col_upper.copy()
            rows = row_lower, model.row_upper, self.row_lengths
            size = tighten_by_single_rows(self.rotated_A, *rows, *self.tight_bounds, self.col_sizes)
            if not (self.row_lengths == 1).any():  # which saves the copies
                self.tight_bounds = model.col_lower, model.col_upper
            self._fix_lone_variables()
        self.has_big_entries = size >= _BIG_ENTRY

    def _fix_lone_variables(self) -> None:
        """One that is in no row, and has a curvature to itself, lies at the bottom of that however small it is."""
        A, P = self.A.start, self.P.start
        if len(self.curvature) and (is_lone := A[1:] == A[:-1]).any():
            lone = np.flatnonzero(is_lone & (P[1:] - P[:-1] == 1) & (self.curvature > 0))
            lower, upper = self.tight_bounds = self.tight_bounds[0].copy(), self.tight_bounds[1].copy()
            lower[lone] = upper[lone] = np.clip(-self.model.c[lone] / self.curvature[lone], lower[lone], upper[lone])

    @cached_property
    def floors(self) -> Floors:
        return floors_of(self.rotated, self.rotated_A)

    def row_sums(self, x: Vector, A: Compressed | None = None) -> Vector:
        """The sums of the model's rows, or of those of `A`, over all ranks."""
        return self.model.ranks.cols.total(sums.row_sums(A or self.A, self.model.num_rows, x, *self.tight_bounds))

    def admit_duals(self, y: Vector) -> Vector:
        admitted = admissible(y, self.model.row_lower, self.model.row_upper)
        if self.conic is not None:
            self.conic.admit_duals(y, admitted)
        return admitted

    def reduced_costs(self, x: Vector, y: Vector) -> Vector:
        """c + Px - A'y over all ranks, rounded once."""
        return sums.less(self.less_prices(sums.gradient_sums(self.P, self.model.c, x), y))

    def less_prices(self, gradient: Vector, y: Vector) -> Vector:
        """The sums of c + Px - A'y over all ranks, from those of c + Px, which may be overwritten."""
        rows = self.model.ranks.rows
        prices = np.zeros_like(gradient) if rows.is_split else gradient
        sums.subtract_prices(self.A, y, prices)
        return gradient + rows.total(prices) if rows.is_split else gradient
