"""The Jacobians of the projections onto bounds and cones, as eigenvalues from 0 (held fast) to 1 (free to move).

Smoothing replaces max(v, 0) by (v + sqrt(v^2 + 4 mu)) / 2, the prox of a logarithmic barrier of weight mu.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.cones.projection import cone_arrays, onto_cones
from rpdlp_plugin.cones.triangles import as_matrix
from rpdlp_plugin.model.cones import EXP, PSD, SOC, Cones, matrix_order
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.runtime.arrays import Offsets, Vector

_BYTES_PER_BASIS_ENTRY = 100  # with its products and its part of the factor
_OFF_EDGE = 1e-12  # on a power cone's edge the curvature is a limit, which is taken from this near


class Eigenbasis(NamedTuple):
    """Combinations of rows, each with one eigenvalue. What they move along a column of `ignored` does not count."""

    combinations: sp.csr_array
    slopes: Vector
    ignored: sp.csc_array


def slope(v: Vector, mu: Vector | float) -> Vector:
    """The derivative of the smoothed max(v, 0). At the corner it is 1/2."""
    if not np.any(mu):
        return 0.5 + 0.5 * np.sign(v)
    v = v.clip(-1e150, 1e150)
    return _mean_slope(v, v, mu)


def _mean_slope(a: Vector, b: Vector, mu: Vector | float) -> Vector:
    """Its divided difference between a and b."""
    roots = np.sqrt(a * a + 4 * mu) + np.sqrt(b * b + 4 * mu)
    return 0.5 + 0.5 * (a + b) / np.maximum(roots, 1e-300)


def eigenbasis(v: Vector, cones: Cones, mu: float, slopes: Vector) -> Eigenbasis:
    """The eigenbasis of the projection at v. Rows in no cone stay as they are, with their `slopes`."""
    plain = np.setdiff1d(np.arange(len(v)), cones.rows)
    parts = [_from_dense(np.ones((len(plain), 1, 1)), slopes[plain], plain[:, None], len(v))]
    for kind, size in np.unique(np.c_[cones.kind, cones.sizes], axis=0).tolist():
        alike = cones.only((cones.kind == kind) & (cones.sizes == size))
        rows = alike.rows.reshape(-1, size).astype(np.int64)
        if kind == SOC:
            parts.append(_second_order(v, rows, mu))
        else:
            vectors, values = _semidefinite(v[rows], mu) if kind == PSD else _nonsymmetric(v, alike)
            parts.append(_from_dense(vectors, values, rows, len(v)))
    combinations, all_slopes, ignored = zip(*parts, strict=True)
    return Eigenbasis(sp.vstack(combinations, "csr"), np.concatenate(all_slopes), sp.block_diag(ignored, "csc"))


def _from_dense(vectors: Vector, slopes: Vector, rows: Offsets, num_rows: int) -> Eigenbasis:
    """`vectors[k, i]` is an eigenvector on `rows[k]`."""
    indices, starts = np.broadcast_to(rows[:, None], vectors.shape), np.arange(slopes.size + 1) * rows.shape[1]
    matrix = sp.csr_array((vectors.ravel(), indices.ravel(), starts), shape=(slopes.size, num_rows))
    return Eigenbasis(matrix, slopes.ravel(), sp.csc_array((slopes.size, 0)))


def _second_order(v: Vector, rows: Offsets, mu: float) -> Eigenbasis:
    """Two eigenvectors lie in the plane of v and the axis. The rest share a value, so the tail's rows serve, sparse."""
    head, tail = v[rows[:, :1]], v[rows[:, 1:]]
    length = np.linalg.norm(tail, axis=1, keepdims=True)
    unit = np.where(length > 0, tail / np.maximum(length, 1e-300), np.arange(tail.shape[1]) == 0)
    ends = np.c_[head + length, head - length]
    vectors = np.stack([np.c_[np.ones_like(head), sign * unit] for sign in (1, -1)], axis=1) / np.sqrt(2)
    plane = _from_dense(vectors, slope(ends, 2 * mu), rows, len(v))
    shared = _mean_slope(ends[:, 0], ends[:, 1], 2 * mu).repeat(tail.shape[1])
    rest = _from_dense(np.ones((tail.size, 1, 1)), shared, rows[:, 1:].reshape(-1, 1), len(v))
    places = ends.size + np.arange(tail.size), np.arange(len(rows)).repeat(tail.shape[1])
    ignored = sp.csc_array((unit.ravel(), places), shape=(ends.size + tail.size, len(rows)))
    return Eigenbasis(sp.vstack((plane.combinations, rest.combinations)), np.r_[plane.slopes, shared], ignored)


def _semidefinite(v: Vector, mu: float) -> tuple[Vector, Vector]:
    """Each pair of the matrix's eigenvectors gives one of the Jacobian's."""
    order = int(matrix_order(v.shape[1]))
    memory.require(_BYTES_PER_BASIS_ENTRY * v.size * v.shape[1], f"the derivative of a matrix of order {order:,}")
    i, j = np.triu_indices(order)
    weight = np.where(i == j, 1.0, np.sqrt(2))
    values, Q = np.linalg.eigh(as_matrix(v))
    first, second = Q.mT[:, i], Q.mT[:, j]
    vectors = (first[..., i] * second[..., j] + first[..., j] * second[..., i]) * np.outer(weight, weight / 2)
    return vectors, _mean_slope(values[:, i], values[:, j], mu)


def _nonsymmetric(v: Vector, cones: Cones) -> tuple[Vector, Vector]:
    """On the surface the projection is free along its ray, held along the normal, and slowed by curvature across."""
    v, is_exponential = v[cones.rows].reshape(-1, 3), cones.kind[0] == EXP
    if not is_exponential:
        v[:, 2] = np.copysign(np.maximum(abs(v[:, 2]), _OFF_EDGE * abs(v).max(axis=1)), v[:, 2])
    point = onto_cones(v.ravel(), cone_arrays(cones.on_rows(np.arange(v.size)))).reshape(-1, 3)
    normal = v - point
    with np.errstate(all="ignore"):
        ray, outward = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (point, normal))
        across, (x, y, z), alpha = np.cross(ray, outward), point.T, cones.alpha
        if is_exponential:
            curvature = normal[:, 0] / y * (across[:, 0] - x / y * across[:, 1]) ** 2
            curvature = np.where(y > 0, curvature, np.where((x < 0) & (z > 0), 0.0, np.inf))  # a flat face, or an edge
        else:
            push = -np.where(x < y, normal[:, 0] * x * (1 - alpha), normal[:, 1] * y * alpha)
            curvature = push * (across[:, 0] / x - across[:, 1] / y) ** 2
    vectors = np.stack((ray, outward, across), axis=1)
    slopes = np.c_[np.ones(len(v)), np.zeros(len(v)), 1 / (1 + np.fmax(curvature, 0))]
    for region, value in ((~normal.any(axis=1), 1.0), (~point.any(axis=1), 0.0)):
        vectors[region], slopes[region] = np.eye(3), value
    return vectors, slopes
