"""What the two directions of a derivative return. For a batch, each array has a row for each member."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Problem
from rpdlp_plugin.runtime.arrays import Vector


class Change(NamedTuple):
    """How the solution moves. `residual` is the share of the linearised conditions that it leaves unmet."""

    x: Vector
    y: Vector
    residual: Any


@dataclass(frozen=True, eq=False)
class Gradients:
    """A loss's gradients in the data. Those in A and P are computed when they are read."""

    _problem: Problem = field(repr=False)
    _x: Vector = field(repr=False)
    _y: Vector = field(repr=False)
    residual: Any
    c: Vector
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector

    @cached_property
    def A(self) -> Any:
        """On A's pattern: a sparse matrix, or for a batch its values in the order of `problem.A.data`."""
        return _like(self._problem.A, self.A_at(*entries_of(self._problem.A)))

    @cached_property
    def P(self) -> Any:
        """Likewise, and symmetric. None where the problem has no P."""
        P = self._problem.P
        return None if P is None else _like(P, self.P_at(*entries_of(P)))

    def A_at(self, rows: Any, cols: Any) -> Vector:
        """The gradients in these entries of A, on its pattern or off it."""
        shift = self.row_lower + self.row_upper
        return -self._y[..., rows] * self.c[..., cols] - shift[..., rows] * self._x[..., cols]

    def P_at(self, rows: Any, cols: Any) -> Vector:
        """The same for P."""
        return (self.c[..., rows] * self._x[..., cols] + self._x[..., rows] * self.c[..., cols]) / 2


def entries_of(matrix: sp.csc_array) -> tuple[Any, Any]:
    """The rows and columns of the stored entries."""
    return matrix.indices, np.arange(matrix.shape[1]).repeat(np.diff(matrix.indptr))


def _like(pattern: sp.csc_array, values: Vector) -> Any:
    return (
        values if values.ndim > 1 else sp.csc_array((values, pattern.indices, pattern.indptr), pattern.shape, copy=True)
    )
