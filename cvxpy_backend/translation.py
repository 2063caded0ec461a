"""CVXPY's problem data as a `Problem`, and the way back.

CVXPY asks for b - Ax in a product of cones: zero, then nonnegative, then second-order. Stated as
-Ax >= -b, every row's multiplier has the same sign for RPDLP as for CVXPY.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy import settings as keys

from cvxpy_backend.bound_rows import BoundRows
from cvxpy_backend.names import column_names, row_names
from rpdlp_plugin.model import Cones, Problem, Result, Status
from rpdlp_plugin.model.inputs import Axis, finite_vector
from rpdlp_plugin.runtime.arrays import Vector


class Translation:
    def __init__(self, data: dict[str, Any]) -> None:
        dims, program = data[keys.DIMS], data[keys.PARAM_PROB]
        A, rhs = -sp.csc_array(data[keys.A]), -np.asarray(data[keys.B], dtype=float)
        A.eliminate_zeros()
        lower = _bounds(data.get(keys.LOWER_BOUNDS), A.shape[1], -np.inf)
        upper = _bounds(data.get(keys.UPPER_BOUNDS), A.shape[1], np.inf)
        self._rows = rows = BoundRows(A, rhs, dims.zero, dims.zero + dims.nonneg, lower, upper)
        row_lower = rhs[rows.kept]
        self.problem = Problem(
            c=data[keys.C],
            A=rows.matrix,
            row_lower=row_lower,
            row_upper=np.where(rows.kept < dims.zero, row_lower, np.inf),
            col_lower=rows.col_lower,
            col_upper=rows.col_upper,
            P=_quadratic(data.get(keys.P)),
            offset=data[keys.OFFSET],
            row_names=row_names(program, rows.kept),
            col_names=column_names(program),
            cones=_cones(dims.soc, len(rows.kept)),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """That of CVXPY's data, which counts the rows that became bounds."""
        return self._rows.num_rows, self.problem.shape[1]

    def starting_point(self, x: Any, y: Any) -> tuple[Any, Vector]:
        """A point in terms of CVXPY's data, such as a restored answer, in terms of `problem`."""
        return x, finite_vector(y, "warm_start's y", Axis("row", self._rows.num_rows, None))[self._rows.kept]

    def restore(self, result: Result) -> Result:
        y, reduced_costs = self._rows.restore(result.y, result.reduced_costs)
        ray = result.ray
        if ray is not None and result.status is Status.INFEASIBLE:
            ray, _ = self._rows.restore(ray, -(self.problem.A.T @ ray))
        return replace(result, y=y, reduced_costs=reduced_costs, ray=ray)


def _bounds(given: Vector | None, size: int, default: float) -> Vector:
    return np.full(size, default) if given is None else np.asarray(given, dtype=float)


def _cones(sizes: list[int], num_rows: int) -> Cones:
    """Cones of these sizes, one after another in the last rows."""
    start = np.cumsum([0, *sizes], dtype=np.int32)
    return Cones(start, np.arange(num_rows - start[-1], num_rows, dtype=np.int32))


def _quadratic(P: Any) -> Any:
    """P with the asymmetry that `quad_form` lets pass averaged away. Any more is left for `Problem` to refuse."""
    if P is None or P.nnz == 0:
        return None
    skew = abs(P - P.T).max()
    # quad_form tests with numpy.allclose; this is ten times its two tolerances.
    return (P + P.T) / 2 if 0 < skew <= 1e-7 + 1e-4 * abs(P.data).max() else P
