"""Refuse a quadratic objective that is not convex, where a stationary point need not be an optimum.

P is scaled to S, whose eigenvalues lie in [-1, 1] whatever the units of the columns. Moving each entry of P by a
fraction r of itself moves them by at most r. So P passes when S + 2r I is positive definite, r being its rounding.
One that fails is tried again with the ridge that coarser rounding could call for.
"""

import contextlib
import hashlib
import itertools
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify.indefinite import refusal, rounding_ridge, with_ridge
from rpdlp_plugin.linalg.factor import Factor, analyse
from rpdlp_plugin.linalg.matrices import scaled_matrix
from rpdlp_plugin.model import Limits, inputs
from rpdlp_plugin.model.problem import Problem
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.runtime.arrays import Indices, Mask, Offsets, Vector
from rpdlp_plugin.runtime.jit import fast_kernel, kernel
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.runtime.vectors import dot

_ROUNDING = 1e-9
_MOST_NARROWINGS = 3
# A column this small beside a neighbour's diagonal is what cancellation leaves of zeros.
_NOISE = 1e-14
# LAPACK keeps a matrix this small on the calling thread.
_DENSE_SIZE = 120
# From this many entries, a short search that costs about as much as ordering P may save factoring it.
_MANY_ENTRIES, _FIRST_STEPS = 30_000, 100
_MOST_STEPS = 5000
# About the chance that a search converges although there is negative curvature.
_RESIDUAL = 1e-8
_FLOPS_PER_ENTRY = 40  # a product reads one entry in the time of this many dense operations
_ALWAYS_AFFORDABLE = 1e11  # flops

# Digests of the last matrices that passed, with their ridges, so that a loop of re-solves checks its P once.
_passed: deque[tuple[bytes, Vector | None]] = deque(maxlen=8)


class NotConvexError(ValueError):
    """The quadratic objective curves the wrong way, by more than rounding explains."""


class _Means(NamedTuple):
    seed: int
    limits: Limits
    team: Team


class _NotConvex(Exception):
    def __init__(self, column: int | np.integer) -> None:
        self.column = int(column)


def require_convex(problem: Problem, P: sp.csc_array, seed: int, limits: Limits, team: Team) -> Vector | None:
    """Raise NotConvexError unless P, which is that of the problem's minimising model, is positive semidefinite.

    If it is so only but for the rounding of its entries, return a small diagonal that makes up for that.
    """
    size = P.shape[0]
    workspace = np.empty(size * (size + 1) if size <= _DENSE_SIZE else 0)
    if _is_plainly_convex(P.indptr, P.indices, P.data, workspace):
        return None
    digest = hashlib.sha256(P.indptr.data)
    digest.update(P.indices.data)
    digest.update(P.data.data)
    for known, ridge in _passed.copy():  # another thread may add to it
        if known == digest.digest():
            return ridge
    ridge = _least_ridge(problem, P, _Means(seed, limits, team))
    _passed.append((digest.digest(), ridge))
    return ridge


@fast_kernel
def _is_plainly_convex(start: Indices, index: Indices, value: Vector, workspace: Vector) -> bool:
    """Whether P is a positive diagonal or, given workspace for it as a dense matrix, S + 2r I has a Cholesky factor."""
    size, is_diagonal = len(start) - 1, True
    for j in range(size):
        for k in range(start[j], start[j + 1]):
            is_diagonal &= index[k] == j and value[k] > 0
    if is_diagonal or len(workspace) == 0:
        return is_diagonal
    for k in range(len(workspace)):
        workspace[k] = 0.0
    unit, L = workspace[:size], workspace[size:]
    for j in range(size):
        for k in range(start[j], start[j + 1]):
            if index[k] == j and value[k] > 0:
                unit[j] = 1 / math.sqrt(value[k])
        if unit[j] == 0 and start[j] < start[j + 1]:
            return False
    for j in range(size):
        row, total = L[j * size : (j + 1) * size], 0.0
        for k in range(start[j], start[j + 1]):
            row[index[k]] = value[k] * unit[index[k]] * unit[j]
            total += abs(row[index[k]])
        row[j] += 2 * _ROUNDING * max(total, 1.0)
        for i in range(j + 1):
            other, rest = L[i * size : (i + 1) * size], row[i]
            for k in range(i):
                rest -= row[k] * other[k]
            if i == j and not 0 < rest < math.inf:
                return False
            row[i] = math.sqrt(rest) if i == j else rest / other[i]
    return True


def _least_ridge(problem: Problem, P: sp.csc_array, means: _Means) -> Vector | None:
    if (column := _bad_column(P, means)) is None:
        return None
    ridge = rounding_ridge(P)
    if not np.isfinite(ridge).all() or _bad_column(with_ridge(P, ridge), means) is not None:
        raise NotConvexError(refusal(problem, P, column, ridge, means.seed))
    for _ in range(_MOST_NARROWINGS):
        if _bad_column(with_ridge(P, ridge / 4), means) is not None:
            break
        ridge = ridge / 4
    return ridge


def _bad_column(P: sp.csc_array, means: _Means) -> int | None:
    try:
        _check(P, P.diagonal(), means)
    except _NotConvex as found:
        return found.column
    return None


def _check(P: sp.csc_array, diagonal: Vector, means: _Means) -> None:
    sizes = sp.csr_array((np.abs(P.data), P.indices, P.indptr), shape=P.shape)
    sums = sizes @ np.ones(len(diagonal))
    is_dominant = sums <= (2 + _ROUNDING) * diagonal
    if is_dominant.all() and np.isfinite(sums).all():
        return
    live = ~_is_noise(P, diagonal, sums)
    if (flat := live & (diagonal <= 0)).any():
        raise _NotConvex(flat.argmax())
    unit = np.where(live, 1 / np.sqrt(np.where(live, diagonal, 1.0)), 0.0)
    scaled_sums = unit * (sizes @ unit)
    if (huge := ~(scaled_sums <= 2 * len(unit))).any():  # no scaled entry of a convex P exceeds 1
        raise _NotConvex(huge.argmax())
    columns = _in_doubt(P, live, is_dominant & np.isfinite(sums), scaled_sums <= 2 + _ROUNDING)
    shift = 2 * _ROUNDING
    scale = unit[columns] / np.sqrt(scaled_sums[columns])
    S = scaled_matrix(P if len(columns) == len(unit) else inputs.narrowed(P[:, columns][columns]), scale, scale)
    try:
        if len(columns) <= _DENSE_SIZE:
            _check_dense(S.toarray(), shift)
        else:
            _check_sparse(S, shift, means)
    except _NotConvex as found:
        raise _NotConvex(columns[found.column]) from None


def _is_noise(P: sp.csc_array, diagonal: Vector, sums: Vector) -> Mask:
    noise = sums == 0
    if (~noise & (sums <= _NOISE * diagonal.max())).any():
        beside = np.maximum.reduceat(diagonal[P.indices], P.indptr[:-1][~noise])
        noise[~noise] = sums[~noise] <= _NOISE * beside
    return noise


@kernel
def _flood(starts: Indices, neighbours: Indices, is_reached: Mask, waiting: Indices) -> None:
    """Mark all that is connected to a marked column. Importing SciPy's graphs would cost more than most solves."""
    count = 0
    for col in range(len(is_reached)):
        if is_reached[col]:
            waiting[count], count = col, count + 1
    while count > 0:
        col, count = waiting[count - 1], count - 1
        for other in neighbours[starts[col] : starts[col + 1]]:
            if not is_reached[other]:
                is_reached[other], waiting[count], count = True, other, count + 1


def _in_doubt(P: sp.csc_array, live: Mask, *dominances: Mask) -> Offsets:
    """The live columns, without the blocks that are diagonally dominant in one of the two scalings."""
    doubtful = live & (np.diff(P.indptr) > 1)
    if np.count_nonzero(doubtful) > _DENSE_SIZE and any(is_dominant.any() for is_dominant in dominances):
        for is_dominant in dominances:
            is_reached = ~is_dominant
            _flood(P.indptr, P.indices, is_reached, np.empty(len(live), np.int32))
            doubtful &= is_reached
    return np.flatnonzero(doubtful)


def _check_dense(S: Vector, shift: float) -> None:
    try:
        np.linalg.cholesky(S + shift * np.eye(len(S)))
    except np.linalg.LinAlgError:
        raise _NotConvex(np.abs(np.linalg.eigh(S)[1][:, 0]).argmax()) from None


def _check_sparse(S: sp.csc_array, shift: float, means: _Means) -> None:
    """Factor S, unless a search settles the matter sooner. Where S is too large to factor, search for longer."""
    seed, limits, team = means
    size, search = S.shape[0], _search(S, shift, seed, limits)
    if S.nnz >= _MANY_ENTRIES and any(itertools.islice(search, _FIRST_STEPS)):
        return
    step_flops = _FLOPS_PER_ENTRY * (S.nnz + 5 * size + 10_000)
    affordable = max(_ALWAYS_AFFORDABLE, _MOST_STEPS * step_flops)
    # A factor with more entries than the root takes more flops.
    most_entries = min(math.sqrt(affordable * size), memory.most_factor_entries(size))
    no_rows = inputs.narrowed(sp.csc_array((0, size)))
    with contextlib.suppress(MemoryError):
        plan = analyse(no_rows, S, limits.out_of_time, most_entries)
        if plan is not None and plan.flops <= affordable and memory.fits(plan.bytes):
            if any(itertools.islice(search, int(plan.flops / step_flops / 2))):
                return
            factor = Factor(plan, no_rows, S, may_round=False)
            if factor.refactor(np.full(size, shift), np.zeros(0), team, limits.out_of_time) and not factor.repaired:
                return
            limits.enforce()
            # A convex S leaves every pivot above the shift, and a repair sets one to it.
            slot = np.argmin(factor._numbers.pivots > shift)
            raise _NotConvex(np.argmax(plan.col_slot == slot))
    any(itertools.islice(search, _MOST_STEPS))


def _search(S: sp.csc_array, shift: float, seed: int, limits: Limits) -> Iterator[bool]:
    """Conjugate gradients on S + shift I with a random right side. Each step yields whether it has converged.

    While every direction has positive curvature, the residual's part along an eigenvector with a negative
    eigenvalue can only grow. So a small residual shows that there is none, or that the right side all but missed it.
    """
    by_rows = S.T
    residual = np.random.default_rng(seed).standard_normal(S.shape[0])
    direction, square = residual.copy(), dot(residual, residual)
    while square > _RESIDUAL**2:
        yield False
        limits.enforce()
        image = by_rows @ direction + shift * direction
        curvature = dot(direction, image)
        if not curvature > 0:
            raise _NotConvex(np.argmin(direction * image))
        residual -= square / curvature * image
        before, square = square, dot(residual, residual)
        direction *= square / before
        direction += residual
    yield True
