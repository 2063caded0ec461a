"""What is true of a point or a ray, on the user's own data. No status is given without this module."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.certify import errors, sums
from rpdlp_plugin.certify.assessment import Assessment, assessment_of
from rpdlp_plugin.certify.conic import NO_CONE_ERRORS
from rpdlp_plugin.certify.errors import ColumnErrors, RowErrors, Side
from rpdlp_plugin.certify.rays import RAY_TOLERANCE as RAY_TOLERANCE
from rpdlp_plugin.certify.rays import Rays
from rpdlp_plugin.certify.survey import Survey
from rpdlp_plugin.certify.verdict import MOST_ROUNDING, SNAP, Objective, verdict
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.runtime.vectors import clipped

# A cone hides its function's slope from the costs. So there rounding may also excuse what, over a move of the variable
# by its own size, is this share of the objective.
_MOST_SLOPE_ROUNDING = 1e-10
_WORTH_KEEPING = 100_000  # lines, whose sums at the last point are kept for polishing it


class Scales(NamedTuple):
    """How large each line is at a point, and how wrong: the columns, then the rows."""

    primal: Vector
    dual: Vector
    shares: Vector
    col_sums: Vector
    row_sums: Vector  # in rotated form


class Certifier:
    def __init__(self, model: Model, team: Team | None = None) -> None:
        self.team = Team(1) if team is None or model.ranks.is_split else team
        self.model, self.survey = model, Survey(model)
        self.rhs_norm, self.cost_norm = self.survey.rhs_norm, model.ranks.cols.norm(model.c)
        self._last: tuple[Assessment, Side, Side, Vector] | None = None

    def assess(self, x: Vector, y: Vector, in_place: bool = False) -> Assessment:
        found = self._examine(x, y, in_place)
        self._last = found if len(x) + len(y) <= _WORTH_KEEPING and not self.model.ranks.is_split else None
        return found[0]

    def assess_origin(self) -> Assessment:
        return self.assess(np.zeros(self.model.num_cols), np.zeros(self.model.num_rows))

    def scales(self, point: Assessment) -> Scales:
        last = self._last
        _, rows, cols, shares = last if last is not None and last[0] is point else self._examine(point.x, point.y)
        primal, dual = 1 / np.where(cols.rate > 0, cols.rate, 1.0), 1 / np.where(rows.rate > 0, rows.rate, 1.0)
        primal, dual = np.concatenate((primal, rows.size)), np.concatenate((cols.size, dual))
        return Scales(primal, dual, shares, cols.sums, rows.sums)

    def _examine(self, x: Vector, y: Vector, in_place: bool = False) -> tuple[Assessment, Side, Side, Vector]:
        model, survey, ranks, n = self.model, self.survey, self.model.ranks, self.model.num_cols
        x, y = clipped(x, *survey.tight_bounds, out=x if in_place else None), survey.admit_duals(y)
        if survey.conic is not None:  # a cone with no variable needs no price, and has no unit to measure one in
            y[survey.conic.constant_rows] = 0.0
        col_sums = np.empty(sums.PER_LINE * n)
        objective, lost, quadratic, curvature = map(ranks.cols.sum, sums.write_gradient(survey.P, model.c, x, col_sums))
        rows, cols, lengths, give = self._sides(x, y, col_sums)
        noise = SNAP if survey.conic is None else 0.0  # a cone's domain may need the last bit
        lost += ranks.cols.sum(errors.snap_to_bounds(x, *survey.tight_bounds, cols, model.c, noise))

        reduced_costs, shares = lengths, np.empty(n + len(y))  # each length is read before it is overwritten
        most_rounding, col_sizes = MOST_ROUNDING * (1 + self.cost_norm), survey.col_sizes
        if survey.conic is not None:
            col_sizes = np.maximum(col_sizes, _MOST_SLOPE_ROUNDING * abs(objective) / most_rounding / (1 + np.abs(x)))
        (*row_totals, violation, row_pair), (*totals, pair) = self.team.side_by_side(
            len(shares),
            lambda: errors.row_errors(rows, y, survey.in_cone, give, shares[n:]),
            lambda: errors.column_errors(cols, x, lengths, col_sizes, most_rounding, reduced_costs, shares),
        )
        by_rows = RowErrors._make((*map(ranks.rows.sum, row_totals), ranks.max(violation), ranks.max(row_pair)))
        by_cols = ColumnErrors._make((*map(ranks.cols.sum, totals), ranks.max(pair)))
        by_cones = NO_CONE_ERRORS if survey.conic is None else survey.conic.errors(rows, y, shares[n:])

        summed = Objective(objective, lost, quadratic, curvature, float(model.offset), survey.floors.objective)
        numbers = verdict(summed, by_rows, by_cols, by_cones, self.rhs_norm, self.cost_norm)
        return assessment_of(model, x, y, reduced_costs, numbers, by_cones.domain), rows, cols, shares

    def _sides(self, x: Vector, y: Vector, col_sums: Vector) -> tuple[Side, Side, Vector, Vector]:
        """The rows in rotated form, the columns, the variables' lengths and the rows' give. `col_sums` is c + Px."""
        model, survey, ranks, A = self.model, self.survey, self.model.ranks, self.survey.rotated_A
        both = lambda: survey.less_prices(col_sums, y), lambda: survey.row_sums(x, A)
        col_sums, row_sums = self.team.side_by_side(model.A.nnz, *both)
        if survey.conic is not None:
            survey.conic.unblur(y, col_sums)
        rows = Side(survey.rotated.row_lower, model.row_upper, row_sums, np.zeros(len(y)), np.zeros(len(y)))
        cols = Side(model.col_lower, model.col_upper, col_sums, np.empty(len(x)), np.empty(len(x)))
        lengths, give = np.empty(len(x)), np.zeros(len(y))
        errors.add_free_terms(A, x, *survey.tight_bounds, survey.curvature, rows, cols, lengths)
        ranks.cols.total(rows.size)
        errors.find_rates(A, survey.curvature, survey.floors.rows, survey.floors.costs, rows, cols, give)
        ranks.cols.total(give), ranks.cols.greatest(rows.rate), ranks.rows.greatest(cols.rate)
        return rows, cols, lengths, give

    @cached_property
    def rays(self) -> Rays:
        return Rays(self.survey)

    def farkas_ray(self, y: Vector, tol: float) -> Vector | None:
        return self.rays.farkas(y, tol)

    def improving_ray(self, x: Vector, tol: float) -> Vector | None:
        return self.rays.improving(x, tol)
