"""The bounds that linear rows put on the variables, which can show that a variable has one sign."""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model.inputs import INFINITE_BOUND
from rpdlp_plugin.runtime.arrays import Offsets, Vector

# Enough for a sign that is stated as a row, and for two variables that are defined from it in turn.
_PASSES = 3


def implied_bounds(
    A: sp.sparray, row_lower: Vector, row_upper: Vector, col_lower: Vector, col_upper: Vector
) -> list[tuple[float, float]]:
    """Each column's own bounds, tightened by what each row leaves to it."""
    entries = sp.coo_array(sp.vstack([A, -A]))  # entries @ x <= limits
    entries.eliminate_zeros()
    rows, cols, values = entries.row, entries.col, entries.data
    limits, lower, upper = map(_with_infinities, (np.r_[row_upper, -row_lower], col_lower, col_upper))
    rises = values > 0
    with np.errstate(invalid="ignore", over="ignore"):  # bad data is for `Problem` to refuse
        for _ in range(_PASSES):
            least = values * np.where(rises, lower[cols], upper[cols])
            bound = (limits[rows] - _sum_of_the_others(least, rows)) / values
            np.fmin.at(upper, cols[rises], bound[rises])
            np.fmax.at(lower, cols[~rises], bound[~rises])
    return list(zip(lower.tolist(), upper.tolist(), strict=True))


def _with_infinities(bounds: Vector) -> Vector:
    return np.where(np.abs(bounds) >= INFINITE_BOUND, np.copysign(np.inf, bounds), bounds)


def _sum_of_the_others(terms: Vector, rows: Offsets) -> Vector:
    is_open = ~np.isfinite(terms)
    finite = np.where(is_open, 0.0, terms)
    return np.where(np.bincount(rows, is_open)[rows] > is_open, -np.inf, np.bincount(rows, finite)[rows] - finite)
