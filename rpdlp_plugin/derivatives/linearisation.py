"""The optimality conditions, linearised at a solution (Agrawal and others, "Differentiating through a cone program").

Each row says s = project(s - y), and each column likewise. Where that projection has slope J, a row's change obeys
ds + dy J / (1 - J) = 0. Scaling rows by sqrt(1 - J) and columns by sqrt(J) keeps all of it finite, and leaves the
KKT matrix with the diagonals 1 - J and J.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.cones.groups import inward_directions
from rpdlp_plugin.derivatives.gradients import entries_of
from rpdlp_plugin.derivatives.jacobians import eigenbasis, slope
from rpdlp_plugin.derivatives.least_squares import LeastSquares
from rpdlp_plugin.linalg.kkt import AnyPlan
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.model.sparse import with_values
from rpdlp_plugin.runtime.arrays import Mask, Vector

_KINK = 1e-6  # a slack and its multiplier that are both this small, in the solution's units, count as zero
UNMET = 1e-6  # a larger residual is not rounding
_PASSES, _MOST_SCALE = 8, 1e6  # a row that has cancelled to noise must stay small
_ABOVE_GAP, _LEAST_CURVATURE = 1e3, 1e-8


class Parts(NamedTuple):
    """Changes of the vectors of the data, or gradients in them."""

    c: Vector
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector


class _Sides(NamedTuple):
    """How far s - y lies beyond the lower and the upper bounds, in the solution's units."""

    below: Vector
    above: Vector

    def held(self, mu: Vector, shift: float = 0.0) -> tuple[Vector, Vector, Vector]:
        """1 - J, and the shares of that which belong to the lower and the upper bound."""
        lower, upper = slope(self.below - shift, mu), slope(self.above + shift, mu)
        held = np.where(self.below == -self.above, 1.0, np.minimum(lower + upper, 1.0))
        total = np.maximum(held, 1e-300)
        return held, lower / total, upper / total


class Linearisation:
    """For a model that is a stack of members, with a row of x and y for each. One with cones has a single member.

    `scales` equilibrate a member's rows and columns, and `plan` is for the model's own pattern.
    """

    def __init__(
        self, model: Model, x: Vector, y: Vector, smoothing: float, scales: tuple[Vector, Vector], plan: AnyPlan | None
    ) -> None:
        self._model, self._count, (row_scale, col_scale) = model, len(x), scales
        A, P, in_cones, by_member = model.A, model.P, model.cones.rows, self._by_member
        s, z = self._times(A, x), by_member(model.c) + self._times(P, x) - self._times(A.T, y)
        s[:, in_cones] -= model.row_lower[in_cones]
        primal, dual = self._sizes(x, s, y, col_scale)
        # In these units x, y and the entries of A and P are at most about 1.
        self._x_unit, self._y_unit = primal * col_scale, dual * row_scale
        self._s_unit, self._z_unit = primal / row_scale, dual / col_scale
        self._mu = smoothing / (primal * dual)
        self._v = s / self._s_unit - y / self._y_unit
        self._rows = self._sides(self._v, model.row_lower, model.row_upper, self._s_unit)
        self._cols = self._sides(x / self._x_unit - z / self._z_unit, model.col_lower, model.col_upper, self._x_unit)
        held_rows, *self._row_shares = self._rows.held(self._mu)
        held_cols, *self._col_shares = self._cols.held(self._mu)
        self._row_shares[0][:, in_cones] = 1.0
        self._free = np.sqrt(1 - held_cols)
        cols = self._free * self._x_unit
        P = None if P is None else _scaled(P, self._free / self._z_unit, cols)
        if not model.cones.number:
            self._held, self._basis = np.sqrt(held_rows), None
            A = _scaled(A, self._held / self._s_unit, cols)
            self._system = LeastSquares(A, P, held_cols, 1 - held_rows, plan)
        else:
            self._system = self._in_eigenbasis(_scaled(A, 1 / self._s_unit, cols), P, held_cols, held_rows)

    def _in_eigenbasis(
        self, A: sp.csc_array, P: sp.csc_array | None, held_cols: Vector, held_rows: Vector
    ) -> LeastSquares:
        """The system with the cones' rows combined, and equilibrated anew, since the combinations may cancel."""
        combinations, slopes, ignored = eigenbasis(self._v[0], self._model.cones, self._mu.item(), 1 - held_rows[0])
        kept = slopes < 1
        self._basis, slopes, ignored = combinations[kept], slopes[kept], ignored[kept]
        ignored, held = ignored[:, np.diff(ignored.indptr) > 0], np.sqrt(1 - slopes)
        A = narrowed(sp.hstack((self._basis @ A, ignored), "csc").sorted_indices())
        A, diagonal = _scaled(A, held, np.ones(A.shape[1])), np.r_[held_cols[0], np.zeros(ignored.shape[1])]
        if P is not None:
            P = narrowed(sp.block_diag((P, sp.csc_array((ignored.shape[1],) * 2)), "csc"))
        rows, cols = _balanced(A, slopes, diagonal if P is None else diagonal + P.diagonal())
        self._held, self._free = (held * rows)[None], self._free * cols[: held_cols.size]
        P = None if P is None else _scaled(P, cols, cols)
        return LeastSquares(_scaled(A, rows, cols), P, (diagonal * cols**2)[None], (slopes * rows**2)[None], None)

    def forward(self, change: Parts, activity: Vector) -> tuple[Vector, Vector, Vector]:
        """dx, dy and the residual. `change.c` includes dP x - dA'y, and `activity` is dA x."""
        A, P = self._model.A, self._model.P
        carried = self._col_shares[0] * change.col_lower + self._col_shares[1] * change.col_upper
        rows = self._row_shares[0] * change.row_lower + self._row_shares[1] * change.row_upper - activity
        dx, dy, residual = self._solve(-change.c - self._times(P, carried), rows - self._times(A, carried))
        return carried + dx, dy, residual

    def backward(self, dx: Vector, dy: Vector) -> tuple[Vector, ...]:
        """The gradients in the `Parts`, and the residual."""
        u, w, residual = self._solve(dx, -dy)  # the transposed system is the same one, with the rows' signs turned
        carried = dx - self._times(self._model.P, u) + self._times(self._model.A.T, w)
        rows, cols = (share * -w for share in self._row_shares), (share * carried for share in self._col_shares)
        return -u, *rows, *cols, residual

    def is_differentiable(self) -> Mask:
        """For each member, whether no projection is at a corner and the matrix is regular."""
        probe = np.random.default_rng(0).normal(size=self._system.shape)
        jumps = abs(self._slopes(_KINK) - self._slopes(-_KINK)).max(axis=1, initial=0.0)
        return (jumps < 0.5) & (self._system.solve(probe)[1] <= UNMET)

    def _slopes(self, shift: float) -> Vector:
        rows, cols = (1 - sides.held(self._mu, shift)[0] for sides in (self._rows, self._cols))
        if (cones := self._model.cones).number:
            v = self._v[0] + shift * inward_directions(cones, rows.size).sum(axis=1)
            rows = eigenbasis(v, cones, self._mu.item(), rows[0]).slopes[None]
        return np.hstack((rows, cols))

    def _solve(self, cols: Vector, rows: Vector) -> tuple[Vector, Vector, Vector]:
        basis, n, right = self._basis, cols.shape[1], np.zeros(self._system.shape)
        first_row, rows = self._system.shape[1] - self._held.shape[1], rows / self._s_unit
        right[:, :n] = cols * self._free / self._z_unit
        right[:, first_row:] = self._held * (rows if basis is None else basis @ rows[0])
        solution, residual = self._system.solve(right)
        dx, dy = solution[:, :n] * self._free, solution[:, first_row:] * self._held
        return dx * self._x_unit, (dy if basis is None else basis.T @ dy[0]) * self._y_unit, residual

    def _sizes(self, x: Vector, s: Vector, y: Vector, col_scale: Vector) -> tuple[Vector, Vector]:
        """Each member's sizes of x and of the objective's gradient, with floors for where either is only noise."""
        model, in_cones = self._model, self._model.cones.rows
        primal, costs = _largest(x / col_scale), _largest(self._by_member(model.c) * col_scale)
        curvature = 0 * costs if model.P is None else _largest(self._by_member(model.P.diagonal()) * col_scale**2)
        primal = np.maximum(primal, _LEAST_CURVATURE * costs / np.where(curvature > 0, curvature, np.inf))
        if len(in_cones) and costs.item():
            gap = abs(s[0, in_cones] @ y[0, in_cones])
            primal = np.maximum(primal, _ABOVE_GAP * gap / costs)
        primal[primal == 0] = 1.0
        dual = np.maximum(costs, curvature * primal)
        return primal, np.where(dual > 0, dual, 1.0)

    def _sides(self, v: Vector, lower: Vector, upper: Vector, unit: Vector) -> _Sides:
        return _Sides(self._by_member(lower) / unit - v, v - self._by_member(upper) / unit)

    def _by_member(self, values: Vector) -> Vector:
        return values.reshape(self._count, -1)

    def _times(self, matrix: sp.sparray | None, values: Vector) -> Vector:
        return np.zeros_like(values) if matrix is None else self._by_member(matrix @ values.ravel())


def _largest(values: Vector) -> Vector:
    return abs(values).max(axis=1, keepdims=True, initial=0.0)


def _scaled(matrix: sp.csc_array, rows: Vector, cols: Vector) -> sp.csc_array:
    values = rows.ravel().take(matrix.indices)
    values *= matrix.data
    values *= cols.ravel().repeat(np.diff(matrix.indptr))
    return with_values(matrix, values)


def _balanced(A: sp.csc_array, row_diagonal: Vector, col_diagonal: Vector) -> tuple[Vector, Vector]:
    """Scales of the rows and columns, by Ruiz's passes over the whole KKT matrix."""
    # Start where a cone's curvature is of size 1. Else it may stay far below the regularisation.
    rows = np.minimum(np.where(row_diagonal > 0, row_diagonal, 1.0) ** -0.5, _MOST_SCALE)
    (i, j), cols = entries_of(A), np.ones(A.shape[1])
    np.maximum.at(cols, j, abs(A.data) * rows[i])
    cols = 1 / cols
    for _ in range(_PASSES):
        entries = abs(A.data) * rows[i] * cols[j]
        for scale, places, diagonal in (rows, i, row_diagonal), (cols, j, col_diagonal):
            sizes = diagonal * scale**2
            np.maximum.at(sizes, places, entries)
            scale[:] = np.minimum(scale / np.sqrt(np.where(sizes > 0, sizes, 1.0)), _MOST_SCALE)
    return rows, cols
