"""The data of a batch's members, alone and stacked."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.driver.repeat_kernel import Rows
from rpdlp_plugin.linalg.blocks.finding import Blocks
from rpdlp_plugin.model import Model, Problem, inputs, minimising_model, sense
from rpdlp_plugin.model.problem import discrete_part
from rpdlp_plugin.model.sparse import with_values
from rpdlp_plugin.runtime.arrays import Mask, Offsets, Vector

BOUNDS = "row_lower", "row_upper", "col_lower", "col_upper"
PARTS = "c", *BOUNDS, "offset", "A", "P"


class Members:
    """`changes` has a row for each member. Those of A and P hold values, in the order of the problem's own `data`."""

    def __init__(self, problem: Problem, changes: dict[str, Any]) -> None:
        self.problem, self._own = problem, {name: _own_values(problem, name) for name in PARTS}
        self.changes = {name: _rows(given, name, len(self._own[name])) for name, given in changes.items()}
        counts = {name: len(rows) for name, rows in self.changes.items()}
        if len(set(counts.values())) != 1:
            raise ValueError(f"a batch needs one or more of {', '.join(PARTS)}, each with a row a member, not {counts}")
        self.count, self.own = max(counts.values()), minimising_model(problem)
        for name in set(BOUNDS) & self.changes.keys() if not problem.cones.number else ():
            side, outward = self.changes[name], 1 if name.endswith("upper") else -1
            side[outward * side >= inputs.INFINITE_BOUND] = outward * np.inf

    def member(self, k: int) -> Problem:
        """A ValueError if its data is bad."""
        problem, parts = self.problem, {name: self._values(name, k) for name in PARTS}
        rest = {name: getattr(problem, name) for name in ("maximize", "row_names", "col_names", "cones", "sos")}
        A, curvature = with_values(problem.A, parts.pop("A")), parts.pop("P")
        P = None if problem.P is None else with_values(problem.P, curvature)
        return Problem(A=A, P=P, integrality=problem.integrality, **parts, **rest)  # type: ignore[arg-type]

    def with_matrices(self, k: int) -> Model:
        """The minimising model, with the matrices of a member that is `plain`."""
        own, sign = self.own, sense(self.problem)
        A = with_values(own.A, self.changes["A"][k]) if "A" in self.changes else own.A
        P = with_values(own.P, sign * self.changes["P"][k]) if "P" in self.changes and own.P is not None else own.P
        return replace(own, A=A, P=P)

    @cached_property
    def rows(self) -> Rows:
        """The vectors of the minimising models."""
        rows = Rows._make(self.changes.get(name, self._own[name][None]) for name in Rows._fields)
        return rows._replace(c=-rows.c, offset=-rows.offset) if self.problem.maximize else rows

    def plain(self) -> Mask:
        """Which members are LPs or QPs whose data needs no mending or refusal. Convexity is not checked."""
        is_continuous = discrete_part(self.problem) is None
        is_fit = np.full(self.count, is_continuous and not self.own.cones.number and min(self.problem.shape) > 0)
        every = {name: self.changes.get(name, self._own[name][None]) for name in PARTS}
        for name in "c", "offset", "A", "P":
            is_fit &= (np.isfinite(every[name]) & ((every[name] != 0) | (name in ("c", "offset")))).all(axis=1)
        for lower, upper in (every["row_lower"], every["row_upper"]), (every["col_lower"], every["col_upper"]):
            is_fit &= ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all(axis=1)
        return is_fit

    def stack(self, indices: Offsets) -> Model:
        """These members as one block-diagonal minimising model, with no offset."""
        own, sign, count = self.own, sense(self.problem), len(indices)
        bounds = [self._stacked(name, indices) for name in BOUNDS]
        A = _diagonal_copies(own.A, self._stacked("A", indices), count)
        P = None if own.P is None else _diagonal_copies(own.P, sign * self._stacked("P", indices), count)
        return Model(sign * self._stacked("c", indices), A, bounds[0], bounds[1], bounds[2], bounds[3], P)

    def blocks(self, count: int) -> Blocks:
        """Those of a stack of so many."""
        (m, n), A, P, copies = self.problem.shape, self.problem.A, self.problem.P, np.arange(count)[:, None]
        nodes = np.hstack((n * copies + np.arange(n), n * count + m * copies + np.arange(m)))
        entries = A.nnz * copies + np.arange(A.nnz)
        if P is not None:
            below = np.flatnonzero(P.indices > np.repeat(np.arange(n), np.diff(P.indptr)))
            entries = np.hstack((entries, A.nnz * count + P.nnz * copies + below))
        starts, none = np.arange(count + 1), np.zeros(0, np.int32)
        lists = (
            (m + n) * starts,
            nodes.ravel().astype(np.int32),
            entries.shape[1] * starts,
            entries.ravel().astype(np.int32),
        )
        return Blocks(*lists, [starts[:-1]], none, none)

    def _values(self, name: str, k: int) -> Vector:
        return self.changes[name][k] if name in self.changes else self._own[name]

    def _stacked(self, name: str, indices: Offsets) -> Vector:
        return self.changes[name][indices].ravel() if name in self.changes else np.tile(self._own[name], len(indices))


def _own_values(problem: Problem, name: str) -> Vector:
    part = getattr(problem, name)
    return np.zeros(0) if part is None else part.data if sp.issparse(part) else np.atleast_1d(part)


def _rows(given: Any, name: str, size: int) -> Vector:
    rows = np.array(inputs.real_array(given, name), np.float64, order="C")
    rows = rows[:, None] if name == "offset" and rows.ndim == 1 else rows
    if rows.ndim != 2 or rows.shape[1] != size:
        what = f"the values of its {size} entries" if name in ("A", "P") else f"{size} numbers"
        raise ValueError(f"{name} has shape {rows.shape}, but a batch needs a row for each member, with {what}")
    return rows


def _diagonal_copies(pattern: sp.csc_array, values: Vector, count: int) -> sp.csc_array:
    (m, n), copies = pattern.shape, np.arange(count, dtype=np.int32)[:, None]
    starts = np.append((pattern.indptr[:-1] + pattern.nnz * copies).ravel(), np.int32(pattern.nnz * count))
    return sp.csc_array((values, (pattern.indices + m * copies).ravel(), starts), shape=(m * count, n * count))
