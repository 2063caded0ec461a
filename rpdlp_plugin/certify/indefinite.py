"""How negative a P may be through the rounding of its entries, and how negative it is."""

import math
import warnings

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import inputs
from rpdlp_plugin.model.problem import Problem, axes
from rpdlp_plugin.model.sparse import magnitudes, with_values
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.blas import start_blas

# Of a row's scaled sum. Any P may once have been stored in float32; one with only those digits may be computed in it.
_STORED_SINGLE, _COMPUTED_SINGLE = 3e-8, 4e-7
# A matrix in steps coarser than this share of its diagonal was typed, not rounded. Finer ones are lost in noise.
_COARSEST_STEP, _FINEST_STEP = 9e-4, 1e-11
_SAMPLE, _VARIED, _NOISE = 100_000, 30, 4e-16
_DENSE_SIZE, _SEARCH_STEPS = 1000, 200


def rounding_ridge(P: sp.csc_array) -> Vector:
    """A diagonal that makes P positive semidefinite, if P is such a matrix with its entries rounded."""
    root, counts = np.sqrt(np.maximum(P.diagonal(), 0.0)), np.diff(P.indptr)
    sums = root * (magnitudes(P) @ np.divide(1.0, root, out=np.zeros_like(root), where=root > 0))
    share = _COMPUTED_SINGLE if inputs.is_single_precision(P.data) else _STORED_SINGLE
    # Independent errors of up to half a step, k to a row, have a norm of about 0.58 sqrt(k) steps.
    return np.asarray(share * np.minimum(sums, counts * P.diagonal().clip(0)) + _step(P) * np.sqrt(counts))


def _step(P: sp.csc_array) -> float:
    """The number of which all entries off the diagonal are multiples, or 0. It need be no power of ten, since a
    covariance that was rounded to decimals is often weighted afterwards."""
    columns = np.repeat(np.arange(P.shape[1]), np.diff(P.indptr))
    sample, diagonal = P.data[P.indices > columns][:_SAMPLE], P.diagonal()
    values = np.unique(np.abs(sample))
    if len(values) < max(2, min(len(sample) / 2, _VARIED)) or diagonal.max() <= 0:  # a few constants were not rounded
        return 0.0
    finest = _FINEST_STEP * values[-1]
    gaps = np.diff(values, prepend=0.0)
    doubts = np.full(len(gaps), _NOISE * values[-1])
    while (is_clear := gaps > np.maximum(4 * doubts, finest)).any():  # Euclid's algorithm, on all at once
        gaps, doubts = gaps[is_clear], doubts[is_clear]
        order = np.argsort(gaps)
        gaps, doubts = gaps[order], doubts[order]
        step, multiples = gaps[0], np.round(gaps / gaps[0])
        gaps, doubts = np.abs(gaps - multiples * step), np.r_[doubts[0], doubts[1:] + multiples[1:] * doubts[0]]
        if (gaps <= 4 * doubts).all():
            is_resolved = doubts.min() < 1e-3 * step or len(values) > _VARIED
            return float(step) if is_resolved and step < _COARSEST_STEP * np.median(diagonal[diagonal > 0]) else 0.0
        if (gaps <= np.maximum(4 * doubts, finest)).all():
            break
        gaps[0] = step
    return 0.0


def with_ridge(P: sp.csc_array, ridge: Vector) -> sp.csc_array:
    return inputs.narrowed(sp.csc_array(P + sp.diags_array(ridge)))


def refusal(problem: Problem, P: sp.csc_array, column: int, ridge: Vector, seed: int) -> str:
    # Beside entries of far different sizes an eigenvalue can be lost, but it is beyond the ridge that failed.
    depth = max(-_least_eigenvalue(P, seed), ridge[ridge > 0].min(initial=math.inf) if ridge.any() else 0.0)
    needed, sign, cure = "P must be positive", -1, "add {} to"
    if problem.maximize:
        needed, sign, cure = "maximising needs P to be negative", 1, "take {} from"
    return (
        f"the problem is not convex: {needed} semidefinite, but it has an eigenvalue of about {sign * depth:.2g}, "
        f"beside entries of up to {np.abs(P.data).max():.2g}. If that is noise in the data, "
        f"{cure.format(f'at least {1.1 * depth:.2g}')} its diagonal, or set such eigenvalues to 0. "
        f"It curves the wrong way along a direction that moves {axes(problem)[1].label(column)}"
    )


def _least_eigenvalue(P: sp.csc_array, seed: int) -> float:
    """Exact but for rounding on a small matrix, and an estimate from above on a large one."""
    unit = np.abs(P.data).max()
    scaled = with_values(P, P.data / unit)
    if P.shape[0] <= _DENSE_SIZE:
        found = np.linalg.eigvalsh(scaled.toarray())
    else:
        start_blas()
        from scipy.sparse.linalg import lobpcg

        start = np.random.default_rng(seed).standard_normal((P.shape[0], 1))
        with warnings.catch_warnings(action="ignore"):  # that it has not converged
            found = lobpcg(scaled, start, largest=False, maxiter=_SEARCH_STEPS, tol=1e-12)[0]
    return float(min(found[0] * unit, P.diagonal().min()))
