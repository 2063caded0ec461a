"""The way from a point to the optimum, in a basis in which the semidefinite cones are round there.

A thin cone needs more than one scale: each matrix S becomes FSF', by Nesterov and Todd's scaling at the point. That
alone would leave the engines' linear system as it was, so the variables change too, to make the columns orthonormal.
"""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify import sums
from rpdlp_plugin.certify.assessment import Assessment
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.cones.groups import over_cones
from rpdlp_plugin.cones.triangles import as_matrix, as_triangle, balanced_eigenvalues, matrix_rows, past_rounding
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.presolve import Presolved
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import finite

_MOST_FLOPS, _MOST_ENTRIES = 1e9, 2e6
# A slack or a price counts as at least this share of its line's size, and a balanced matrix's eigenvalue as this.
_LEAST_SHARE, _LEAST_EIGENVALUE = 1e-4, 1e-12


def suits_congruence(model: Model) -> bool:
    """Whether the model has a matrix, and is small enough to be made dense."""
    entries = (model.num_rows + model.num_cols) * model.num_cols
    return bool(matrix_rows(model.cones)) and 0 < entries <= min(_MOST_ENTRIES, _MOST_FLOPS / (model.num_cols or 1))


def _root(triangle: Vector) -> Vector:
    """A factor of the matrix, whose eigenvalues count as no less than their error."""
    unit, values, vectors = balanced_eigenvalues(as_matrix(triangle))
    return unit * vectors * np.sqrt(np.maximum(values, max(-values[0], _LEAST_EIGENVALUE)))


class Congruence(Presolved):
    """A restatement of the certifier's model, with its columns' bounds as rows. It takes no warm start."""

    def __init__(self, certifier: Certifier, point: Assessment, convex: Model) -> None:
        model, scales, (m, n) = certifier.model, certifier.scales(point), certifier.model.A.shape
        row_sums, cones = certifier.survey.row_sums(point.x), model.cones
        lower = np.r_[-sums.less(row_sums, model.row_lower), model.col_lower - point.x]
        upper = np.r_[-sums.less(row_sums, model.row_upper), model.col_upper - point.x]
        slack = np.minimum(np.abs(lower), np.abs(upper)) + _LEAST_SHARE * np.roll(scales.primal, m)
        price = np.abs(np.r_[point.y, point.reduced_costs]) + _LEAST_SHARE * np.roll(scales.dual, m)
        slack[cones.rows], price[cones.rows] = (over_cones(np.maximum, each, cones) for each in (slack, price))
        is_bounded, self._weights = slack < np.inf, np.sqrt(price / slack)
        self._survey, self._blocks = certifier.survey, []
        for rows in matrix_rows(cones):
            s_root, y_root = _root(-lower[rows]), _root(point.y[rows])
            vectors, values, _ = np.linalg.svd(y_root.T @ s_root)
            self._blocks.append((rows, (y_root @ vectors / np.sqrt(values)).T))
        lower = np.where(lower > -np.inf, self._scaled(finite(lower)), lower)
        upper[is_bounded] *= self._weights[is_bounded]
        self._x, self._rows = point.x, np.flatnonzero(is_bounded | (np.arange(m + n) < m))
        A = self._scaled(np.vstack((model.A.toarray(), np.eye(n))).T).T[self._rows]
        for_full_rank = np.diag(_LEAST_EIGENVALUE * np.linalg.norm(A, axis=0) + ~A.any(axis=0))
        self._triangle = np.asarray(np.linalg.qr(np.vstack((A, for_full_rank)), mode="r"))
        Q = narrowed(sp.csc_array(self._priced(A.T).T))  # unlike the factorisation's own, this keeps small rows' digits
        costs, free, P = self._priced(certifier.survey.reduced_costs(point.x, np.zeros(m))), np.full(n, np.inf), None
        if convex.P is not None:
            dense = self._priced(self._priced(convex.P.toarray()).T)
            P = narrowed(sp.csc_array((dense + dense.T) / 2))
        super().__init__(Model(costs, Q, lower[self._rows], upper[self._rows], -free, free, P, cones, point.objective))

    def _priced(self, costs: Vector) -> Vector:
        """The same linear functions of the new variables. In reverse order the solve needs no pivoting."""
        return np.asarray(np.linalg.solve(self._triangle.T[::-1, ::-1], costs[::-1])[::-1], float)

    def _scaled(self, lines: Vector, transposed: bool = False) -> Vector:
        """The scaling, applied along the last axis."""
        scaled = lines * self._weights
        for rows, factor in self._blocks:
            F = factor.T if transposed else factor
            scaled[..., rows] = as_triangle(F @ as_matrix(lines[..., rows]) @ F.T)
        return scaled

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        model = self.model
        if model.P is None:  # the columns are orthonormal, so this removes a residual that the way back would magnify
            y = y + model.A @ (model.c - model.A.T @ y)
        x, y = self._x + self.restore_direction(x), self._unscaled(y)
        return x, self._definite(self._balanced(x, y) if np.isfinite(y).all() and np.isfinite(x).all() else y)

    def restore_farkas(self, y: Vector) -> Vector:
        return self._definite(self._unscaled(y))

    def _unscaled(self, y: Vector) -> Vector:
        lines = np.bincount(self._rows, y, len(self._weights)).astype(float)
        return self._scaled(lines, transposed=True)[: -len(self._x)]

    def _balanced(self, x: Vector, y: Vector) -> Vector:
        """y, moved in its last digits so that the free columns cancel. The way back rounds small entries coarsely."""
        model, sizes = self._survey.model, np.abs(y)
        for rows, _ in self._blocks:
            sizes[rows] = as_triangle(np.outer(*2 * [np.sqrt(as_matrix(sizes[rows]).diagonal())]))
        is_free = np.isinf(model.col_lower) & np.isinf(model.col_upper)
        columns = model.A[:, is_free].toarray().T * sizes
        norms = np.linalg.norm(columns, axis=1) + 1e-300
        shares = np.linalg.lstsq(columns / norms[:, None], self._survey.reduced_costs(x, y)[is_free] / norms)[0]
        return y + sizes * shares if np.abs(shares).max() < _LEAST_EIGENVALUE else y

    def _definite(self, y: Vector) -> Vector:
        for rows, _ in self._blocks:
            y[rows] = past_rounding(y[rows])
        return y

    def restore_direction(self, x: Vector) -> Vector:
        return np.asarray(np.linalg.solve(self._triangle, x), float)
