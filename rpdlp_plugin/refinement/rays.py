"""From a rough ray of a model with semidefinite cones to an exact one.

Such a ray is seldom inside its cones, so an engine leaves noise of the root of its error where the ray should be 0.
Here the noise is dropped, each matrix is written as LL', and Gauss and Newton's method restores the equations.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify.survey import admissible
from rpdlp_plugin.cones.groups import over_cones
from rpdlp_plugin.cones.triangles import as_matrix, as_triangle, matrix_rows
from rpdlp_plugin.model import Cones, Model
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.vectors import clipped, largest, recession

_NOISE_LEVELS = 1e-9, 1e-6, 1e-3  # of the largest entry
_MOST_STEPS, _MOST_FLOPS, _ROUNDING = 12, 1e9, 1e-15


def exact_rays(model: Model, kind: str, ray: Vector, should_stop: Callable[[], bool]) -> Iterator[Vector]:
    """A candidate for each guess at the noise in `ray`. None without a matrix, or where dense steps would be dear."""
    A, (m, n) = model.A, model.A.shape
    if not matrix_rows(model.cones) or (m + n) * (n if kind == "farkas" else m) ** 2 > _MOST_FLOPS or m * n > 1e7:
        return
    lower, upper = np.r_[model.row_lower, model.col_lower], np.r_[model.row_upper, model.col_upper]
    if kind == "farkas":  # the unknowns are y and the reduced costs
        equations, rough, part = sp.hstack((A.T, sp.eye_array(n))), np.r_[ray, -(A.T @ ray)], slice(m)
        signed, is_free = admissible(rough, lower, upper), np.isfinite(lower) & np.isfinite(upper)
    else:  # Ax and x
        equations = sp.block_array([[-sp.eye_array(m), A]] + ([] if model.P is None else [[None, model.P]]))
        rough, part = np.r_[A @ ray, ray], slice(m, None)
        signed, is_free = clipped(rough, recession(lower), recession(upper)), np.isinf(lower) & np.isinf(upper)
    signed[model.cones.rows] = rough[model.cones.rows]
    if 0 < (size := largest(signed)) < np.inf:
        dense = equations.toarray()
        for noise in _NOISE_LEVELS:
            yield _solved(dense, signed / size, is_free, model.cones, noise, should_stop)[part]


def _root(matrix: Vector, noise: float) -> tuple[Vector, Mask]:
    """L, without the rows and the eigenvalues that are noise, and a column that says which rows are left."""
    is_held = matrix.diagonal()[:, None] > noise
    values, vectors = np.linalg.eigh(matrix * is_held * is_held.T)
    return is_held * vectors[:, values > noise] * np.sqrt(values[values > noise]), is_held


def _solved(
    equations: Vector, u: Vector, is_free: Mask, cones: Cones, noise: float, should_stop: Callable[[], bool]
) -> Vector:
    """A null vector near u. Signed entries and the other cones are only rescaled, which keeps them admissible."""
    blocks, size, group = matrix_rows(cones), np.abs(u), np.arange(len(u), dtype=float)
    size[cones.rows], group[cones.rows] = over_cones(np.maximum, size, cones), over_cones(np.minimum, group, cones)
    roots, u = [_root(as_matrix(u[rows]), noise) for rows in blocks], u * (size > noise)
    moves = np.where(is_free, 1.0, u)
    moves[np.concatenate(blocks)] = 0.0
    moving = np.flatnonzero(moves)
    basis = sp.csc_array((moves[moving], (moving, np.unique(group[moving], return_inverse=True)[1])), (len(u),) * 2)
    basis, last_error = basis[:, np.diff(basis.indptr) > 0], np.inf
    for _ in range(_MOST_STEPS):
        for rows, (root, _) in zip(blocks, roots, strict=True):
            u[rows] = as_triangle(root @ root.T)
        if not 0 < (error := largest(residual := equations @ u)) < 0.5 * last_error or should_stop():
            break
        slopes = [
            2 * as_matrix(equations[:, rows]) @ root * held for rows, (root, held) in zip(blocks, roots, strict=True)
        ]
        parts = [equations @ basis, *(slope.reshape(len(equations), -1) for slope in slopes)]
        step = np.linalg.lstsq(np.hstack(parts), -residual, rcond=1e-10)[0]
        first, *others = np.split(step, np.cumsum([part.shape[1] for part in parts[:-1]]))
        u, last_error = u + basis @ first, error
        for (root, held), change in zip(roots, others, strict=True):
            root += held * change.reshape(root.shape)
    return u * (np.abs(u) > _ROUNDING)
