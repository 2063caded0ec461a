"""A compiled CVXPY program as the values of its stored entries, in which derivatives pass to and from the Parameters.

Every constraint stays a row here, since a bound's coefficient may hold a Parameter too.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cvxpy_backend.cones import cones_of
from rpdlp_plugin.derivatives.gradients import Gradients
from rpdlp_plugin.model import Problem
from rpdlp_plugin.runtime.arrays import Offsets, Vector


class Values(NamedTuple):
    """In the order of CVXPY's tensors, with a row for each member of a batch."""

    P: Any  # None where there is none
    q: Any  # the costs, then the offset
    A: Any  # of [A | b], where Ax + b lies in the cones


class Entries:
    """Where the `Values` stand in a `Problem`."""

    def __init__(self, reduced_A: Any, reduced_P: Any, num_cols: int, dims: Any) -> None:
        rows, cols, num_rows = _places(reduced_A)
        self._shape, self._dims, end = (num_rows, num_cols), dims, np.count_nonzero(cols < num_cols)
        self._in_A, self._in_b, self._in_P = (rows[:end], cols[:end]), rows[end:], _places(reduced_P)[:2]

    def data(self, values: Values) -> dict[str, Any]:
        """The arguments of a `Problem`, or of a change in one, but for `row_upper`."""
        n, P = self._shape[1], None
        if values.P is not None:
            P = sp.csc_array((values.P, self._in_P), shape=(n, n))
            P = (P + P.T) / 2
        A = sp.csc_array((values.A[: len(self._in_A[0])], self._in_A), shape=self._shape)
        return {"c": values.q[:-1], "A": A, "P": P, "row_lower": self._row_lower(values)}

    def problem(self, values: Values) -> Problem:
        data, cones = self.data(values), cones_of(self._dims, self._shape[0])
        return Problem(**data, row_upper=self._row_upper(data["row_lower"]), col_lower=-np.inf, cones=cones)

    def batch(self, values: Values) -> tuple[Problem, dict[str, Vector]]:
        """The arguments of `solve_batch`. The problem has every entry that any member has."""
        lower, end = self._row_lower(values), len(self._in_A[0])
        changes = {"c": values.q[:, :-1], "row_lower": lower, "row_upper": self._row_upper(lower)}
        A, P = values.A[0].copy(), None if values.P is None else values.P[0]
        if (values.A[:, :end] != A[:end]).any():
            A[:end] = is_used = values.A[:, :end].any(axis=0)
            changes["A"] = values.A[:, :end][:, is_used]
        if P is not None and (values.P != P).any():
            (rows, cols), n, P = self._in_P, self._shape[1], abs(values.P).max(axis=0)
            used = np.flatnonzero(P)
            places = np.unique(np.r_[(n * cols + rows)[used], (n * rows + cols)[used]], return_inverse=True)[1]
            halves = sp.csr_array((np.full(len(places), 0.5), (np.r_[used, used], places)), (len(P), places.max() + 1))
            changes["P"] = values.P @ halves
        return self.problem(Values(P, values.q[0], A)), changes

    def gradients(self, found: Gradients) -> Values:
        constants = -(found.row_lower + found.row_upper)[..., self._in_b]
        q = np.concatenate((found.c, np.zeros((*found.c.shape[:-1], 1))), axis=-1)
        return Values(found.P_at(*self._in_P), q, np.concatenate((found.A_at(*self._in_A), constants), axis=-1))

    def _row_lower(self, values: Values) -> Vector:
        lower = np.zeros((*values.A.shape[:-1], self._shape[0]))
        lower[..., self._in_b] = -values.A[..., len(self._in_A[0]) :]
        return lower

    def _row_upper(self, lower: Vector) -> Vector:
        return np.where(np.arange(self._shape[0]) < self._dims.zero, lower, np.inf)


def _places(tensor: Any) -> tuple[Offsets, Offsets, int]:
    """The rows and columns of a matrix's entries, and its height."""
    tensor.cache()
    if tensor.problem_data_index is None:
        return np.zeros(0, np.int64), np.zeros(0, np.int64), 0
    rows, start, (num_rows, _) = tensor.problem_data_index
    return rows.astype(np.int64), np.arange(len(start) - 1).repeat(np.diff(start)), int(num_rows)
