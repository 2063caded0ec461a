"""A model as SCS and Clarabel take it: h - Gx in a product of the zero cone, the orthant and second-order cones."""

import numpy as np
import scipy.sparse as sp
from models import Data
from numpy.typing import ArrayLike


class ConicForm:
    def __init__(self, data: Data) -> None:
        self._rows, cols = data["A"].shape
        cones = np.zeros((0, 0), int) if data["cones"] is None else data["cones"]
        lower, upper = (np.r_[data[f"row_{side}"], data[f"col_{side}"]] for side in ("lower", "upper"))
        is_ranged = lower < upper
        is_ranged[cones] = False
        fixed = np.flatnonzero(lower == upper)
        capped, floored = (np.flatnonzero(is_ranged & np.isfinite(side)) for side in (upper, lower))
        from_above, from_below = np.r_[fixed, capped], np.r_[floored, cones.ravel()]
        lines = sp.eye_array(self._rows + cols, format="csr")
        self._picks = sp.vstack([lines[from_above], -lines[from_below]], format="csr")
        self.G = sp.csc_matrix(self._picks @ sp.vstack([data["A"], sp.eye_array(cols)], format="csr"))
        self.h, self.P = np.r_[upper[from_above], -lower[from_below]], upper_triangle(data)
        self.equalities, self.inequalities = len(fixed), len(capped) + len(floored)
        self.cone_sizes = [cones.shape[1]] * len(cones)

    def row_prices(self, multipliers: ArrayLike) -> np.ndarray:
        return -(self._picks.T @ np.asarray(multipliers, float))[: self._rows]


def upper_triangle(data: Data) -> sp.csc_matrix:
    size = len(data["c"])
    return sp.csc_matrix((size, size)) if data["P"] is None else sp.csc_matrix(sp.triu(data["P"]))
