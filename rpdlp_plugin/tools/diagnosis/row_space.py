"""A matrix's extreme singular values, and least-norm solutions: by dense algebra if small, else by a sparse factor."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from rpdlp_plugin.engines.protocol import Breakdown
from rpdlp_plugin.published.conditioning.normal_equations import NormalEquations
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.tools.diagnosis.budget import OUT_OF_TIME, Budget, Intractable

# Dense work is rows * columns * the lesser of them. It cannot be interrupted, so it has to fit the time.
_MOST_DENSE_WORK, _DENSE_WORK_PER_SECOND, _MOST_DENSE_ENTRIES = 4e9, 2e8, 2e7
_SMALL_WORK = 1e6
_MOST_DENSE_KAPPA, _MOST_SPARSE_KAPPA = 1e14, 1e6
# The sparse route factors AA' + shift * |A|^2, since rows may be dependent.
_SHIFT = 1e-13
_REFINEMENTS, _CONSISTENT = 30, 1e-9


def _checked(smallest: float, largest: float, most: float) -> float:
    if not largest < most * smallest:
        raise Intractable(f"it is beyond {most:.0e}, and rounding hides by how much")
    return largest / smallest


class DenseRows:
    def __init__(self, A: sp.csc_array) -> None:
        self._A = A
        dense = A.toarray()
        self._row_sizes = np.abs(dense).max(axis=1, initial=0.0)
        self._row_sizes[self._row_sizes == 0] = 1.0
        # With even rows, a row in small units is not taken for a dependent one.
        left, values, right = np.linalg.svd(dense / self._row_sizes[:, None], full_matrices=False)
        kept = values > max(A.shape) * np.finfo(float).eps * values.max(initial=0.0)
        self._left = left[:, kept] / values[kept]
        self.basis: Vector = right[kept]  # orthonormal rows that span those of A

    def kappa(self) -> float:
        values = scipy.linalg.svdvals(self._A @ self.basis.T)
        return _checked(float(values[-1]), float(values[0]), _MOST_DENSE_KAPPA)

    def least_norm(self, b: Vector) -> Vector:
        return np.asarray(self.basis.T @ (self._left.T @ (b / self._row_sizes)))


class SparseRows:
    def __init__(self, A: sp.csc_array, budget: Budget) -> None:
        self._A, self._budget, self._team = A, budget, Team(1)

    def kappa(self) -> float:
        A, team, is_late = self._A, self._team, self._budget.timer(0.3)
        unit = float(np.abs(A.data).max())
        A = A / unit
        largest = float(np.linalg.norm(A @ _top_vector(lambda x: A.T @ (A @ x), A.shape[1], is_late)))
        normal = _factored(A, _SHIFT * largest**2, is_late)
        # A singular value s becomes s^2 / (s^2 + shift)^2, so the least positive one leads and the zeros stay zeros.
        weakest = _top_vector(lambda x: A.T @ normal.solve(normal.solve(A @ x, team), team), A.shape[1], is_late)
        return _checked(float(np.linalg.norm(A @ weakest)), largest, _MOST_SPARSE_KAPPA)

    @cached_property
    def _even_rows(self) -> tuple[sp.csc_array, Vector, NormalEquations]:
        sizes = abs(self._A).max(axis=1).toarray().ravel()
        sizes[sizes == 0] = 1.0
        A = self._A.copy()
        A.data /= sizes[A.indices]
        return A, sizes, _factored(A, _SHIFT * np.maximum(A.power(2).sum(axis=1), 1.0), self._budget.timer(0.3))

    def least_norm(self, b: Vector) -> Vector:
        A, sizes, normal = self._even_rows
        x = np.zeros(A.shape[1])
        for _ in range(_REFINEMENTS):
            self._budget.enforce()
            step = A.T @ normal.solve(b / sizes - A @ x, self._team)
            x += step
            if np.linalg.norm(step) <= _CONSISTENT * np.linalg.norm(x):
                return x
        raise Intractable("the rows are too nearly dependent to project onto")


def _factored(A: sp.csc_array, shift: float | Vector, is_late: Callable[[], bool]) -> NormalEquations:
    try:
        return NormalEquations(A, shift * np.ones(A.shape[0]), Team(1), is_late)
    except Breakdown:
        raise Intractable(OUT_OF_TIME if is_late() else "AA' could not be factored") from None


def _top_vector(apply: Callable[[Vector], Vector], size: int, is_late: Callable[[], bool]) -> Vector:
    def timed(vector: Vector) -> Vector:
        if is_late():
            raise Intractable(OUT_OF_TIME)
        return apply(vector)

    start = np.random.default_rng(0).standard_normal(size)
    try:
        vector = eigsh(LinearOperator((size, size), timed, dtype=float), 1, v0=start, tol=1e-4)[1][:, 0]
    except ArpackError:
        raise Intractable("Lanczos's method did not converge") from None
    return np.asarray(vector)


def row_space(A: sp.csc_array, budget: Budget) -> DenseRows | SparseRows:
    budget.enforce()
    entries = A.shape[0] * A.shape[1]
    affordable = min(_MOST_DENSE_WORK, max(_SMALL_WORK, _DENSE_WORK_PER_SECOND * budget.seconds_left))
    if min(A.shape) <= 2 or (entries <= _MOST_DENSE_ENTRIES and entries * min(A.shape) <= affordable):
        return DenseRows(A)
    return SparseRows(A, budget)
