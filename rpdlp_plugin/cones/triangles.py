"""Symmetric matrices and the triangles that a semidefinite cone's rows hold, in numpy."""

import contextlib

import numpy as np

from rpdlp_plugin.model.cones import PSD, Cones, matrix_order, triangle_place
from rpdlp_plugin.runtime.arrays import Indices, Vector

_ROUNDINGS = 0.0, 4e-16, 1e-15, 4e-15


def matrix_rows(cones: Cones) -> list[Indices]:
    """The rows of each semidefinite cone."""
    return [cones.rows[cones.start[k] : cones.start[k + 1]] for k in np.flatnonzero(cones.kind == PSD)]


def as_matrix(triangle: Vector) -> Vector:
    """The matrix, or one for each row of a stack of triangles."""
    n = int(matrix_order(triangle.shape[-1]))
    i, j = np.indices((n, n))
    return triangle[..., triangle_place(n, i, j)] * np.where(i == j, 1.0, 0.5**0.5)


def as_triangle(matrix: Vector) -> Vector:
    """The inverse of `as_matrix`, on the symmetric part."""
    j, i = np.triu_indices(matrix.shape[-1])
    return (matrix[..., i, j] + matrix[..., j, i]) * np.where(i == j, 0.5, 0.5**0.5)


def balanced_eigenvalues(matrix: Vector) -> tuple[Vector, Vector, Vector]:
    """The roots of the diagonal, as a column, and the eigenvalues and vectors once it is scaled to 1 by them."""
    unit = np.sqrt(np.abs(matrix.diagonal()))[:, None]
    unit[unit == 0] = unit.max() or 1.0
    return unit, *np.linalg.eigh(matrix / unit / unit.T)


def past_rounding(triangle: Vector) -> Vector:
    """The matrix with its diagonal raised in the last digits, if only rounding keeps it from being definite.

    A projection would do that too, but spread the rounding of the largest entries over the smallest.
    """
    matrix = as_matrix(triangle)
    diagonal = np.diag(matrix.diagonal())
    for share in _ROUNDINGS:
        with contextlib.suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(matrix + share * diagonal)
            return triangle + (share + _ROUNDINGS[1]) * as_triangle(diagonal)
    return triangle
