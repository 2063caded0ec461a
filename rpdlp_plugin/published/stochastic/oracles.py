"""Unbiased estimates of a matrix's product with a vector, from one column or from one entry.

Oracles I to IV of Lu and Yang, "Nearly optimal linear convergence of stochastic primal-dual methods for linear
programming". One oracle samples A, for Ax, and an independent one its transpose, for A'y.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.runtime.arrays import Offsets, Unsigned, Vector
from rpdlp_plugin.runtime.jit import kernel

BY_ENTRY = "coordinate", "coordinate_squared"


class Columns(NamedTuple):
    """A matrix by columns. An item is a column or an entry, and its `weight` is 1 over its chance, or 0."""

    start: Offsets
    row: Unsigned
    col: Unsigned
    value: Vector
    weight: Vector


class Oracle:
    def __init__(self, matrix: sp.csc_array, kind: str) -> None:
        count = matrix.shape[1]
        col = np.repeat(np.arange(count, dtype=np.uint32), np.diff(matrix.indptr))
        sizes = np.abs(matrix.data)
        squares = sizes**2 if kind in BY_ENTRY else np.bincount(col, sizes**2, count)
        if kind == "uniform":
            odds = np.ones(count)
        else:
            odds = sizes * np.bincount(col, sizes, count)[col] if kind == "coordinate" else squares
        weight = np.divide(odds.sum(), odds, out=np.zeros(len(odds)), where=odds > 0)
        self.columns = Columns(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), col, matrix.data, weight
        )
        # The least L with E|estimate|^2 <= L^2 |v|^2. For Oracle IV the paper has |A|_F, but its sum leaves out that a
        # column counts once for each of its entries.
        moments = np.bincount(col, squares * weight) if kind in BY_ENTRY else squares * weight
        self.lipschitz = float(np.sqrt(moments.max(initial=0.0)))
        cumulative = np.cumsum(odds) if odds.any() else np.ones(1)
        self._cumulative = cumulative / cumulative[-1]
        self._guide = np.searchsorted(self._cumulative, np.arange(len(cumulative)) / len(cumulative), side="right")

    def draw(self, uniforms: Vector) -> Offsets:
        """An item for each number in [0, 1), in constant expected time."""
        items = np.empty(len(uniforms), np.int64)
        _invert(self._cumulative, self._guide, np.ascontiguousarray(uniforms), items)
        return items


@kernel
def _invert(cumulative: Vector, guide: Offsets, uniforms: Vector, items: Offsets) -> None:
    for k in range(len(items)):
        item = guide[int(uniforms[k] * len(guide))]
        while cumulative[item] <= uniforms[k]:
            item += 1
        items[k] = item
