"""Reduce each semidefinite cone to the face that the rows hold it on.

Where SN = 0, S is semidefinite exactly when it is so without one row and column for each column of N. So the cone
loses those and gains the equations. The multipliers become semidefinite with a multiple of the exposing ones, which
changes neither A'y nor the dual objective. If the dual optimum is not attained, that multiple is large.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.cones.triangles import as_matrix, as_triangle, balanced_eigenvalues, matrix_rows, past_rounding
from rpdlp_plugin.model import Cones
from rpdlp_plugin.model.cones import PSD, triangle_place
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.presolve.exposing import ZERO, exposing_multipliers
from rpdlp_plugin.presolve.presolved import Presolved
from rpdlp_plugin.runtime.arrays import Indices, Mask, Vector
from rpdlp_plugin.runtime.vectors import finite

_NOISE = 1e-11  # in a computed null vector, and in the sums that it enters
_MOST_ENTRIES = 2e7
# How far inside the face the multipliers are kept, in `tol`. That is an error, and their size goes as its inverse.
_MARGINS = 3.0, 1.0, 0.3, 0.1, 1e-2, 1e-3, 1e-4


class _Face(NamedTuple):
    rows: Indices  # of the whole cone
    is_kept: Mask  # of the matrix's rows
    null: Vector  # N, which is the identity on the others
    pivots: list[int]  # those others, in its order


def _face(rows: Indices, w: Vector) -> _Face:
    """By elimination with complete pivoting on the range of W."""
    unit, values, vectors = balanced_eigenvalues(as_matrix(w))
    null, pivots = unit * vectors[:, values > ZERO * values[-1]], []
    for k in range(null.shape[1]):
        i, j = divmod(int(np.abs(null[:, k:]).argmax()), null.shape[1] - k)
        null[:, [k, k + j]] = null[:, [k + j, k]]
        column = null[:, k] / null[i, k]
        null -= np.outer(column, null[i])
        null[:, k] = column
        pivots.append(i)
    null[np.abs(null) < _NOISE] = 0.0
    return _Face(rows, ~np.isin(np.arange(len(null)), pivots), null, pivots)


def _equations(face: _Face, num_rows: int) -> sp.csr_array:
    """The weights of the model's rows in each entry of SN that symmetry does not repeat."""
    n, N = len(face.null), sp.csr_array(face.null.T)
    i, j = np.indices((n, n)).reshape(2, -1)
    weights = np.where(i == j, 1.0, 0.5**0.5), (np.arange(n * n), face.rows[triangle_place(n, i, j)])
    kept, among_null = sp.eye_array(n, format="csr")[face.is_kept], np.tri(N.shape[0], dtype=bool).ravel()
    products = sp.vstack((sp.kron(kept, N), sp.kron(N, N, format="csr")[among_null]), format="csr")
    return sp.csr_array(products @ sp.csr_array(weights, shape=(n * n, num_rows)))


def reduce_to_faces(source: Presolved, certifier: Certifier, tol: float) -> Presolved:
    """`certifier` is that of the model which `source` reduces."""
    model = source.model
    if source.farkas is not None or PSD not in model.cones.kind:
        return source
    w = exposing_multipliers(model, model.A.tocsr())
    faces = [_face(rows, w[rows]) for rows in matrix_rows(model.cones) if w[rows].any()]
    entries = sum(np.count_nonzero(face.null) * (np.count_nonzero(face.null) + len(face.null)) for face in faces)
    return OnFaces(source, faces, w, certifier, tol) if 0 < entries <= _MOST_ENTRIES else source


class OnFaces(Presolved):
    """One more reduction of `source`, with its undo."""

    def __init__(
        self, source: Presolved, faces: list[_Face], exposing: Vector, certifier: Certifier, tol: float
    ) -> None:
        model, cones = source.model, source.model.cones
        self._source, self._faces, self._exposing = source, faces, exposing
        self._certifier, self._tol = certifier, tol
        self._is_kept = is_kept = exposing == 0  # the equations imply the rows that exposed them
        for face in faces:
            is_kept[face.rows] = as_triangle(np.outer(face.is_kept, face.is_kept).astype(float)) > 0
        weights = sp.csr_array(sp.vstack([_equations(face, model.num_rows) for face in faces]))
        E, b = weights @ model.A, finite(model.row_lower)
        E = sp.csr_array(E.multiply(abs(E) > _NOISE * (abs(weights) @ abs(model.A))))
        e = weights @ b * (np.abs(weights @ b) > _NOISE * (abs(weights) @ np.abs(b)))
        is_needed = (np.diff(E.indptr) > 0) | (e != 0)
        self._weights, self._equations, e = weights[is_needed], E[is_needed], e[is_needed]
        A = narrowed(sp.csc_array(sp.vstack((model.A[is_kept], self._equations), format="csc")).sorted_indices())
        sizes = np.add.reduceat(is_kept[cones.rows], cones.start[:-1], dtype=np.int32)
        rows = np.cumsum(is_kept, dtype=np.int32)[cones.rows[is_kept[cones.rows]]] - 1
        cones = Cones(np.r_[0, sizes.cumsum()].astype(np.int32), rows, cones.kind, cones.alpha).only(sizes > 0)
        lower, upper = np.r_[model.row_lower[is_kept], e], np.r_[model.row_upper[is_kept], e]
        super().__init__(replace(model, A=A, row_lower=lower, row_upper=upper, cones=cones), source.history)

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """With the smallest multipliers that pass, or else the best."""
        from scipy.sparse.linalg import lsqr

        if len(e := self.model.row_lower[np.count_nonzero(self._is_kept) :]) and np.isfinite(x).all():
            x = x + lsqr(self._equations, e - self._equations @ x)[0]  # large multipliers price their last digits
        found = []
        for margin in _MARGINS:
            point = self._source.restore(x, self._lifted(y, margin * self._tol))
            found.append((self._certifier.assess(*point).error, point))
            if found[-1][0] <= self._tol:
                break
        return min(found, key=lambda each: each[0])[1]

    def restore_farkas(self, y: Vector) -> Vector:
        return self._source.restore_farkas(self._lifted(y, _NOISE))

    def restore_direction(self, x: Vector) -> Vector:
        return self._source.restore_direction(x)

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """The equations' multipliers start at 0."""
        x, y = self._source.reduce(x, y.copy())
        for face in self._faces:
            across = np.eye(len(face.null))
            across[:, face.pivots] -= face.null
            y[face.rows] = as_triangle(across @ as_matrix(y[face.rows]) @ across.T)
        return x, np.r_[y[self._is_kept], np.zeros(self._weights.shape[0])]

    def _lifted(self, y: Vector, margin: float) -> Vector:
        count = np.count_nonzero(self._is_kept)
        whole = self._weights.T @ y[count:]
        whole[self._is_kept] += y[:count]
        if not np.isfinite(whole).all():
            return whole
        whole += 1.1 * max(0.0, *(self._make_definite(face, whole, margin) for face in self._faces)) * self._exposing
        for face in self._faces:
            whole[face.rows] = past_rounding(whole[face.rows])
        return whole

    def _make_definite(self, face: _Face, y: Vector, margin: float) -> float:
        """The multiple of W that makes Y semidefinite, once this has given Y a margin on the face."""
        Y, W, k = as_matrix(y[face.rows]), as_matrix(self._exposing[face.rows]), face.null.shape[1]
        along, across = np.split(np.linalg.qr(face.null, mode="complete")[0], [k], axis=1)
        values, vectors = np.linalg.eigh(across.T @ Y @ across)
        raised, vectors = np.maximum(values, margin * np.abs(Y).max() + 1e-150), across @ vectors
        y[face.rows] += as_triangle(vectors * (raised - values) @ vectors.T)
        coupling = along.T @ Y @ vectors
        lack = coupling / raised @ coupling.T - along.T @ Y @ along
        return float(np.linalg.eigvals(np.linalg.solve(along.T @ W @ along, lack)).real.max())
