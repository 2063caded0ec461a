"""What is true of a point or a ray, on the user's own data. No status is given without this module."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.model import Model
from rpdlp_plugin.vectors import bound_sizes, clipped, dot, finite, largest, norm, onto_cones, over_cones

# How many times `tol` a single row or column may be off, relative to its own terms.
SINGLE_ALLOWANCE = 100.0
# A loose `tol` does not loosen a proof of infeasibility or unboundedness.
RAY_TOLERANCE = 1e-8
# A ray must be exact for a matrix whose every entry is within this fraction of the user's.
_RAY_BACKWARD_ERROR = 1e-7
# A ray's objective must be this fraction of its terms, or rounding alone could have made it positive.
_CLEAR_OF_ROUNDING = 1e-12
_CLEANING_ROUNDS = 30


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
    return max(errors) if sum(errors) < np.inf else np.inf


def _admissible(multiplier: Vector, lower: Vector, upper: Vector) -> Vector:
    """The part of a multiplier whose sign a finite bound allows."""
    return np.where(np.where(multiplier > 0, lower > -np.inf, upper < np.inf), multiplier, 0.0)


def _priced_bounds(multiplier: Vector, lower: Vector, upper: Vector) -> Vector:
    return finite(np.where(multiplier > 0, lower, upper))


def _recession(bound: Vector) -> Vector:
    return np.where(np.isfinite(bound), 0.0, bound)


def _magnitudes(matrix: sp.csc_array) -> sp.csc_array:
    return sp.csc_array((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)


class Certifier:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.rhs_norm = norm(bound_sizes(model.row_lower, model.row_upper))
        self.cost_norm = norm(model.c)

    @cached_property
    def _transpose(self) -> sp.csr_array:
        return self.model.A.T

    @cached_property
    def _sizes(self) -> tuple[sp.csc_array, sp.csr_array]:
        sizes = _magnitudes(self.model.A)
        return sizes, sizes.T

    def assess(self, x: Vector, y: Vector) -> Assessment:
        model = self.model
        x, y = clipped(x, model.col_lower, model.col_upper), self._admit_duals(y)
        activity = model.A @ x
        excess = self._excess(activity, model.row_lower, model.row_upper)
        worst_row = largest(excess / (1.0 + np.abs(activity - excess) + self._row_terms(x)))

        reduced_costs = model.c - self._transpose @ y
        column_terms = 1.0 + np.abs(model.c) + self._sizes[1] @ np.abs(y)
        half_quadratic, gradient_norm = 0.0, self.cost_norm
        if model.P is not None:
            curvature = model.P @ x
            reduced_costs += curvature
            column_terms += _magnitudes(model.P) @ np.abs(x)
            half_quadratic, gradient_norm = 0.5 * dot(x, curvature), max(gradient_norm, norm(curvature))
        absorbed = _admissible(reduced_costs, model.col_lower, model.col_upper)
        primal = dot(model.c, x) + half_quadratic
        dual = dot(y, self._priced_rows(y)) - half_quadratic
        dual += dot(absorbed, _priced_bounds(absorbed, model.col_lower, model.col_upper))
        residual = np.subtract(reduced_costs, absorbed, out=absorbed)
        return Assessment(
            x,
            y,
            reduced_costs,
            primal,
            dual,
            primal_residual=norm(excess) / (1.0 + self.rhs_norm),
            dual_residual=norm(residual) / (1.0 + gradient_norm),
            gap=abs(primal - dual) / (1.0 + abs(primal) + abs(dual)),
            worst_row=worst_row / SINGLE_ALLOWANCE,
            worst_column=largest(residual / column_terms) / SINGLE_ALLOWANCE,
        )

    def farkas_ray(self, y: Vector, tol: float) -> Vector | None:
        """`y`, cleaned and normalised, if it proves that no point is feasible.

        A small residual beside the proof only shows that no *small* point is feasible, so each column
        must also cancel to within rounding of its own terms. Columns that do not are made of noise, if
        the ray is real: their entries are dropped, and what is left must still be a proof.
        """
        model = self.model
        y = self._admit_duals(y)
        for _ in range(_CLEANING_ROUNDS):
            y = y / (largest(y) or 1.0)
            reduced_costs, terms = -(self._transpose @ y), self._sizes[1] @ np.abs(y)
            absorbed = _admissible(reduced_costs, model.col_lower, model.col_upper)
            row_bounds = self._priced_rows(y)
            col_bounds = _priced_bounds(absorbed, model.col_lower, model.col_upper)
            proof = dot(y, row_bounds) + dot(absorbed, col_bounds)
            if not proof > _CLEAR_OF_ROUNDING * (dot(np.abs(y), np.abs(row_bounds)) + dot(terms, np.abs(col_bounds))):
                return None
            residual = np.abs(reduced_costs - absorbed)
            uncancelled = residual > _RAY_BACKWARD_ERROR * terms
            if not uncancelled.any():
                return y if largest(residual) <= min(tol, RAY_TOLERANCE) * proof else None
            y = self._admit_duals(np.where(self._sizes[0] @ uncancelled > 0, 0.0, y))
        return None

    def improving_ray(self, x: Vector, tol: float) -> Vector | None:
        """`x`, cleaned and normalised as in `farkas_ray`, if the objective falls along it without end."""
        model = self.model
        x = clipped(x, _recession(model.col_lower), _recession(model.col_upper))
        lower, upper = _recession(model.row_lower), _recession(model.row_upper)
        for _ in range(_CLEANING_ROUNDS):
            x = x / (largest(x) or 1.0)
            proof = -dot(model.c, x)
            if not proof > _CLEAR_OF_ROUNDING * dot(np.abs(model.c), np.abs(x)):
                return None
            excess = np.abs(self._excess(model.A @ x, lower, upper))
            noise = self._sizes[1] @ (excess > _RAY_BACKWARD_ERROR * self._row_terms(x))
            worst = largest(excess)
            if model.P is not None:
                bend, sizes = np.abs(model.P @ x), _magnitudes(model.P)
                noise += sizes @ (bend > _RAY_BACKWARD_ERROR * (sizes @ np.abs(x)))
                worst = max(worst, largest(bend))
            if not noise.any():
                return x if worst <= min(tol, RAY_TOLERANCE) * proof else None
            x = np.where(noise > 0, 0.0, x)
        return None

    def _row_terms(self, x: Vector) -> Vector:
        """The sum of each row's |terms|; the rows of a cone stand or fall together."""
        terms: Vector = self._sizes[0] @ np.abs(x)
        if self.model.cones.number:
            terms[self.model.cones.rows] = over_cones(np.maximum, terms, self.model.cones)
        return terms

    def _excess(self, activity: Vector, lower: Vector, upper: Vector) -> Vector:
        excess, cones = activity - clipped(activity, lower, upper), self.model.cones
        if cones.number:
            slack = activity - finite(lower)
            excess[cones.rows] = slack[cones.rows] - onto_cones(slack, cones)
        return excess

    def _admit_duals(self, y: Vector) -> Vector:
        admitted, cones = _admissible(y, self.model.row_lower, self.model.row_upper), self.model.cones
        if cones.number:
            admitted[cones.rows] = onto_cones(y, cones)
        return admitted

    def _priced_rows(self, y: Vector) -> Vector:
        model = self.model
        bounds = _priced_bounds(y, model.row_lower, model.row_upper)
        bounds[model.cones.rows] = model.row_lower[model.cones.rows]
        return bounds
