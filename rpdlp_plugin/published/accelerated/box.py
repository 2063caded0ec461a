"""The box that a model's bounds and its rows of one variable make, and those rows' multipliers."""

import numpy as np

from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector


class Box:
    """No row may have two entries. Where bounds cross, the upper one holds, and the certifier sees the other broken."""

    def __init__(self, model: Model) -> None:
        entries, self._num_rows = model.A.tocoo(), model.num_rows
        self._row, self._col, self._value = entries.row, entries.col, entries.data
        ends = model.row_lower[self._row] / self._value, model.row_upper[self._row] / self._value
        low, high = np.minimum(*ends), np.maximum(*ends)
        self.lower, self.upper = model.col_lower.copy(), model.col_upper.copy()
        np.maximum.at(self.lower, self._col, low)
        np.minimum.at(self.upper, self._col, high)
        # For each side, one entry a column among those that set the bound.
        self._setters = []
        for own, bound in ((low, self.lower), (high, self.upper)):
            tight = np.flatnonzero(np.isfinite(own) & (own == bound[self._col]))
            self._setters.append(tight[np.unique(self._col[tight], return_index=True)[1]])

    def multipliers(self, gradient: Vector) -> Vector:
        y = np.zeros(self._num_rows)
        for entries, own_sign in zip(self._setters, (np.maximum, np.minimum), strict=True):
            y[self._row[entries]] += own_sign(gradient[self._col[entries]], 0.0) / self._value[entries]
        return y
