"""Solves with a KKT matrix that may be singular, by a regularised factor and refinement.

The matrix's symmetric part is positive semidefinite, so its null space is orthogonal to its range. What refinement
leaves of a right side is thus the part that no solution meets. A stack's members are refined side by side.
"""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.factor import analyse
from rpdlp_plugin.linalg.kkt import AnyPlan, Kkt
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.team import Team

_REGULARISATION = 1e-6  # its square must outweigh rounding, or the pivots of redundant rows are noise
_SOLVED = 1e-9
_NULL = 1e-7  # a step that changes the residual by less than this share of it is along the null space
_MOST_STEPS, _MOST_PASSES = 40, 3


def _dots(a: Vector, b: Vector) -> Vector:
    return np.einsum("ij,ij->i", a, b)[:, None]


class LeastSquares:
    """[P + diag(cols), -A'; A, diag(rows)], with entries up to about 1. Vectors have a row for each member."""

    def __init__(
        self, A: sp.csc_array, P: sp.csc_array | None, cols: Vector, rows: Vector, plan: AnyPlan | None
    ) -> None:
        plan = plan or analyse(A, P, bool)
        assert plan is not None
        self._A, self._P, self._diagonal, self._split = A, P, np.hstack((cols, rows)), cols.shape[1]
        self._kkt, self._team = Kkt(plan, A, P, may_round=False), Team(1)
        self._kkt.refactor(cols.ravel() + _REGULARISATION, rows.ravel() + _REGULARISATION, self._team, bool)
        self.shape = self._diagonal.shape

    def solve(self, right: Vector) -> tuple[Vector, Vector]:
        """The least-squares solution of least norm, and each member's relative residual."""
        size = np.maximum(abs(right).max(axis=1, keepdims=True, initial=0.0), 1e-300)
        right = reachable = right / size
        # What cannot be met drives the solution far along the null space, so take it out and start again.
        for _ in range(_MOST_PASSES):
            solution, left = self._refine(reachable)
            unmet = right - reachable + left
            if not (_dots(left, left) > _SOLVED**2).any():
                break
            reachable = reachable - left
        return solution * size, abs(unmet).max(axis=1, initial=0.0)

    def _refine(self, right: Vector) -> tuple[Vector, Vector]:
        """A solution and its residual, by the generalised conjugate residual method."""
        solution, left = np.zeros_like(right), right.copy()
        earlier: list[tuple[Vector, Vector]] = []
        is_open = np.ones((len(right), 1), np.bool_)
        for _ in range(_MOST_STEPS):
            square = _dots(left, left)
            is_open &= square > _SOLVED**2
            if not is_open.any():
                break
            step, image = self._step(left)
            for old_step, old_image in earlier:
                overlap = _dots(image, old_image)
                step -= overlap * old_step
                image -= overlap * old_image
            change = _dots(image, image)
            is_open &= change > _NULL**2 * square
            weight = is_open / np.sqrt(np.maximum(change, 1e-300))
            earlier.append((step := step * weight, image := image * weight))
            length = _dots(left, image)
            solution += length * step
            left -= length * image
        return solution, left

    def _step(self, right: Vector) -> tuple[Vector, Vector]:
        """The regularised solution, and its product with the true matrix."""
        count, n = len(right), self._split
        x, y = right[:, :n].flatten(), right[:, n:].flatten()
        self._kkt.solve(x, y, self._team)
        step = np.hstack((x.reshape(count, -1), y.reshape(count, -1)))
        image = self._diagonal * step
        image[:, :n] += ((0.0 if self._P is None else self._P @ x) - self._A.T @ y).reshape(count, -1)
        image[:, n:] += (self._A @ x).reshape(count, -1)
        return step, image
