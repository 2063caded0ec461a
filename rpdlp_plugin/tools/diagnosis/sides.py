"""The primal and the dual in the symmetric form (2.3), and what auxiliary solves tell of their optimal sets."""

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Problem, Result, Status
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.tools.diagnosis.budget import Budget, Intractable

# Two optima this close, relative to their size in balanced units, are one.
_SAME = 1e-7


class Side:
    """u >= 0 with `matrix` @ (u, free variables) = `right_side`: x for the primal, and the slacks s for the dual.

    `optimum` is one optimal u, with exact zeros. The optimal set is the feasible u that are zero where `pinned`.
    """

    def __init__(
        self, name: str, matrix: sp.csc_array, right_side: Vector, optimum: Vector, pinned: Mask, unit: Vector,
        budget: Budget,
    ) -> None:  # fmt: skip
        self.name, self.optimum = name, optimum
        self._matrix, self._pinned, self._unit, self._budget = matrix, pinned, unit, budget
        # Auxiliary problems are stated for u / size, so that their tolerances are relative.
        self._size = float(np.linalg.norm(optimum)) or 1.0
        self._right_side = right_side / self._size
        self._free = matrix.shape[1] - len(optimum)

    def _padded(self, values: Vector, filler: float) -> Vector:
        return np.concatenate((values, np.full(self._free, filler)))

    def _over_optima(self, cost: Vector, curvature: float = 0.0) -> Vector | None:
        """The optimal u with the least cost'u + curvature |u|^2 / 2, for u / size. None if there is no least."""
        n = len(cost)
        lower, upper = self._padded(np.zeros(n), -np.inf), self._padded(np.where(self._pinned, 0.0, np.inf), np.inf)
        P = sp.diags_array(self._padded(np.full(n, curvature), 0.0)) if curvature else None
        rows = self._right_side
        result = self._budget.solve(Problem(self._padded(cost, 0.0), self._matrix, rows, rows, lower, upper, P))
        if result.status is Status.INFEASIBLE:
            raise Intractable(f"rounding hides the shape of the {self.name}'s optimal set")
        return None if result.ray is not None else self._size * result.x[:n]

    @cached_property
    def radius(self) -> float:
        """Of a ball about `optimum` that holds every optimum: 0 if it is the only one, inf if they are unbounded."""
        # A set on which a generic linear function is constant is a point.
        weights = np.random.default_rng(0).uniform(1.0, 1.5, len(self.optimum))
        farthest = self._over_optima(-weights)
        if farthest is None:
            return math.inf
        if self._is_optimum(farthest) and self._is_optimum(self._over_optima(weights)):
            return 0.0
        # The optima lie in the simplex u >= 0, weights'u <= weights'farthest, so one of its corners is as far as any.
        corners, centre = (weights @ farthest / weights)[~self._pinned], self.optimum[~self._pinned]
        return math.sqrt(centre @ centre + (corners * (corners - 2 * centre)).max(initial=0.0))

    def _is_optimum(self, point: Vector | None) -> bool:
        size = np.linalg.norm(self.optimum / self._unit) or 1.0
        return point is not None and bool(np.abs((point - self.optimum) / self._unit).max() <= _SAME * size)

    def distance_from(self, point: Vector) -> float:
        """To the nearest optimum."""
        nearest = self.optimum if self.radius == 0 else self._over_optima(-point / self._size, curvature=1.0)
        if nearest is None:
            raise Intractable(f"rounding hides the shape of the {self.name}'s optimal set")
        return float(np.linalg.norm(nearest - point))

    def error_ratio_bound(self) -> float:
        """Proposition 4.2, with d = v - alpha optimum: the least radius alpha + |d| over d + alpha optimum >= 1.

        Any feasible d gives a bound. With one optimum the least is found; with many, one within sqrt(2) of it.
        """
        if self.radius == math.inf:
            other = "dual" if self.name == "primal" else "primal"
            raise Intractable(f"the {self.name}'s optima are unbounded, as the {other} has no strictly feasible point")
        n, result = len(self.optimum), self._way_inside()
        if result.ray is not None:
            raise Intractable(f"the {self.name} has no strictly feasible point: some inequality is always tight")
        return max(1.0, float(np.linalg.norm(result.x[:n])) + (float(result.x[-1]) if self.radius else 0.0))

    def _way_inside(self) -> Result:
        n, zeros = len(self.optimum), np.zeros(len(self._right_side))
        curvature = self._padded(np.ones(n), 0.0)
        if self.radius == 0:  # alpha is free of charge, so only the zeros of the optimum constrain d
            lower = self._padded(np.where(self.optimum == 0, 1.0, -np.inf), -np.inf)
            problem = Problem(np.zeros(len(lower)), self._matrix, zeros, zeros, lower, P=sp.diags_array(curvature))
            return self._budget.solve(problem)
        # The last variable is radius alpha.
        inside = sp.eye_array(n, n + self._free), sp.csc_array(self.optimum[:, None] / self.radius)
        A, lower = sp.block_array([[self._matrix, None], inside]), np.r_[np.full(n + self._free, -np.inf), 0.0]
        rows = np.r_[zeros, np.ones(n)], np.r_[zeros, np.full(n, np.inf)]
        return self._budget.solve(Problem(np.zeros(len(lower)), A, *rows, lower, P=sp.diags_array(np.r_[curvature, 1])))
