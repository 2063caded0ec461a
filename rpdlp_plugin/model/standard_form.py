"""A linear program as min c'x, Ax = b, x >= 0, the form that the literature uses."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from rpdlp_plugin.model.canonical import Model
from rpdlp_plugin.runtime.arrays import Vector


class _Data(NamedTuple):
    A: sp.csc_array
    b: Vector
    c: Vector


class StandardForm(_Data):
    """Unpacks as `A, b, c`. The methods map a solution back to the original problem."""

    _expand: sp.csr_array
    _shift: Vector
    _row_map: sp.csc_array
    _constant: float
    _sense: float

    def original_x(self, x: ArrayLike) -> Vector:
        return np.asarray(self._shift + self._expand @ np.asarray(x, dtype=float))

    def original_y(self, y: ArrayLike) -> Vector:
        """The original rows' duals, from the multipliers of Ax = b (those with A'y <= c)."""
        return np.asarray(self._sense * (self._row_map @ np.asarray(y, dtype=float)[: self._row_map.shape[1]]))

    def original_objective(self, value: float) -> float:
        return self._sense * (value + self._constant)


def _columns_of_identity(size: int, chosen: Any, signs: Any = 1.0) -> sp.csc_array:
    count = len(chosen)
    return sp.csc_array((signs * np.ones(count), (chosen, np.arange(count))), shape=(size, count))


def to_standard_form(model: Model, sense: float) -> StandardForm:
    """Give each row a variable s = Ax, then write every w = (x, s) as shift + expand @ x', x' >= 0."""
    if np.isposinf(np.r_[model.col_lower, model.row_lower, -model.col_upper, -model.row_upper]).any():
        raise ValueError("a lower bound of inf or an upper bound of -inf has no standard form")
    rows = np.flatnonzero(np.isfinite(model.row_lower) | np.isfinite(model.row_upper))
    row_map = _columns_of_identity(model.num_rows, rows)
    joined = sp.hstack([row_map.T @ model.A, -_columns_of_identity(len(rows), np.arange(len(rows)))], format="csc")
    lower, upper = np.r_[model.col_lower, model.row_lower[rows]], np.r_[model.col_upper, model.row_upper[rows]]
    cost = np.r_[model.c, np.zeros(len(rows))]

    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    shift = np.where(has_lower, lower, np.where(has_upper, upper, 0.0))
    moving = np.flatnonzero(lower != upper)
    free = np.flatnonzero(~has_lower & ~has_upper)  # each is the difference of two variables
    boxed = np.flatnonzero((has_lower & has_upper)[moving])  # each gets a row x' + slack = upper - lower
    signs = np.r_[np.where(has_upper & ~has_lower, -1.0, 1.0)[moving], -np.ones(len(free)), np.zeros(len(boxed))]
    expand = _columns_of_identity(len(lower), np.r_[moving, free, moving[boxed]], signs)
    expand.eliminate_zeros()
    width = expand.shape[1]
    caps = _columns_of_identity(width, boxed) + _columns_of_identity(width, np.arange(width - len(boxed), width))

    form = StandardForm(
        A=sp.csc_array(sp.vstack([joined @ expand, caps.T])),
        b=np.r_[0.0 - joined @ shift, (upper - lower)[moving[boxed]]],
        c=expand.T @ cost,
    )
    form._expand, form._shift = sp.csr_array(expand)[: model.num_cols], shift[: model.num_cols]
    form._row_map, form._constant, form._sense = row_map, float(cost @ shift) + model.offset, sense
    return form
