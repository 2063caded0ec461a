"""The last bits of x, when rounding alone keeps an optimum from passing.

A balance row has a bound of 0 and can have terms of 1e9, so its sum is either exactly right or off by 1e-7. No step of
an engine is fine enough to mend that. Moving single entries of x by about their last bit can be.
"""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import clipped, norm

_CALL_WORK = 1e4  # in nonzeros read
_DARING = 0.05
_ROUNDING = 1e-13  # of a row's terms


def without_rounding_excess(model: Model, x: Vector, allowed: float, work: float) -> Vector | None:
    """x, moved until the norm of its rows' violations is within `allowed`; None if `work` does not suffice."""
    by_rows, x = sp.csr_array(model.A), x.copy()

    def excess_now() -> Vector:
        activity = model.A @ x
        return activity - clipped(activity, model.row_lower, model.row_upper)

    excess, sizes = excess_now(), abs(by_rows)
    if norm(np.where(np.abs(excess) <= _ROUNDING * (sizes @ np.abs(x)), 0.0, excess)) > allowed:
        return None
    tries, rng = work / (model.A.nnz + _CALL_WORK), np.random.default_rng(0)
    while (size := norm(excess)) > allowed:
        if (tries := tries - 1) < 0:
            return None
        row = rng.choice(len(excess), p=(excess / size) ** 2)
        if by_rows.indptr[row] == by_rows.indptr[row + 1]:
            return None
        entry = rng.integers(by_rows.indptr[row], by_rows.indptr[row + 1])
        j, before = by_rows.indices[entry], x[by_rows.indices[entry]]
        x[j] = min(max(before - excess[row] / by_rows.data[entry], model.col_lower[j]), model.col_upper[j])
        # Now and then a move that makes things a little worse is kept too, since some sums no single move can reach.
        if norm(tried := excess_now()) <= size * (2 if rng.random() < _DARING else 1):
            excess = tried
        else:
            x[j] = before
    return x
