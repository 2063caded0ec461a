"""CVXPY's problem data as a `Problem`, and the way back.

CVXPY asks for b - Ax in a product of cones: zero, then nonnegative, then the others. Stated as
-Ax >= -b, every row's multiplier has the same sign for RPDLP as for CVXPY.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from cvxpy import settings as keys

from cvxpy_backend.cones import cones_of
from cvxpy_backend.names import column_names, row_names
from rpdlp_plugin.model import Model, Problem, Result, Status
from rpdlp_plugin.model.inputs import INFINITE_BOUND, Axis, finite_vector
from rpdlp_plugin.model.sparse import with_values
from rpdlp_plugin.presolve.bound_rows import BoundRows, single_rows
from rpdlp_plugin.runtime.arrays import Mask, Vector


class Translation:
    """Linear rows with one entry become bounds: all of them, or those that `may_move` marks.

    That is not left to presolve, so that the tolerance means what it does for the same model anywhere else: a bound
    holds exactly, and a large one does not loosen the test of the other rows.
    """

    def __init__(self, data: dict[str, Any], may_move: Mask | None = None) -> None:
        dims, program = data[keys.DIMS], data[keys.PARAM_PROB]
        A, b = _without_zeros(data[keys.A].tocsc()), np.asarray(data[keys.B], dtype=float)
        if may_move is None:
            may_move = np.arange(len(b)) < dims.zero + dims.nonneg
        # A problem that was pickled by a release that took bounds as such still has them in its compiled form.
        lower = _bounds(data.get(keys.LOWER_BOUNDS), A.shape[1], -np.inf)
        upper = _bounds(data.get(keys.UPPER_BOUNDS), A.shape[1], np.inf)
        booleans, integers = ([int(at[0]) for at in part] for part in (program.x.boolean_idx, program.x.integer_idx))
        lower[booleans], upper[booleans] = np.maximum(lower[booleans], 0), np.minimum(upper[booleans], 1)
        self._program, self._num_equalities, self._integers = program, dims.zero, booleans + integers
        row_upper = np.concatenate((-b[: dims.zero], np.full(len(b) - dims.zero, np.inf)))
        given = Model(data[keys.C], with_values(A, -1.0 * A.data), -b, row_upper, lower, upper)
        self.rows = rows = BoundRows(given, single_rows(given) & may_move & (abs(b) < INFINITE_BOUND), INFINITE_BOUND)
        linear = given.c, rows.model.A, *rows.model.vectors[1:5]
        rest = {
            "offset": data[keys.OFFSET],
            "row_names": row_names(program, rows.kept),
            "col_names": column_names(program),
            "cones": cones_of(dims, len(rows.kept)),
        }
        if self._integers:
            rest["integrality"] = np.isin(np.arange(A.shape[1]), self._integers)
        P = data.get(keys.P)
        try:
            self.problem = Problem(*linear, P, **rest)
        except ValueError:
            if P is None or not _is_nearly_symmetric(P):
                raise
            self.problem = Problem(*linear, (P + P.T) / 2, **rest)

    @property
    def shape(self) -> tuple[int, int]:
        """That of CVXPY's data, which counts the rows that became bounds."""
        return len(self.rows.is_kept), self.problem.shape[1]

    def starting_point(self, x: Any, y: Any) -> tuple[Any, Vector]:
        """A point in terms of CVXPY's data, such as a restored answer, in terms of `problem`.

        y may leave out the rows of the variables' attributes, which follow the equalities. Older saved results do.
        """
        first, missing = self._num_equalities, self.shape[0] - np.size(y)
        if np.ndim(y) == 1 and missing > 0 and len(y) >= first and not self.rows.is_kept[first : first + missing].any():
            y = np.insert(y, first, np.zeros(missing))
        return x, finite_vector(y, "warm_start's y", Axis("row", self.shape[0], None))[self.rows.kept]

    def assigned_point(self) -> tuple[Vector, None] | None:
        """The values that the user gave the variables of an integer model, as its starting point."""
        valued = [each for each in self._program.variables if each.value is not None] if self._integers else []
        x = np.zeros(self.problem.shape[1])
        for variable in valued:
            first = self._program.var_id_to_col[variable.id]
            x[first : first + variable.size] = np.ravel(variable.value, order="F")
        return (x, None) if valued and np.isfinite(x).all() else None

    def restore(self, result: Result) -> Result:
        prices = result.reduced_costs.copy()
        prices[self._integers] = 0.0  # an integer's is the price of fixing it, and belongs to no row
        y = self.rows.all_prices(result.y, prices)
        prices[self._integers] = result.reduced_costs[self._integers]
        ray = result.ray
        if ray is not None and result.status is Status.INFEASIBLE:
            ray = self.rows.restore_farkas(ray)
        return replace(result, y=y, reduced_costs=prices, ray=ray)


def _without_zeros(A: Any) -> Any:
    if np.count_nonzero(A.data) < len(A.data):
        A = A.copy()
        A.eliminate_zeros()
    return A


def _bounds(given: Vector | None, size: int, default: float) -> Vector:
    return np.full(size, default) if given is None else np.array(given, dtype=float)


def _is_nearly_symmetric(P: Any) -> bool:
    """`quad_form` tests with numpy.allclose; this is ten times its two tolerances."""
    return bool(P.nnz and 0 < abs(P - P.T).max() <= 1e-7 + 1e-4 * abs(P.data).max())
