"""Rows that only bound one variable, such as `x >= 0`, become bounds and get their duals back afterwards.

This is done here and not left to presolve so that the tolerance means what it does for the same model
anywhere else: a bound holds exactly, and a large one does not loosen the test of the other rows.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model.inputs import INFINITE_BOUND
from rpdlp_plugin.runtime.arrays import Mask, Offsets, Vector


class _Singletons(NamedTuple):
    """Rows `coefficient * x[col] >= rhs` (or `==`), with `bound` = rhs / coefficient and their `entry` in A.data."""

    entry: Offsets
    row: Offsets
    col: Offsets
    coefficient: Vector
    bound: Vector
    sets_lower: Mask
    sets_upper: Mask

    def where(self, chosen: Mask) -> "_Singletons":
        return self if chosen.all() else _Singletons._make([field[chosen] for field in self])


class BoundRows:
    """Splits Ax >= rhs, whose first rows are equalities and whose last belong to cones, into rows and bounds."""

    def __init__(
        self, A: sp.csc_array, rhs: Vector, num_equalities: int, num_linear: int, lower: Vector, upper: Vector
    ) -> None:
        rows = _find_singletons(A, rhs, num_equalities, num_linear)
        tight_lower, tight_upper = lower.copy(), upper.copy()
        np.maximum.at(tight_lower, rows.col[rows.sets_lower], rows.bound[rows.sets_lower])
        np.minimum.at(tight_upper, rows.col[rows.sets_upper], rows.bound[rows.sets_upper])
        # Rows that cross stay rows: the solver then proves the conflict with a ray, or finds it to be rounding.
        agree = tight_lower <= tight_upper
        self._singletons = rows = rows.where(agree[rows.col])
        self.col_lower, self.col_upper = np.where(agree, tight_lower, lower), np.where(agree, tight_upper, upper)
        self.num_rows = len(rhs)
        is_kept = np.ones(self.num_rows, dtype=bool)
        is_kept[rows.row] = False
        self.kept = np.flatnonzero(is_kept)
        self.matrix = _without(A, is_kept, rows.entry)

    def restore(self, y: Vector, reduced_costs: Vector) -> tuple[Vector, Vector]:
        """Multipliers for all rows, and the reduced costs that are left to the variables' own bounds."""
        rows = self._singletons
        price = reduced_costs[rows.col]
        at_lower = rows.sets_lower & (price > 0) & (rows.bound == self.col_lower[rows.col])
        at_upper = rows.sets_upper & (price < 0) & (rows.bound == self.col_upper[rows.col])
        binding = np.flatnonzero(at_lower | at_upper)
        # Of several rows that state the same bound, the last takes the whole price: CVXPY puts the user's last.
        last = binding[np.diff(rows.col[binding], append=-1) != 0]
        all_y, left = np.zeros(self.num_rows), reduced_costs.copy()
        all_y[self.kept] = y
        all_y[rows.row[last]] = price[last] / rows.coefficient[last]
        left[rows.col[last]] = 0.0
        return all_y, left


def _find_singletons(A: sp.csc_array, rhs: Vector, num_equalities: int, num_linear: int) -> _Singletons:
    """In the order of their columns. One with NaN, infinite or extreme numbers is left for the core to judge."""
    is_single = np.bincount(A.indices, minlength=len(rhs)) == 1
    is_single[num_linear:] = False
    entry = np.flatnonzero(is_single[A.indices])
    row, coefficient = A.indices[entry].astype(np.int64), A.data[entry]
    col = np.repeat(np.arange(A.shape[1]), np.diff(np.searchsorted(entry, A.indptr)))
    with np.errstate(all="ignore"):
        bound = rhs[row] / coefficient + 0.0
    is_equality = row < num_equalities
    sides = is_equality | (coefficient > 0), is_equality | (coefficient < 0)
    ordinary = (np.maximum(abs(bound), abs(rhs[row])) < INFINITE_BOUND) & np.isfinite(coefficient)
    return _Singletons(entry, row, col, coefficient, bound, *sides).where(ordinary)


def _without(A: sp.csc_array, is_kept: Mask, dropped_entries: Offsets) -> sp.csc_array:
    if len(dropped_entries) == 0:
        return A
    new_row = np.cumsum(is_kept, dtype=A.indices.dtype) - 1
    indices = new_row[np.delete(A.indices, dropped_entries)]
    indptr = A.indptr - np.searchsorted(dropped_entries, A.indptr).astype(A.indptr.dtype)
    shape = A.shape[0] - len(dropped_entries), A.shape[1]
    return sp.csc_array((np.delete(A.data, dropped_entries), indices, indptr), shape=shape)
