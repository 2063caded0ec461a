"""The reduced model, with the maps between it and the input."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Model
from rpdlp_plugin.presolve.records import Entry, Step
from rpdlp_plugin.presolve.replay import redo_all, undo_all
from rpdlp_plugin.runtime.arrays import Indices, Vector


@dataclass(frozen=True)
class History:
    """How the reduced model came from the input."""

    original: Model
    kept: Indices  # the input's rows, then its columns, that remain
    steps: Sequence[Step]
    notes: Sequence[Entry]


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
        rows, columns = history.kept[: model.num_rows], history.kept[model.num_rows :]
        return np.clip(primal[columns], model.col_lower, model.col_upper), self._admissible(dual[rows])

    @functools.cached_property
    def _transpose(self) -> sp.csr_array:
        return self.model.A.T

    @functools.cached_property
    def _multiplier_range(self) -> tuple[Vector, Vector]:
        model = self.model
        lower = np.where(model.row_upper < np.inf, -np.inf, 0.0)
        lower[model.cones.rows] = -np.inf
        return lower, np.where(model.row_lower > -np.inf, np.inf, 0.0)

    def _admissible(self, y: Vector) -> Vector:
        """y without the signs that no finite bound allows."""
        lower, upper = self._multiplier_range
        return np.minimum(np.maximum(y, lower), upper)

    def _undo(self, x: Vector, y: Vector, weight: float) -> tuple[Vector, Vector]:
        history, model = self.history, self.model
        if history is None:
            return x, y
        y = self._admissible(y)
        reduced_costs = -(self._transpose @ y)
        if weight:
            reduced_costs += model.c if model.P is None else model.c + model.P @ x
        m, n = history.original.num_rows, history.original.num_cols
        rows, columns = history.kept[: model.num_rows], history.kept[model.num_rows :]
        primal, dual = np.zeros(m + n), np.zeros(m + n)
        primal[rows], primal[columns] = model.A @ x, x
        dual[rows], dual[columns] = y, reduced_costs
        undo_all(history.steps, history.notes, primal, dual, weight)
        return primal[m:], dual[:m].copy()
