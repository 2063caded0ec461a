"""A model as SCS and Clarabel take it: h - Gx in a product of the zero cone, the orthant and other cones."""

import numpy as np
import scipy.sparse as sp
from cone_groups import Group, groups_of
from models import Data
from numpy.typing import ArrayLike


class ConicForm:
    def __init__(self, data: Data, triangles_by_rows: bool = False) -> None:
        self._rows, cols = data["A"].shape
        self.groups = sorted(groups_of(data), key=lambda group: ("soc", "psd", "exp", "power").index(group.kind))
        cones = np.concatenate([np.zeros(0, int), *(_rows(group, triangles_by_rows) for group in self.groups)])
        lower, upper = (np.r_[data[f"row_{side}"], data[f"col_{side}"]] for side in ("lower", "upper"))
        is_ranged = lower < upper
        is_ranged[cones] = False
        fixed = np.flatnonzero(lower == upper)
        capped, floored = (np.flatnonzero(is_ranged & np.isfinite(side)) for side in (upper, lower))
        from_above, from_below = np.r_[fixed, capped], np.r_[floored, cones]
        lines = sp.eye_array(self._rows + cols, format="csr")
        self._picks = sp.vstack([lines[from_above], -lines[from_below]], format="csr")
        self.G = sp.csc_matrix(self._picks @ sp.vstack([data["A"], sp.eye_array(cols)], format="csr"))
        self.h, self.P = np.r_[upper[from_above], -lower[from_below]], upper_triangle(data)
        self.equalities, self.inequalities = len(fixed), len(capped) + len(floored)

    def cones(self, kind: str) -> list[Group]:
        """The group of each cone of this kind, in order."""
        return [group for group in self.groups if group.kind == kind for _ in group.rows]

    def row_prices(self, multipliers: ArrayLike) -> np.ndarray:
        return -(self._picks.T @ np.asarray(multipliers, float))[: self._rows]


def _rows(group: Group, triangles_by_rows: bool) -> np.ndarray:
    if group.kind == "psd" and triangles_by_rows:
        return group.rows[:, np.lexsort(np.triu_indices(group.order))].ravel()
    return group.rows.ravel()


def upper_triangle(data: Data) -> sp.csc_matrix:
    size = len(data["c"])
    return sp.csc_matrix((size, size)) if data["P"] is None else sp.csc_matrix(sp.triu(data["P"]))
