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
    """Rows `coefficient * x[col] <= b` (or `==`), their `entry` in A.data, and the range that each leaves x[col]."""

    entry: Offsets
    row: Offsets
    col: Offsets
    coefficient: Vector
    lower: Vector
    upper: Vector

    def where(self, chosen: Mask) -> "_Singletons":
        return _Singletons._make([field[chosen] for field in self])


class BoundRows:
    """Splits Ax <= b into bounds and the rows `matrix` x >= `row_lower`, which are the `kept` ones negated.

    The first rows are equalities. Only rows that are marked in `may_move` can become bounds.
    """

    def __init__(
        self, A: sp.csc_array, b: Vector, num_equalities: int, may_move: Mask, lower: Vector, upper: Vector
    ) -> None:
        rows = _find_singletons(A, b, num_equalities, may_move)
        self.col_lower, self.col_upper = lower.copy(), upper.copy()
        np.maximum.at(self.col_lower, rows.col, rows.lower)
        np.minimum.at(self.col_upper, rows.col, rows.upper)
        cross = self.col_lower > self.col_upper
        if np.count_nonzero(cross):
            # These stay rows: the solver then proves the conflict with a ray, or finds it to be rounding.
            rows = rows.where(~cross[rows.col])
            self.col_lower[cross], self.col_upper[cross] = lower[cross], upper[cross]
        self._singletons, self.num_rows = rows, len(b)
        self.is_kept = np.ones(len(b), dtype=bool)
        self.is_kept[rows.row] = False
        self.kept = self.is_kept.nonzero()[0]
        self.matrix = _negated_rows(A, self.is_kept, rows.entry)
        self.row_lower = -b[self.kept]
        self.row_upper = self.row_lower.copy()
        self.row_upper[self.kept.searchsorted(num_equalities) :] = np.inf

    def restore(self, y: Vector, reduced_costs: Vector) -> tuple[Vector, Vector]:
        """Multipliers for all rows, and the reduced costs that are left over."""
        rows = self._singletons
        price = reduced_costs[rows.col]
        at_lower = (price > 0) & (rows.lower == self.col_lower[rows.col]) & (rows.lower > -np.inf)
        at_upper = (price < 0) & (rows.upper == self.col_upper[rows.col]) & (rows.upper < np.inf)
        binding = (at_lower | at_upper).nonzero()[0]
        # Of several rows that state the same bound, the last takes the whole price: CVXPY puts the user's last.
        cols = rows.col[binding]
        is_last = np.ones(len(cols), dtype=bool)
        is_last[:-1] = cols[:-1] != cols[1:]
        last = binding[is_last]
        all_y, left = np.zeros(self.num_rows), reduced_costs.copy()
        all_y[self.kept] = y
        all_y[rows.row[last]] = -price[last] / rows.coefficient[last]
        left[cols] = 0.0
        return all_y, left


def _find_singletons(A: sp.csc_array, b: Vector, num_equalities: int, may_move: Mask) -> _Singletons:
    """In the order of their columns. One with NaN, infinite or extreme numbers is left for the core to judge."""
    is_single = (np.bincount(A.indices, minlength=len(b)) == 1) & may_move & (abs(b) < INFINITE_BOUND)
    entry = is_single.take(A.indices).nonzero()[0]
    row, coefficient = A.indices[entry].astype(np.intp), A.data[entry]
    with np.errstate(all="ignore"):
        bound = b[row] / coefficient + 0.0
    is_equality = row < num_equalities
    lower = np.where(is_equality | (coefficient < 0), bound, -np.inf)
    upper = np.where(is_equality | (coefficient > 0), bound, np.inf)
    rows = _Singletons(entry, row, A.indptr[1:].searchsorted(entry, "right"), coefficient, lower, upper)
    ordinary = (abs(bound) < INFINITE_BOUND) & np.isfinite(coefficient)
    return rows if np.count_nonzero(ordinary) == len(entry) else rows.where(ordinary)


def _negated_rows(A: sp.csc_array, is_kept: Mask, dropped_entries: Offsets) -> sp.csc_array:
    stays, dtype = is_kept.take(A.indices), A.indices.dtype
    new_row = is_kept.cumsum(dtype=dtype) - 1
    indptr = np.subtract(A.indptr, dropped_entries.searchsorted(A.indptr), dtype=dtype)
    shape = A.shape[0] - len(dropped_entries), A.shape[1]
    return sp.csc_array((-A.data[stays], new_row.take(A.indices[stays]), indptr), shape=shape)
