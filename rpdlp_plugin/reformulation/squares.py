"""A quadratic function as a sum of squares, less a sum of squares, plus an affine rest.

Variables that share no product are squares already. The others fall into blocks, and each block is factored with its
diagonal scaled to 1, so that its rank and its signs do not depend on the variables' units.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.reformulation.affine import Affine
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.blas import start_blas

Products = Mapping[tuple[int, int], float]

# What rounding leaves of a zero pivot or eigenvalue, and of a vector that lies in a matrix's range.
_NOISE, _IN_RANGE = 1e-14, 1e-11
# Curvature this slight beside the greatest comes from rounded data, such as a covariance kept to eight decimals.
_ROUNDED_DATA = 1e-5
_ALWAYS_DENSE, _SPARSE_SHARE = 100, 0.1
# Beyond this order, a sparse block that is not semidefinite is not worth a dense eigendecomposition.
_MOST_FOR_EIGENVALUES = 2000
_BYTES_PER_DENSE_ENTRY = 100


class TooIndefinite(Exception):
    """A large block curves both ways."""


class Squares(NamedTuple):
    """The sum of sign * row^2, plus `rest`. Each square is completed, so `rest` has only what none could take.

    `dropped` is the largest eigenvalue that was taken for rounded data, as a share of its block's greatest. `noise` is
    what small eigenvalues add to the rounding error of the constant in `rest`.
    """

    signs: list[float]
    rows: list[Affine]
    rest: Affine
    dropped: float = 0.0
    noise: float = 0.0


class _Factor(NamedTuple):
    """S = F' diag(signs) F. If there are `pivots`, those columns of F form an upper triangle."""

    F: Any
    signs: Vector
    pivots: Offsets | None = None
    dropped: float = 0.0


def as_squares(products: Products, linear: Affine, may_round: bool = True) -> Squares:
    """`products` has the coefficient of each x[i] x[j]. `may_round` lets slight curvature the wrong way be dropped."""
    coupled = {key: None for (i, j), value in products.items() if i != j and value for key in (i, j)}
    signs, rows, left = [], [], dict(linear.terms)
    dropped = noise = 0.0
    for (key, _), value in products.items():
        if value and key not in coupled:
            sign, root = math.copysign(1.0, value), math.sqrt(abs(value))
            signs.append(sign)
            rows.append(Affine({key: root}, sign * left.pop(key, 0.0) / (2 * root)))
    for keys, Q in _blocks(products, list(coupled)):
        slope = [left.pop(key, 0.0) for key in keys.tolist()]
        if len(keys) == 2 and Q[0, 0] == Q[1, 1] == 0:
            block = _product_squares(keys.tolist(), float(Q[0, 1]), slope)
        else:
            block = _block_squares(keys, Q, np.array(slope) / 2, may_round)
        signs += block.signs
        rows += block.rows
        left |= block.rest.terms
        dropped, noise = max(dropped, block.dropped), noise + block.noise
    constant = math.fsum([linear.constant, *(-sign * row.constant**2 for sign, row in zip(signs, rows, strict=True))])
    return Squares(signs, rows, Affine({key: value for key, value in left.items() if value}, constant), dropped, noise)


def _blocks(products: Products, keys: list[int]) -> Iterator[tuple[Offsets, Any]]:
    """The variables and the symmetric matrix of each block. The matrix is dense unless it is large and sparse."""
    if not keys:
        return
    place, size = {key: k for k, key in enumerate(keys)}, len(keys)
    if size <= 3:  # too few for two blocks, and the usual rotated cone
        Q = np.array([[products.get((i, j), 0.0) for j in keys] for i in keys], float)
        yield np.array(keys), (Q + Q.T) / 2
        return
    start_blas()
    from scipy.sparse.csgraph import connected_components

    entries = [(place[i], place[j], value / 2) for (i, j), value in products.items() if value and i in place]
    rows, cols, values = map(np.array, zip(*entries, strict=True))
    whole = sp.csr_array((np.r_[values, values], (np.r_[rows, cols], np.r_[cols, rows])), (size, size))
    labels = connected_components(whole, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    whole, ordered_keys = whole[order][:, order], np.array(keys)[order]
    rows = np.repeat(np.arange(size), np.diff(whole.indptr))
    for start, end in pairwise([0, *np.cumsum(np.bincount(labels))]):
        width, span = end - start, slice(whole.indptr[start], whole.indptr[end])
        if width <= _ALWAYS_DENSE:  # there may be thousands, and SciPy is slow to slice
            Q = np.zeros((width, width))
            Q[rows[span] - start, whole.indices[span] - start] = whole.data[span]
        else:
            Q = whole[start:end, start:end]
            Q = Q if Q.nnz < _SPARSE_SHARE * width**2 else _dense(Q)
        yield ordered_keys[start:end], Q


def _dense(Q: sp.csr_array) -> Vector:
    memory.require(_BYTES_PER_DENSE_ENTRY * Q.shape[0] ** 2, f"a quadratic constraint in {Q.shape[0]:,} variables")
    return Q.toarray()


def _product_squares(keys: list[int], half: float, slope: list[float]) -> Squares:
    """xy = ((x + y)^2 - (x - y)^2) / 4. A model may have one of these in each of thousands of constraints."""
    if not half:
        return Squares([], [], Affine(dict(zip(keys, slope, strict=True))))
    root, sign = math.sqrt(abs(half) / 2), math.copysign(1.0, half)
    rows = [
        Affine({keys[0]: root, keys[1]: side * root}, sign * (side * slope[0] + slope[1]) / (4 * root))
        for side in (1.0, -1.0)
    ]
    return Squares([sign, -sign], rows, Affine({}))


def _block_squares(keys: Offsets, Q: Any, half_slope: Vector, may_round: bool) -> Squares:
    diagonal = Q.diagonal()
    side = 1.0 if (diagonal > 0).all() else -1.0 if (diagonal < 0).all() else 0.0
    scale, factor = np.sqrt(np.abs(diagonal)), None
    if side:
        S = Q * (side / scale[:, None]) * (1 / scale)
        factor = _sparse_cholesky(sp.csc_array(S)) if sp.issparse(S) else _pivoted_cholesky(S)
    if factor is not None:
        factor = factor._replace(signs=side * factor.signs)
    else:
        if sp.issparse(Q) and len(keys) > _MOST_FOR_EIGENVALUES:
            raise TooIndefinite
        Q = _dense(Q) if sp.issparse(Q) else Q
        scale = scale if side else _scale_with_zeros(Q, scale)
        factor = _eigenvectors(Q / scale[:, None] / scale, side if may_round else 0.0)
    shifts, outside = _in_terms_of(factor, half_slope / scale)
    rows = list(map(Affine, _row_terms(factor.F, scale, keys), (factor.signs * shifts).tolist()))
    rest = Affine(dict(zip(keys.tolist(), (2 * outside * scale).tolist(), strict=True)))
    # Rounding the data moves the constant by a share of the centre's squared length.
    noise = 0.0 if may_round else _NOISE * float(np.sum(shifts**2 / (factor.F**2).sum(axis=1)))
    return Squares(factor.signs.tolist(), rows, rest, factor.dropped, noise)


def _scale_with_zeros(Q: Vector, roots: Vector) -> Vector:
    """A variable with no square of its own takes the scale that brings its largest product to 1."""
    partners = np.where(roots > 0, roots, np.sqrt(np.abs(Q).max(axis=1)))
    scale = np.where(roots > 0, roots, (np.abs(Q) / np.where(partners > 0, partners, 1.0)).max(axis=1))
    return np.where(scale > 0, scale, 1.0)


def _pivoted_cholesky(S: Vector) -> _Factor | None:
    start_blas()
    from scipy.linalg.lapack import dpstrf

    noise = _NOISE * math.sqrt(len(S))
    upper, order, rank, _ = dpstrf(S, tol=noise)
    F, pivots, others = np.empty((rank, len(S))), order[:rank] - 1, order[rank:] - 1
    F[:, order - 1] = np.triu(upper[:rank])
    left = S[np.ix_(others, others)] - F[:, others].T @ F[:, others]
    return _Factor(F, np.ones(rank), pivots) if np.abs(left).max(initial=0.0) <= 10 * noise else None


def _sparse_cholesky(S: sp.csc_array) -> _Factor | None:
    """A slight shift lets the elimination pass zero pivots, whose rows are then too small to keep."""
    from scipy.sparse.linalg import splu

    size = S.shape[0]
    try:
        lu = splu(
            S + _NOISE * sp.eye_array(size, format="csc"),
            permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True},
        )  # fmt: skip
    except RuntimeError:
        return None
    upper = sp.csr_array(lu.U)
    pivots = upper.diagonal()
    rows = sp.csr_array(upper * (1 / np.sqrt(np.abs(pivots)))[:, None])
    kept = (rows * rows).sum(axis=1) > 4 * _NOISE * size
    if (lu.perm_r != lu.perm_c).any() or (pivots[kept] < 0).any():
        return None
    return _Factor(rows[kept][:, lu.perm_c], np.ones(kept.sum()), np.argsort(lu.perm_c)[kept])


def _eigenvectors(S: Vector, side: float) -> _Factor:
    """`side` is the sign of the whole diagonal, if it has one."""
    values, vectors = np.linalg.eigh(S)
    greatest = np.abs(values).max()
    kept, dropped = np.abs(values) > _NOISE * greatest, 0.0
    if side and (side * values).min() >= -_ROUNDED_DATA * greatest:
        dropped = float(np.max(-side * values[kept], initial=0.0) / greatest)
        kept &= side * values > 0
    return _Factor((vectors[:, kept] * np.sqrt(np.abs(values[kept]))).T, np.sign(values[kept]), dropped=dropped)


def _in_terms_of(factor: _Factor, target: Vector) -> tuple[Vector, Vector]:
    """g and r with F'g + r = target, where r is zero if it can be."""
    F, pivots = factor.F, factor.pivots
    if not target.any():
        return np.zeros(F.shape[0]), target
    if sp.issparse(F):
        from scipy.sparse.linalg import spsolve

        shifts = spsolve(sp.csc_array(F[:, pivots].T), target[pivots], permc_spec="NATURAL")
    else:
        shifts = np.linalg.lstsq(F.T, target, rcond=0)[0]
    outside = target - F.T @ shifts
    is_in_range = F.shape[0] == F.shape[1] or np.abs(outside).max() <= _IN_RANGE * np.abs(target).max()
    return shifts, np.zeros(len(target)) if is_in_range else outside


def _row_terms(F: Any, scale: Vector, keys: Offsets) -> Iterator[dict[int, float]]:
    rows, cols = F.nonzero()
    names, values = keys[cols].tolist(), (F[rows, cols] * scale[cols]).tolist()
    for start, end in pairwise(np.searchsorted(rows, np.arange(F.shape[0] + 1)).tolist()):
        yield dict(zip(names[start:end], values[start:end], strict=True))
