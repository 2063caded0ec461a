"""An integer LP with plain integers only, as HiGHS takes it.

Binaries switch the semicontinuous columns and the members of sets: lower·on <= x <= upper·on, where `on` is the sum
of the binaries that let x be nonzero. Each set has exactly one binary at 1.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.integer.big_ms import bounds_under
from rpdlp_plugin.model import Model, Problem, minimising_model
from rpdlp_plugin.model.discrete import Discrete
from rpdlp_plugin.runtime.arrays import Mask, Offsets, Vector
from rpdlp_plugin.runtime.vectors import bound_sizes

_NEARLY_WHOLE = 1e-9  # a bound such as 0.3 / 0.1 means 3


class Restatement:
    def __init__(self, problem: Problem, discrete: Discrete) -> None:
        self._is_integer = discrete.is_integer
        self._lower, self._upper = self._whole(problem.col_lower, problem.col_upper)
        relaxed = minimising_model(problem.relaxation())
        lower, upper = self._whole(relaxed.col_lower, relaxed.col_upper)
        self.relaxed = replace(relaxed, col_lower=lower, col_upper=upper)
        self._semis = np.flatnonzero(discrete.is_semi & ((self._lower > 0) | (self._upper < 0)))
        self._switched, self._switches, self._choices = _switches(self._semis, discrete)

    def _whole(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        lower = np.where(self._is_integer, np.ceil(lower - _NEARLY_WHOLE) + 0.0, lower)
        return lower, np.where(self._is_integer, np.floor(upper + _NEARLY_WHOLE), upper)

    @property
    def is_integer(self) -> Mask:
        return np.r_[self._is_integer, np.ones(self._switches.shape[1], bool)]

    def _switched_bounds(self, cutoff: float) -> Vector:
        """Two rows: where each switched column lies when it is on, at the points whose cost is at most `cutoff`."""
        if not len(self._switched):
            return np.zeros((2, 0))
        (lower, upper), semis = bounds_under(self.relaxed, cutoff)[:, self._switched], slice(len(self._semis))
        lower[semis] = np.maximum(lower[semis], self._lower[self._semis])
        upper[semis] = np.minimum(upper[semis], self._upper[self._semis])
        return np.array([lower, upper])

    @cached_property
    def size(self) -> float:
        """The most that any one bound or row could ask of a column."""
        model, A = self.relaxed, sp.coo_array(abs(self.relaxed.A))
        cols = np.maximum(bound_sizes(self._lower, self._upper), 1.0)
        rows = bound_sizes(model.row_lower, model.row_upper)
        np.maximum.at(rows, A.row, A.data * cols[A.col])
        return float(max(cols.max(), (rows[A.row] / A.data).max(initial=0)))

    def confined_column(self, cutoff: float, reach: float, cost: float) -> int | None:
        """A column that `model(cutoff, reach)` confined, though a point that beats `cost` might lie further out."""
        is_confined = np.isinf(self._switched_bounds(cutoff))
        if is_confined.any():
            is_confined &= np.abs(self._switched_bounds(cost)) > reach * self.size
        return int(self._switched[is_confined.any(axis=0).argmax()]) if is_confined.any() else None

    def model(self, cutoff: float, reach: float) -> Model:
        """A switched column needs bounds. Where `cutoff` and the rows imply none, it gets `reach` times `size`."""
        base, (count, binaries) = self.relaxed, self._switches.shape
        if not count:
            return base
        far = reach * self.size
        lower, upper = np.nan_to_num(self._switched_bounds(cutoff), posinf=far, neginf=-far)
        picked = sp.csr_array((np.ones(count), (np.arange(count), self._switched)), shape=(count, base.num_cols))
        below, above = (-sp.diags_array(bounds) @ self._switches for bounds in (lower, upper))
        A = sp.block_array([[base.A, None], [picked, below], [picked, above], [None, self._choices]], format="csc")
        zeros, no_limit, ones = np.zeros(count), np.full(count, np.inf), np.ones(self._choices.shape[0])
        row_bounds = np.r_[base.row_lower, zeros, -no_limit, ones], np.r_[base.row_upper, no_limit, zeros, ones]
        col_bounds = np.r_[base.col_lower, np.zeros(binaries)], np.r_[base.col_upper, np.ones(binaries)]
        return Model(np.r_[base.c, np.zeros(binaries)], A, *row_bounds, *col_bounds)

    def with_binaries(self, x: Vector) -> Vector:
        """A point of the problem as one of the restatement. Each set chooses the members that carry the most."""
        weights = self._switches.T @ np.abs(x[self._switched])
        binaries = np.zeros(len(weights))
        binaries[: len(self._semis)] = x[self._semis] != 0
        for first, end in zip(self._choices.indptr[:-1], self._choices.indptr[1:], strict=True):
            own = self._choices.indices[first:end]
            binaries[own[weights[own].argmax()]] = 1
        return np.r_[x, binaries]

    def fixed_bounds(self, point: Vector, fixes_integers: bool = True) -> tuple[Vector, Vector]:
        """The problem's column bounds, with each discrete choice held as the rounded `point` makes it."""
        lower, upper = self.relaxed.col_lower.copy(), self.relaxed.col_upper.copy()
        x, binaries = np.split(np.round(point[: len(self.is_integer)]) + 0.0, [len(lower)])
        is_on = self._switches @ binaries > 0
        on, off = self._semis[is_on[: len(self._semis)]], self._switched[~is_on]
        lower[on], upper[on] = self._lower[on], self._upper[on]
        lower[off], upper[off] = np.maximum(lower[off], 0), np.minimum(upper[off], 0)
        is_held = self._is_integer & (lower <= upper) & fixes_integers
        lower[is_held] = upper[is_held] = np.clip(x, lower, upper)[is_held]
        return lower, upper


def _switches(semis: Offsets, discrete: Discrete) -> tuple[Offsets, sp.csr_array, sp.csr_array]:
    """The switched columns, the binaries that turn each on, and the binaries that each set chooses among."""
    columns, turns_on = list(semis), [(k, k) for k in range(len(semis))]
    chooses: list[tuple[int, int]] = []
    for number, (kind, members) in enumerate(discrete.sets):
        for first in range(len(members) - kind + 1):
            binary = len(semis) + len(chooses)
            turns_on += [(len(columns) + first + step, binary) for step in range(kind)]
            chooses.append((number, binary))
        columns += members
    binaries = len(semis) + len(chooses)
    switches, choices = _ones(turns_on, len(columns), binaries), _ones(chooses, len(discrete.sets), binaries)
    return np.array(columns, np.int64), switches, choices


def _ones(places: list[tuple[int, int]], *shape: int) -> sp.csr_array:
    rows, cols = np.array(places, np.int64).reshape(-1, 2).T
    return sp.csr_array((np.ones(len(rows)), (rows, cols)), shape=shape)
