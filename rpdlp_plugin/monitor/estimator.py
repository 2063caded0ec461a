"""Cheap estimates, on the scaled model, of how near a point is to optimal or a ray to a proof.

They only decide when the certifier is worth calling.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from rpdlp_plugin.certify.assessment import worst
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.linalg.operator import Lines, identity, scratch_for, transposed_times
from rpdlp_plugin.monitor.estimator_sums import COLUMN_SUMS, OVER_ROWS, PRODUCTS, ROW_SUMS, Totals, Workspace, measure
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.scaling.scaled import Scaled

# In the scaled model, where costs and right-hand sides have norm 1.
_NEGLIGIBLE_OBJECTIVE = 1e-4


class Estimate(NamedTuple):
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    primal_uncertainty: float  # how much of the objective the primal residual could account for, relative as the gap is
    dual_uncertainty: float
    scaled_residual: float
    unit_free_error: float  # the scaled residuals, and the gap and doubts relative to the objective alone
    error: float  # the worst of the residuals and the gap


def estimate_of(objective: float, errors: tuple[float, float, float], *others: float) -> Estimate:
    return Estimate._make((objective, *errors, *others, worst(*errors)))


class Estimating(Protocol):
    @property
    def admitted(self) -> Point: ...

    def of_point(self, point: Point) -> Estimate: ...

    def of_ray(self, point: Point, origin: Point) -> tuple[float, float]: ...


class Estimator:
    def __init__(self, scaled: Scaled, lines: Lines, certifier: Certifier, team: Team) -> None:
        self._scaled, self._lines, self._certifier, self._team = scaled, lines, certifier, team
        m, n = scaled.model.num_rows, scaled.model.num_cols
        curvature = np.zeros(0 if scaled.model.P is None else n)
        self._workspace = Workspace(
            scaled.x_unit, scaled.y_unit, np.zeros(n), np.zeros(m), np.zeros(m), np.zeros(m), curvature
        )
        self._work, self._is_split = lines.work, scaled.model.ranks.is_split
        self._sums = self._scratch = np.zeros(0)
        self._with_product_given = lines._replace(cols=identity(n)) if scaled.model.ranks.rows.is_split else lines

    @property
    def admitted(self) -> Point:
        """What was last measured, within its bounds and signs. The next measurement overwrites it."""
        return Point(self._workspace.x, self._workspace.y)

    def _totals(self, point: Point, origin: Point, weight: float) -> Totals:
        size = self._team.size_for_one_call(self._work)
        if size > 1 or len(self._sums) != 1:
            self._sums, self._scratch = np.zeros((size, len(Totals._fields))), scratch_for(size)
        if self._is_split:
            return self._totals_over_ranks(point, origin, weight)
        totals, stages = self._sums, PRODUCTS | ROW_SUMS | COLUMN_SUMS
        self._team.run(
            size, measure, self._lines, self._workspace, point, origin, weight, self._scratch, totals, stages
        )
        return Totals._make((totals[0] if size == 1 else totals.sum(axis=0)).tolist())

    def _totals_over_ranks(self, point: Point, origin: Point, weight: float) -> Totals:
        model, team, workspace, totals = self._scaled.model, self._team, self._workspace, self._sums

        def run(stages: int, lines: Lines = self._lines, workspace: Workspace = workspace) -> None:
            team.run(len(totals), measure, lines, workspace, point, origin, weight, self._scratch, totals, stages)

        cols, rows = model.ranks
        cols.align(point.x)
        rows.align(point.y)
        if cols.is_split:
            run(PRODUCTS | COLUMN_SUMS)
            cols.total(workspace.activity)
            run(ROW_SUMS)
        else:
            run(PRODUCTS | ROW_SUMS)
            given = workspace._replace(y=transposed_times(model, self._lines, workspace.y, team))
            run(COLUMN_SUMS, self._with_product_given, given)
        own = totals.sum(axis=0)
        return Totals(*rows.sums(own[:OVER_ROWS]).tolist(), *cols.sums(own[OVER_ROWS:]).tolist())

    def of_point(self, point: Point) -> Estimate:
        sums, unit, certifier = self._totals(point, point, 1.0), self._scaled.objective_unit, self._certifier
        constant = self._scaled.model.offset * unit - certifier.model.offset  # what presolve took out
        primal = (sums.linear + 0.5 * sums.quadratic) * unit + constant
        dual = (sums.priced_bounds - 0.5 * sums.quadratic) * unit + constant
        gradient_norm = max(certifier.cost_norm, math.sqrt(sums.unscaled_curvature_squares) * unit)
        gap, size, residual = (
            abs(sums.linear + sums.quadratic - sums.priced_bounds) * unit,
            abs(primal) + abs(dual),
            math.sqrt(sums.primal + sums.dual),
        )
        own_size = min(size, abs(primal - constant) + abs(dual - constant) + unit)  # no constant hides an error
        by_rows, by_columns = sums.hidden_by_rows * unit, sums.hidden_by_columns * unit
        primal_residual = math.sqrt(sums.unscaled_primal) * unit / (1.0 + certifier.rhs_norm)
        errors = primal_residual, math.sqrt(sums.unscaled_dual) * unit / (1.0 + gradient_norm), gap / (1.0 + size)
        unit_free = max(residual, (gap + by_rows + by_columns) / (own_size + _NEGLIGIBLE_OBJECTIVE * unit))
        uncertainties = by_rows / (1.0 + size), by_columns / (1.0 + size)
        return estimate_of(primal + certifier.model.offset, errors, *uncertainties, residual, unit_free)

    def of_ray(self, point: Point, origin: Point) -> tuple[float, float]:
        """Residual over proof for point - origin: its y as a Farkas ray, and its x as an improving direction."""
        sums = self._totals(point, origin, 0.0)
        farkas = math.sqrt(sums.dual) / sums.priced_bounds if sums.priced_bounds > 0 else math.inf
        improving = math.sqrt(sums.primal + sums.curvature_squares) / -sums.linear if sums.linear < 0 else math.inf
        return farkas, improving
