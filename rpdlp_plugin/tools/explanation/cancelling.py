"""Correct a proof's weights so that its normals cancel to rounding, not merely to a solve's tolerance."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr, splu

from rpdlp_plugin.runtime.arrays import Vector

ROUNDING = 1e-13
# A factorisation cannot be interrupted, and its fill is not known beforehand, so larger systems are iterated on.
_MOST_FACTORED, _MOST_STEPS = 4000, 200


def cancels(normals: sp.csc_array, w: Vector) -> bool:
    return bool((np.abs(normals @ w) <= ROUNDING * (abs(normals) @ w)).all())


def cancelling(normals: sp.csc_array, w: Vector) -> Vector:
    """The least relative change of `w` that makes normals @ w = 0. What it all but wipes out was noise."""
    used = np.flatnonzero(w)
    terms = sp.csr_array(normals[:, used] @ sp.diags_array(w[used]))
    terms = terms[np.flatnonzero(np.diff(terms.indptr)), :]
    if not terms.nnz:
        return w
    terms = sp.diags_array(1 / abs(terms).sum(axis=1)) @ terms
    (rows, cols), kept = terms.shape, np.ones(len(used))
    if rows + cols <= _MOST_FACTORED:
        blocks = [[1e-7 * sp.eye_array(cols), terms.T], [terms, -1e-9 * sp.eye_array(rows)]]
        factor = splu(sp.block_array(blocks, format="csc"))
        for _ in range(3):
            kept -= factor.solve(np.r_[np.zeros(cols), terms @ kept])[:cols]
    else:
        kept -= lsqr(terms, terms @ kept, atol=1e-10, btol=1e-10, iter_lim=_MOST_STEPS)[0]
    exact = np.zeros_like(w)
    exact[used] = np.where(kept > 1e-6, kept * w[used], 0.0)
    return exact
