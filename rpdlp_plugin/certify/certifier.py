"""What is true of a point or a ray, on the user's own data. No status is given without this module."""

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify import sums
from rpdlp_plugin.certify.assessment import LEVERAGE_ALLOWANCE, SINGLE_ALLOWANCE, Assessment, worst
from rpdlp_plugin.certify.conic import ConeChecks
from rpdlp_plugin.cones.groups import over_cones
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.sparse import with_values
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.ranks import Ranks
from rpdlp_plugin.runtime.vectors import clipped, dot, finite, largest, recession

# A loose `tol` does not loosen a proof of infeasibility or unboundedness.
RAY_TOLERANCE = 1e-8
# A ray must be exact for a matrix whose every entry is within this fraction of the user's.
_RAY_BACKWARD_ERROR = 1e-10
# A ray's objective must be this fraction of its terms, or rounding alone could have made it positive.
_CLEAR_OF_ROUNDING = 1e-12
_CLEANING_ROUNDS = 30
# However large the multipliers, rounding excuses no more of a reduced cost, beside the costs, or of the gap.
_MOST_ROUNDING, _MOST_GAP_ROUNDING = 1e-3, 1e-6
# From this size an entry can turn an error that `tol` allows in one row into one that matters in another.
_BIG_ENTRY, _REACH = 1e4, 30.0
_NOTHING = np.zeros(0)


def _admissible(multiplier: Vector, lower: Vector, upper: Vector) -> Vector:
    """The part of a multiplier whose sign a finite bound allows."""
    admitted = np.array(multiplier, np.float64)
    sums.admit(admitted, lower, upper)
    return admitted


def _column_sums(matrix: sp.csc_array, vector: Vector) -> Vector:
    found = np.empty(2 * matrix.shape[1])
    sums.column_sums(matrix.indptr, matrix.indices, matrix.data, vector, found)
    return found


def _priced_bounds(multiplier: Vector, lower: Vector, upper: Vector) -> Vector:
    return finite(np.where(multiplier > 0, lower, upper))


def _magnitudes(matrix: sp.csc_array) -> sp.csc_array:
    return with_values(matrix, np.abs(matrix.data))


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
        self.rhs_norm = math.sqrt(self._rows.sum(sums.bound_squares(model.row_lower, model.row_upper)))
        self.cost_norm = self._cols.norm(model.c)
        self.in_cone = np.zeros(model.num_rows, np.bool_)
        if self._conic is not None:
            self.in_cone[model.cones.rows] = True
        self._A = model.A.indptr, model.A.indices, model.A.data

    @cached_property
    def _survey(self) -> tuple[tuple[Vector, Vector], float]:
        model = self.model
        if model.ranks.is_split:  # a rank may hold one entry of a long row
            return (model.col_lower, model.col_upper), model.ranks.max(largest(model.A.data))
        bounds, counts = (model.col_lower.copy(), model.col_upper.copy()), np.zeros(model.num_rows, np.int32)
        return bounds, sums.tighten_by_single_rows(*self._A, model.row_lower, model.row_upper, counts, *bounds)

    @property
    def tight_bounds(self) -> tuple[Vector, Vector]:
        """The columns' bounds, narrowed by the rows of one entry."""
        return self._survey[0]

    @property
    def has_big_entries(self) -> bool:
        return self._survey[1] >= _BIG_ENTRY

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
        row_sums, row_bounds = np.zeros(sums.PER_ROW * len(y)), (model.row_lower, model.row_upper)
        sums.add_row_sums(*self._A, x, *self.tight_bounds, row_sums)
        cols.total(row_sums)
        *by_rows, worst_row, excess = sums.row_errors(row_sums, y, *row_bounds, self.in_cone)
        squares, priced_rows, row_slack, slack_terms = map(rows.sum, by_rows)
        plain_row_squares = squares
        if self._conic is not None:
            distance, beyond_rounding, worst_cone = self._cone_errors(self._conic, x, row_sums)
            squares, plain_row_squares = squares + beyond_rounding, squares + distance
            worst_row = max(worst_row, worst_cone)
        reach = _REACH if self.has_big_entries and not model.ranks.is_split else 0.0
        doubt = sums.leverage(*self._A, x, *self.tight_bounds, row_sums, *row_bounds, self.in_cone, reach)

        prices, reduced_costs = rows.total(_column_sums(model.A, y)), np.empty_like(x)
        curvature = _NOTHING if model.P is None else _column_sums(model.P, x)
        given = model.c, x, model.col_lower, model.col_upper, prices, curvature, _MOST_ROUNDING * (1 + self.cost_norm)
        *by_columns, worst_column = sums.column_errors(*given, reduced_costs)

        linear, quadratic, bend, plain_squares, dual_squares, priced_columns, column_slack = map(cols.sum, by_columns)
        primal, dual = linear + quadratic / 2, priced_rows + priced_columns - quadratic / 2
        gradient_size, objective_size = 1 + max(self.cost_norm, math.sqrt(bend)), 1 + abs(primal) + abs(dual)
        # This is primal - dual too, but the large terms of exact variables cancel before anything is rounded.
        slackness = abs(row_slack + column_slack) / objective_size
        gap = max(slackness - min(sums.ROUNDING * slack_terms / objective_size, _MOST_GAP_ROUNDING), 0.0)
        plain_residuals = math.sqrt(plain_row_squares) / (1 + self.rhs_norm), math.sqrt(plain_squares) / gradient_size
        return Assessment(
            x,
            y,
            reduced_costs,
            primal,
            dual,
            primal_residual=worst(math.sqrt(squares) / (1.0 + self.rhs_norm)),
            dual_residual=worst(math.sqrt(dual_squares) / gradient_size),
            gap=worst(gap) if objective_size < math.inf else math.inf,
            worst_row=rows.max(worst_row) / SINGLE_ALLOWANCE,
            worst_column=cols.max(worst_column) / SINGLE_ALLOWANCE,
            plain_error=worst(*plain_residuals, abs(primal - dual) / objective_size),
            largest_violation=rows.max(excess) / SINGLE_ALLOWANCE,
            leverage=doubt / LEVERAGE_ALLOWANCE,
        )

    def _cone_errors(self, conic: ConeChecks, x: Vector, row_sums: Vector) -> tuple[float, float, float]:
        """The squared distance from the cones, as it is and beyond rounding; the worst beside a cone's terms."""
        cones, activity = self.model.cones, row_sums[sums.ACTIVITY :: sums.PER_ROW]
        excess = np.zeros_like(activity)
        conic.write_excess(activity - finite(self.model.row_lower), excess)
        terms = over_cones(np.maximum, row_sums[sums.TERMS :: sums.PER_ROW], cones)
        shares = excess[cones.rows] / (1.0 + np.abs(activity - excess)[cones.rows] + terms)
        clear = np.maximum(np.abs(excess[cones.rows]) - sums.ROUNDING * terms, 0.0)
        return dot(excess, excess), dot(clear, clear), max(largest(shares), conic.worst_violation(x))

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
                proof = self._proof_beside_big_terms(y, col_bounds) if self.has_big_entries else 0.0
                if not proof > 0:
                    return None
            residual = np.abs(reduced_costs - absorbed)
            if self.has_big_entries:  # on a variable that one row fixes, rounding is that row's multiplier's
                residual[(residual <= sums.ROUNDING * terms) & np.equal(*self.tight_bounds)] = 0.0
            uncancelled = residual > _RAY_BACKWARD_ERROR * terms
            if not cols.max(bool(uncancelled.any())):
                return y if cols.largest(residual) <= min(tol, RAY_TOLERANCE) * proof else None
            y = self._admit_duals(np.where(self._sizes.times(uncancelled) > 0, 0.0, y))
        return None

    def _proof_beside_big_terms(self, y: Vector, corner: Vector) -> float:
        """y'(bounds - A corner), summed so that big Ms cancel exactly, less what its rows may be off by rounding."""
        row_sums = np.zeros(sums.PER_ROW * len(y))
        sums.add_row_sums(*self._A, corner, *self.tight_bounds, row_sums)
        activity, lost, terms, _ = self._cols.total(row_sums).reshape(-1, sums.PER_ROW).T
        misses = self._priced_rows(y) - activity - lost
        return self._rows.dot(y, misses) - sums.ROUNDING * self._rows.dot(np.abs(y), terms + 2 * np.abs(misses))

    def proof_of(self, ray: Vector) -> float:
        """By how much a Farkas ray proves its case."""
        model = self.model
        prices = -self._matrix.transposed_times(ray)
        priced = self._cols.dot(prices, _priced_bounds(prices, model.col_lower, model.col_upper))
        return self._rows.dot(ray, self._priced_rows(ray)) + priced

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
