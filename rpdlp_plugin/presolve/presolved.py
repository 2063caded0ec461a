"""The reduced model, with the maps between it and the input."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rpdlp_plugin.model import Model
from rpdlp_plugin.presolve.records import Entry, Step
from rpdlp_plugin.presolve.replay import redo_all, undo_all
from rpdlp_plugin.presolve.source import Source, as_source
from rpdlp_plugin.runtime.arrays import Indices, Vector
from rpdlp_plugin.runtime.jit import fast_kernel, inlined, kernel


@dataclass(frozen=True)
class History:
    """How the reduced model came from the input."""

    original: Model
    kept: Indices  # the input's rows, then its columns, that remain
    steps: Sequence[Step]
    notes: Sequence[Entry]


@inlined
def _allowed(reduced: Source, i: int, multiplier: float) -> float:
    """A row's multiplier, unless no finite bound allows its sign."""
    if multiplier < 0:
        return multiplier if reduced.row_upper[i] < np.inf or reduced.in_cone[i] else 0.0
    return 0.0 if multiplier > 0 and reduced.row_lower[i] == -np.inf else multiplier


@fast_kernel
def _spread(reduced: Source, kept: Indices, x: Vector, y: Vector, weight: float, primal: Vector, dual: Vector) -> None:
    """Give the kept lines their values and multipliers: (Ax, x) and (y, reduced costs)."""
    for i in range(len(y)):
        dual[kept[i]] = _allowed(reduced, i, y[i])
    for j in range(len(x)):
        cost = reduced.cost[j] if weight else 0.0
        if weight and len(reduced.p_starts) > 0:
            for k in range(reduced.p_starts[j], reduced.p_starts[j + 1]):
                cost += reduced.p_values[k] * x[reduced.p_rows[k]]
        priced = 0.0
        for k in range(np.uint64(reduced.starts[j]), np.uint64(reduced.starts[j + 1])):
            row = np.uint32(kept[np.uint32(reduced.rows[k])])
            primal[row] += reduced.values[k] * x[j]
            priced += reduced.values[k] * dual[row]
        primal[kept[len(y) + j]], dual[kept[len(y) + j]] = x[j], cost - priced


@kernel
def _gather(reduced: Source, kept: Indices, primal: Vector, dual: Vector, x: Vector, y: Vector) -> None:
    for i in range(len(y)):
        y[i] = _allowed(reduced, i, dual[kept[i]])
    for j in range(len(x)):
        x[j] = min(max(primal[kept[len(y) + j]], reduced.col_lower[j]), reduced.col_upper[j])


@dataclass
class Presolved:
    """No method changes its arguments. With no history, `model` is the input and they are returned as they are."""

    model: Model
    history: History | None = None
    farkas: Vector | None = None  # a ray of the input, when presolve met a clear conflict

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """The input's point for a point of the reduced model."""
        return self._undo(x, y, 1.0)

    def restore_farkas(self, y: Vector) -> Vector:
        return self._undo(np.zeros(self.model.num_cols), y, 0.0)[1]

    def restore_direction(self, x: Vector) -> Vector:
        return self._undo(x, np.zeros(self.model.num_rows), 0.0)[0]

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """The reduced model's point for a point of the input. An optimal pair stays optimal."""
        history, model = self.history, self.model
        if history is None:
            return x, y
        primal, dual = np.concatenate([np.zeros(len(y)), x]), np.concatenate([y, np.zeros(len(x))])
        redo_all(history.steps, history.notes, primal, dual)
        x, y = np.empty(model.num_cols), np.empty(model.num_rows)
        _gather(self._arrays, history.kept, primal, dual, x, y)
        return x, y

    def own(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """This process's part of a reduced point."""
        return x, y

    @functools.cached_property
    def _arrays(self) -> Source:
        return as_source(self.model)

    def _undo(self, x: Vector, y: Vector, weight: float) -> tuple[Vector, Vector]:
        history = self.history
        if history is None:
            return x, y
        m, n = history.original.num_rows, history.original.num_cols
        primal, dual = np.zeros(m + n), np.zeros(m + n)
        _spread(self._arrays, history.kept, x, y, weight, primal, dual)
        undo_all(history.steps, history.notes, primal, dual, weight)
        return primal[m:].copy(), dual[:m].copy()


class Chain(Presolved):
    """One reduction, and then another of what it leaves."""

    def __init__(self, first: Presolved, second: Presolved) -> None:
        farkas = first.farkas if second.farkas is None else first.restore_farkas(second.farkas)
        super().__init__(second.model, first.history or second.history, farkas)
        self._first, self._second = first, second

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return self._first.restore(*self._second.restore(x, y))

    def restore_farkas(self, y: Vector) -> Vector:
        return self._first.restore_farkas(self._second.restore_farkas(y))

    def restore_direction(self, x: Vector) -> Vector:
        return self._first.restore_direction(self._second.restore_direction(x))

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return self._second.reduce(*self._first.reduce(x, y))

    def own(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return self._second.own(x, y)
