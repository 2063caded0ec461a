"""Cheap estimates, on the scaled model, of how near a point is to optimal or a ray to a proof.

They only decide when the certifier is worth calling.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.linalg.operator import Lines, identity, scratch_for, transposed_times
from rpdlp_plugin.monitor import estimator_sums as sums
from rpdlp_plugin.monitor.estimator_sums import ALL_STAGES, COLUMN_SUMS, PRODUCTS, ROW_SUMS, Workspace, measure
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import kernel, shared, subroutine
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.scaling.scaled import Scaled

# In the scaled model, where costs and right-hand sides have norm 1.
_NEGLIGIBLE_OBJECTIVE = 1e-4
USELESS_START = 2.0  # a scaled residual, where the origin's is about 1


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


class Norms(NamedTuple):
    """What takes the scaled model's sums to the user's errors."""

    objective_unit: float
    constant: float  # what presolve took out of the objective
    offset: float
    cost_norm: float
    rhs_norm: float


def norms_of(scaled: Scaled, certifier: Certifier) -> Norms:
    unit, offset = scaled.objective_unit, certifier.model.offset
    return Norms(unit, scaled.model.offset * unit - offset, offset, certifier.cost_norm, certifier.rhs_norm)


@shared
def objective_sizes(linear: float, quadratic: float, priced: float, norms: Norms) -> tuple[float, float, float, float]:
    """The objective, the gap, the size that the gap is relative to, and one behind which no constant hides an error."""
    unit = norms.objective_unit
    primal, dual = (linear + 0.5 * quadratic) * unit, (priced - 0.5 * quadratic) * unit
    size, gap = abs(primal + norms.constant) + abs(dual + norms.constant), abs(linear + quadratic - priced) * unit
    return primal + norms.constant + norms.offset, gap, size, min(size, abs(primal) + abs(dual) + unit)


@subroutine
def _total(totals: Vector, which: int) -> float:
    total = 0.0
    for member in range(len(totals)):
        total += totals[member, which]
    return total


@kernel
def estimate_from(totals: Vector, norms: Norms) -> tuple[float, ...]:
    """The fields of an `Estimate`, from each member's totals."""
    unit, priced = norms.objective_unit, _total(totals, sums.PRICED_ROWS) + _total(totals, sums.PRICED_COLUMNS)
    objective, gap, size, own_size = objective_sizes(
        _total(totals, sums.LINEAR), _total(totals, sums.QUADRATIC), priced, norms
    )
    gradient_norm = max(norms.cost_norm, math.sqrt(_total(totals, sums.UNSCALED_CURVATURE_SQUARES)) * unit)
    primal = math.sqrt(_total(totals, sums.UNSCALED_PRIMAL)) * unit / (1.0 + norms.rhs_norm)
    dual = math.sqrt(_total(totals, sums.UNSCALED_DUAL)) * unit / (1.0 + gradient_norm)
    by_rows, by_columns = _total(totals, sums.HIDDEN_BY_ROWS) * unit, _total(totals, sums.HIDDEN_BY_COLUMNS) * unit
    residual = math.sqrt(_total(totals, sums.PRIMAL) + _total(totals, sums.DUAL))
    unit_free = max(residual, (gap + by_rows + by_columns) / (own_size + _NEGLIGIBLE_OBJECTIVE * unit))
    gap, by_rows, by_columns = gap / (1.0 + size), by_rows / (1.0 + size), by_columns / (1.0 + size)
    error = max(primal, dual, gap) if primal + dual + gap < math.inf else math.inf
    return objective, primal, dual, gap, by_rows, by_columns, residual, unit_free, error


@shared
def lag_of(estimate: Estimate, primal_harshness: float, dual_harshness: float, tol: float) -> float:
    """How much further the dual side is from passing than the primal side. What has passed counts no more.

    A harshness is the certifier's error over the estimate's.
    """
    primal = max(estimate.primal_residual * primal_harshness, estimate.primal_uncertainty, 0.1 * tol)
    return max(estimate.dual_residual * dual_harshness, estimate.dual_uncertainty, 0.1 * tol) / primal


class Estimating(Protocol):
    @property
    def admitted(self) -> Point: ...

    def of_point(self, point: Point) -> Estimate: ...

    def of_ray(self, point: Point, origin: Point) -> tuple[float, float]: ...


class Estimator:
    def __init__(self, scaled: Scaled, lines: Lines, norms: Norms, team: Team) -> None:
        self._model, self._lines, self.norms, self._team = scaled.model, lines, norms, team
        m, n = scaled.model.num_rows, scaled.model.num_cols
        curvature = np.zeros(0 if scaled.model.P is None else n)
        self.workspace = Workspace(
            scaled.x_unit, scaled.y_unit, np.zeros(n), np.zeros(m), np.zeros(m), np.zeros(m), curvature
        )
        self.totals, self._scratch = np.zeros((team.most, sums.TOTALS)), scratch_for(team.most)
        self._with_product_given = lines._replace(cols=identity(n)) if scaled.model.ranks.rows.is_split else lines

    @property
    def admitted(self) -> Point:
        """What was last measured, within its bounds and signs. The next measurement overwrites it."""
        return Point(self.workspace.x, self.workspace.y)

    def _measure(self, point: Point, origin: Point, weight: float) -> Vector:
        """The totals of each member of the team, or one row for all the ranks."""
        team, workspace, (cols, rows) = self._team, self.workspace, self._model.ranks
        totals = self.totals[: team.size_for_one_call(self._lines.work)]

        def run(stages: int, lines: Lines = self._lines, workspace: Workspace = workspace) -> None:
            team.run(len(totals), measure, lines, workspace, point, origin, weight, self._scratch, totals, stages)

        totals[:] = 0.0  # a team may turn out smaller
        if not self._model.ranks.is_split:
            run(ALL_STAGES)
            return totals
        cols.align(point.x)
        rows.align(point.y)
        if cols.is_split:
            run(PRODUCTS | COLUMN_SUMS)
            cols.total(workspace.activity)
            run(ROW_SUMS)
        else:
            run(PRODUCTS | ROW_SUMS)
            given = workspace._replace(y=transposed_times(self._model, self._lines, workspace.y, team))
            run(COLUMN_SUMS, self._with_product_given, given)
        own = totals.sum(axis=0)
        return np.concatenate((rows.sums(own[: sums.DUAL]), cols.sums(own[sums.DUAL :])))[None]

    def of_point(self, point: Point) -> Estimate:
        return Estimate._make(estimate_from(self._measure(point, point, 1.0), self.norms))

    def of_ray(self, point: Point, origin: Point) -> tuple[float, float]:
        """Residual over proof for point - origin: its y as a Farkas ray, and its x as an improving direction."""
        total = self._measure(point, origin, 0.0).sum(axis=0).tolist()
        priced, gain = total[sums.PRICED_ROWS] + total[sums.PRICED_COLUMNS], -total[sums.LINEAR]
        farkas = math.sqrt(total[sums.DUAL]) / priced if priced > 0 else math.inf
        return farkas, math.sqrt(total[sums.PRIMAL] + total[sums.CURVATURE_SQUARES]) / gain if gain > 0 else math.inf
