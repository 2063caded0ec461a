"""Multipliers that show a semidefinite cone to have no interior point.

They have A'w = 0, price the bounds at 0, and are a semidefinite W on a cone. So every feasible slack S has SW = 0.
Permenter and Parrilo, "Partial facial reduction", likewise look only where that needs no semidefinite program.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.cones.groups import places
from rpdlp_plugin.cones.triangles import as_matrix, as_triangle, balanced_eigenvalues, matrix_rows
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.cones import PSD
from rpdlp_plugin.runtime.arrays import Mask, Vector

ZERO = 1e-14  # an eigenvalue beside the largest, or a sum beside its terms


def exposing_multipliers(model: Model, A: sp.csr_array) -> Vector:
    """The sum of all that are found, or 0."""
    w, is_constant = sum(_of_single_rows(model, A), np.zeros(model.num_rows)), np.diff(A.indptr) == 0
    for rows in matrix_rows(model.cones):
        if is_constant[rows].any():
            w[rows] += _of_constant_blocks(as_matrix(-model.row_lower[rows]), as_matrix(1.0 * is_constant[rows]) > 0)
    return w


def _of_constant_blocks(S: Vector, is_constant: Mask) -> Vector:
    """W on the null spaces of principal submatrices that hold no variable."""
    W, is_left = np.zeros_like(S), is_constant.diagonal().copy()
    while is_left.any():
        block, fits = [], is_left.copy()
        while fits.any():
            block.append(i := fits.argmax())
            fits &= is_constant[i]
            fits[i] = is_left[i] = False
        if len(block) > 1 or S[i, i] == 0:
            unit, values, vectors = balanced_eigenvalues(S[np.ix_(block, block)])
            if values[0] >= -ZERO * values[-1]:
                null = np.linalg.qr(vectors[:, values <= ZERO * values[-1]] / unit)[0]
                W[np.ix_(block, block)] = null @ null.T
    return as_triangle(W)


def _of_single_rows(model: Model, A: sp.csr_array) -> Iterator[Vector]:
    """Those of the rows that say trace(WS) <= 0, where the entries of S are variables."""
    cones, b = model.cones, np.zeros(model.num_rows)
    owner, _, is_diagonal = places(cones)
    is_single = (cones.kind[owner] == PSD) & (np.diff(A.indptr)[cones.rows] == 1)
    entries, owner, is_diagonal = cones.rows[is_single], owner[is_single], is_diagonal[is_single]
    columns, values = A.indices[A.indptr[entries]], A.data[A.indptr[entries]]
    b[entries], first_cone = model.row_lower[entries], np.full(model.num_cols, cones.number)
    np.minimum.at(first_cone, columns, owner)
    values = values * (owner == first_cone[columns])  # a variable is read off the first cone that holds it
    squares = np.bincount(columns, values * values, model.num_cols)
    is_candidate = abs(A) @ (squares == 0) == 0
    is_candidate[cones.rows] = False
    if not len(candidates := np.flatnonzero(is_candidate)):
        return
    reading = sp.csr_array((values / squares[columns], (columns, entries)), shape=A.shape[::-1])
    W = A[candidates] @ reading
    traces = W @ np.bincount(entries, is_diagonal, model.num_rows)
    bounds = np.where(traces > 0, model.row_upper[candidates], model.row_lower[candidates])
    is_tight = np.abs(bounds - W @ b) <= ZERO * (abs(W) @ np.abs(b))
    # The trace of a semidefinite matrix is at least its norm.
    for k in np.flatnonzero(is_tight & (traces != 0) & (traces**2 >= (1 - 1e-9) * W.multiply(W).sum(axis=1))):
        w = W[[k]].toarray()[0] / traces[k]
        spectra = (balanced_eigenvalues(as_matrix(w[rows]))[1] for rows in matrix_rows(cones) if w[rows].any())
        if all(spectrum[0] >= -ZERO * spectrum[-1] for spectrum in spectra):
            w[candidates[k]] = -1 / traces[k]
            yield w
