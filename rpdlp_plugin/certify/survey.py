"""What the checks of points and of rays both need to know of a model."""

import numpy as np

from rpdlp_plugin.certify import sums
from rpdlp_plugin.certify.conic import ConeChecks
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import largest

# From this size an entry can turn an error that `tol` allows in one row into one that matters in another.
_BIG_ENTRY = 1e4


def admissible(multiplier: Vector, lower: Vector, upper: Vector) -> Vector:
    """The part of a multiplier whose sign a finite bound allows."""
    admitted = np.array(multiplier, np.float64)
    sums.admit(admitted, lower, upper)
    return admitted


class Survey:
    def __init__(self, model: Model) -> None:
        self.model, self.entries = model, (model.A.indptr, model.A.indices, model.A.data)
        self.conic = ConeChecks(model) if model.cones.number else None
        self.in_cone = np.zeros(model.num_rows, np.bool_)
        if self.conic is not None:
            self.in_cone[model.cones.rows] = True
        self.row_lengths = np.zeros(model.num_rows, np.int32)  # left at 0 on ranks, which may each hold part of a row
        self.col_sizes = np.ones(model.num_cols)  # the largest |entry| of each, if that is more
        self.tight_bounds = model.col_lower, model.col_upper  # narrowed by the rows of one entry
        if model.ranks.is_split:
            size = model.ranks.max(largest(model.A.data))
        else:
            self.tight_bounds = model.col_lower.copy(), model.col_upper.copy()
            rows = model.row_lower, model.row_upper, self.row_lengths
            size = sums.tighten_by_single_rows(*self.entries, *rows, *self.tight_bounds, self.col_sizes)
        self.has_big_entries = size >= _BIG_ENTRY

    def row_sums(self, x: Vector) -> Vector:
        """`sums.PER_ROW` for each row."""
        found = np.zeros(sums.PER_ROW * self.model.num_rows)
        sums.add_row_sums(*self.entries, x, *self.tight_bounds, found)
        return self.model.ranks.cols.total(found)

    def admit_duals(self, y: Vector) -> Vector:
        admitted = admissible(y, self.model.row_lower, self.model.row_upper)
        if self.conic is not None:
            self.conic.admit_duals(y, admitted)
        return admitted
