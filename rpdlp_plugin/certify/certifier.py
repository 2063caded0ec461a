"""What is true of a point or a ray, on the user's own data. No status is given without this module."""

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify import sums
from rpdlp_plugin.certify.assessment import LEVERAGE_ALLOWANCE, SINGLE_ALLOWANCE, Assessment, worst
from rpdlp_plugin.certify.conic import ConeChecks
from rpdlp_plugin.certify.rays import RAY_TOLERANCE as RAY_TOLERANCE
from rpdlp_plugin.certify.rays import Rays
from rpdlp_plugin.certify.survey import Survey
from rpdlp_plugin.cones.groups import over_cones
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import clipped, dot, finite, largest

# However large the multipliers, rounding excuses no more of a reduced cost, beside the costs times its column's
# largest entry, or of the gap.
_MOST_ROUNDING, _MOST_GAP_ROUNDING = 1e-3, 1e-6
_REACH = 30.0  # how far an error may spread, for `sums.leverage`
# Among this many entries some variable is always a hair off, and only a gross share of a row is worth another solve.
_LARGE, _GROSS = 100_000, 0.05
_NOTHING = np.zeros(0)


def _column_sums(matrix: sp.csc_array, vector: Vector) -> Vector:
    found = np.empty(2 * matrix.shape[1])
    sums.column_sums(matrix.indptr, matrix.indices, matrix.data, vector, found)
    return found


class Certifier:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._cols, self._rows = model.ranks
        self.survey = Survey(model)
        self.rhs_norm = math.sqrt(self._rows.sum(sums.bound_squares(model.row_lower, model.row_upper)))
        self.cost_norm = self._cols.norm(model.c)

    def assess(self, x: Vector, y: Vector) -> Assessment:
        model, survey, cols, rows = self.model, self.survey, self._cols, self._rows
        x, y = clipped(x, model.col_lower, model.col_upper), survey.admit_duals(y)
        row_sums, row_bounds = survey.row_sums(x), (model.row_lower, model.row_upper)
        *by_rows, worst_row, excess = sums.row_errors(row_sums, y, *row_bounds, survey.in_cone)
        squares, priced_rows, row_slack, slack_terms = map(rows.sum, by_rows)
        plain_row_squares = squares
        if survey.conic is not None:
            distance, beyond_rounding, worst_cone = self._cone_errors(survey.conic, x, row_sums)
            squares, plain_row_squares = squares + beyond_rounding, squares + distance
            worst_row, row_slack = max(worst_row, worst_cone), row_slack + survey.conic.slackness(x, y)
        reach = _REACH if survey.has_big_entries and not model.ranks.is_split else 0.0
        doubt = sums.leverage(*survey.entries, x, *survey.tight_bounds, row_sums, *row_bounds, survey.in_cone, reach)

        prices, reduced_costs = rows.total(_column_sums(model.A, y)), np.empty_like(x)
        curvature = _NOTHING if model.P is None else _column_sums(model.P, x)
        given = model.c, x, model.col_lower, model.col_upper, prices, curvature, survey.col_sizes
        *by_columns, worst_column = sums.column_errors(*given, _MOST_ROUNDING * (1 + self.cost_norm), reduced_costs)

        linear, quadratic, cost_terms, bend, plain_squares, dual_squares, priced, col_slack = map(cols.sum, by_columns)
        primal, dual = linear + quadratic / 2, priced_rows + priced - quadratic / 2
        gradient_size, objective_size = 1 + max(self.cost_norm, math.sqrt(bend)), 1 + abs(primal) + abs(dual)
        # This is primal - dual too, but the large terms of exact variables cancel before anything is rounded.
        slackness = abs(row_slack + col_slack) / objective_size
        gap = max(slackness - min(sums.ROUNDING * slack_terms / objective_size, _MOST_GAP_ROUNDING), 0.0)
        if reach:  # x may have drifted out to a big M along a face of optima, where the objective has few digits
            doubt = max(doubt, min(_REACH * sums.ROUNDING * cost_terms / objective_size, sums.MOST_HIDDEN))
        if doubt < _GROSS and len(model.A.data) > _LARGE:
            doubt = 0.0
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

    @cached_property
    def rays(self) -> Rays:
        return Rays(self.survey)

    def farkas_ray(self, y: Vector, tol: float) -> Vector | None:
        return self.rays.farkas(y, tol)

    def improving_ray(self, x: Vector, tol: float) -> Vector | None:
        return self.rays.improving(x, tol)
