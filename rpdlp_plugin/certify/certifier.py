"""What is true of a point or a ray, on the user's own data. No status is given without this module."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify.conic import ConeChecks
from rpdlp_plugin.cones.groups import over_cones
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.ranks import Ranks
from rpdlp_plugin.runtime.vectors import bound_sizes, clipped, dot, finite, recession

# How many times `tol` a single row or column may be off, relative to its own terms.
SINGLE_ALLOWANCE = 100.0
# A loose `tol` does not loosen a proof of infeasibility or unboundedness.
RAY_TOLERANCE = 1e-8
# A ray must be exact for a matrix whose every entry is within this fraction of the user's.
_RAY_BACKWARD_ERROR = 1e-10
# A ray's objective must be this fraction of its terms, or rounding alone could have made it positive.
_CLEAR_OF_ROUNDING = 1e-12
_CLEANING_ROUNDS = 30
_BLOCK = 2**15  # entries whose temporaries stay in the cache


class Assessment(NamedTuple):
    """A point, made to respect its bounds and signs, and how good it is. Objectives leave out the offset."""

    x: Vector
    y: Vector
    reduced_costs: Vector
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    worst_row: float  # the largest violation of one row relative to its own terms, over SINGLE_ALLOWANCE
    worst_column: float

    @property
    def primal_error(self) -> float:
        return _worst(self.primal_residual, self.worst_row)

    @property
    def dual_error(self) -> float:
        return _worst(self.dual_residual, self.worst_column)

    @property
    def error(self) -> float:
        """The smallest `tol` at which the point is optimal."""
        return _worst(self.primal_residual, self.dual_residual, self.gap, self.worst_row, self.worst_column)


def _worst(*errors: float) -> float:
    """The largest, with NaN counted as infinite."""
    return max(errors) if sum(errors) < np.inf else np.inf


def _admissible(multiplier: Vector, lower: Vector, upper: Vector) -> Vector:
    """The part of a multiplier whose sign a finite bound allows."""
    return np.where(np.where(multiplier > 0, lower > -np.inf, upper < np.inf), multiplier, 0.0)


def _priced_bounds(multiplier: Vector, lower: Vector, upper: Vector) -> Vector:
    return finite(np.where(multiplier > 0, lower, upper))


def _absorb(multiplier: Vector, lower: Vector, upper: Vector) -> tuple[Vector, float]:
    """The part of a multiplier that no finite bound allows, and the sum of the rest times its bounds."""
    residual, value = np.empty_like(multiplier), 0.0
    for first in range(0, len(multiplier), _BLOCK):
        block = slice(first, first + _BLOCK)
        bounds = np.where(multiplier[block] > 0, lower[block], upper[block])
        np.multiply(multiplier[block], np.isinf(bounds), out=residual[block])
        value += dot(multiplier[block], finite(bounds))
    return residual, value


def _magnitudes(matrix: sp.csc_array) -> sp.csc_array:
    return sp.csc_array((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)


class _Products:
    """With a matrix of the model's shape, over all ranks."""

    def __init__(self, matrix: sp.csc_array, ranks: Ranks) -> None:
        self._matrix, self._transpose, self._ranks = matrix, matrix.T, ranks

    def times(self, x: Vector | Mask) -> Vector:
        return self._ranks.cols.total(self._matrix @ x)

    def transposed_times(self, y: Vector | Mask) -> Vector:
        return self._ranks.rows.total(self._transpose @ y)


class Certifier:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._cols, self._rows = model.ranks
        self._conic = ConeChecks(model) if model.cones.number else None
        self.rhs_norm = self._rows.norm(bound_sizes(model.row_lower, model.row_upper))
        self.cost_norm = self._cols.norm(model.c)

    @cached_property
    def _matrix(self) -> _Products:
        return _Products(self.model.A, self.model.ranks)

    @cached_property
    def _sizes(self) -> _Products:
        A = self.model.A
        return self._matrix if A.data.min(initial=0) >= 0 else _Products(_magnitudes(A), self.model.ranks)

    def assess(self, x: Vector, y: Vector) -> Assessment:
        model, cols, rows = self.model, self._cols, self._rows
        x, y = clipped(x, model.col_lower, model.col_upper), self._admit_duals(y)
        activity = self._matrix.times(x)
        excess = self._excess(activity, model.row_lower, model.row_upper)
        worst_row = rows.largest(excess / (1.0 + np.abs(activity - excess) + self._row_terms(x)))
        if self._conic is not None:
            worst_row = max(worst_row, self._conic.worst_violation(x))

        reduced_costs = model.c - self._matrix.transposed_times(y)
        half_quadratic, gradient_norm = 0.0, self.cost_norm
        if model.P is not None:
            curvature = model.P @ x
            reduced_costs += curvature
            half_quadratic, gradient_norm = 0.5 * cols.dot(x, curvature), max(gradient_norm, cols.norm(curvature))
        residual, priced_columns = _absorb(reduced_costs, model.col_lower, model.col_upper)
        primal = cols.dot(model.c, x) + half_quadratic
        dual = rows.dot(y, self._priced_rows(y)) + cols.sum(priced_columns) - half_quadratic
        dual_residual = _worst(cols.norm(residual) / (1.0 + gradient_norm))
        residual /= self._column_terms(x, y)
        return Assessment(
            x,
            y,
            reduced_costs,
            primal,
            dual,
            primal_residual=_worst(rows.norm(excess) / (1.0 + self.rhs_norm)),
            dual_residual=dual_residual,
            gap=_worst(abs(primal - dual) / (1.0 + abs(primal) + abs(dual))),
            worst_row=worst_row / SINGLE_ALLOWANCE,
            worst_column=cols.largest(residual) / SINGLE_ALLOWANCE,
        )

    def assess_origin(self) -> Assessment:
        return self.assess(np.zeros(self.model.num_cols), np.zeros(self.model.num_rows))

    def farkas_ray(self, y: Vector, tol: float) -> Vector | None:
        """`y`, cleaned and normalised, if it proves that no point is feasible.

        A small residual beside the proof only shows that no *small* point is feasible, so each column
        must also cancel to within rounding of its own terms. Columns that do not are made of noise, if
        the ray is real: their entries are dropped, and what is left must still be a proof.
        """
        model, cols, rows = self.model, self._cols, self._rows
        y = self._admit_duals(y)
        for _ in range(_CLEANING_ROUNDS):
            y = y / (rows.largest(y) or 1.0)
            reduced_costs, terms = -self._matrix.transposed_times(y), self._sizes.transposed_times(np.abs(y))
            absorbed = _admissible(reduced_costs, model.col_lower, model.col_upper)
            row_bounds = self._priced_rows(y)
            col_bounds = _priced_bounds(absorbed, model.col_lower, model.col_upper)
            proof = rows.dot(y, row_bounds) + cols.dot(absorbed, col_bounds)
            proof_terms = rows.dot(np.abs(y), np.abs(row_bounds)) + cols.dot(terms, np.abs(col_bounds))
            if not proof > _CLEAR_OF_ROUNDING * proof_terms:
                return None
            residual = np.abs(reduced_costs - absorbed)
            uncancelled = residual > _RAY_BACKWARD_ERROR * terms
            if not cols.max(bool(uncancelled.any())):
                return y if cols.largest(residual) <= min(tol, RAY_TOLERANCE) * proof else None
            y = self._admit_duals(np.where(self._sizes.times(uncancelled) > 0, 0.0, y))
        return None

    def improving_ray(self, x: Vector, tol: float) -> Vector | None:
        """`x`, cleaned and normalised as in `farkas_ray`, if the objective falls along it without end."""
        model, cols, rows = self.model, self._cols, self._rows
        x = clipped(x, recession(model.col_lower), recession(model.col_upper))
        lower, upper = recession(model.row_lower), recession(model.row_upper)
        for _ in range(_CLEANING_ROUNDS):
            x = x / (cols.largest(x) or 1.0)
            proof = -cols.dot(model.c, x)
            if not proof > _CLEAR_OF_ROUNDING * cols.dot(np.abs(model.c), np.abs(x)):
                return None
            excess = np.abs(self._excess(self._matrix.times(x), lower, upper))
            noise = self._sizes.transposed_times(excess > _RAY_BACKWARD_ERROR * self._row_terms(x))
            worst = rows.largest(excess)
            if model.P is not None:
                bend, sizes = np.abs(model.P @ x), _magnitudes(model.P)
                noise += sizes @ (bend > _RAY_BACKWARD_ERROR * (sizes @ np.abs(x)))
                worst = max(worst, cols.largest(bend))
            if not cols.max(bool(noise.any())):
                if self._conic is not None and not self._conic.admits_direction(x, _RAY_BACKWARD_ERROR):
                    return None
                return x if worst <= min(tol, RAY_TOLERANCE) * proof else None
            x = np.where(noise > 0, 0.0, x)
        return None

    def _row_terms(self, x: Vector) -> Vector:
        """The sum of each row's |terms|; the rows of a cone stand or fall together."""
        terms = self._sizes.times(np.abs(x))
        if self.model.cones.number:
            terms[self.model.cones.rows] = over_cones(np.maximum, terms, self.model.cones)
        return terms

    def _column_terms(self, x: Vector, y: Vector) -> Vector:
        """1 + the sum of the |terms| of each reduced cost."""
        terms = self._sizes.transposed_times(np.abs(y))
        terms += np.abs(self.model.c)
        terms += 1.0 if self.model.P is None else 1.0 + _magnitudes(self.model.P) @ np.abs(x)
        return terms

    def _excess(self, activity: Vector, lower: Vector, upper: Vector) -> Vector:
        excess = activity - clipped(activity, lower, upper)
        if self._conic is not None:
            self._conic.write_excess(activity - finite(lower), excess)
        return excess

    def _admit_duals(self, y: Vector) -> Vector:
        admitted = _admissible(y, self.model.row_lower, self.model.row_upper)
        if self._conic is not None:
            self._conic.admit_duals(y, admitted)
        return admitted

    def _priced_rows(self, y: Vector) -> Vector:
        model = self.model
        bounds = _priced_bounds(y, model.row_lower, model.row_upper)
        bounds[model.cones.rows] = model.row_lower[model.cones.rows]
        return bounds
