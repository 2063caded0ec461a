"""Cheap estimates, on the scaled model, of how near a point is to optimal or a ray to a proof.

They only decide when the certifier is worth calling.
"""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.linalg.operator import Lines, identity, scratch_for, transposed_times
from rpdlp_plugin.monitor.estimator_sums import COLUMN_SUMS, OVER_ROWS, PRODUCTS, ROW_SUMS, Room, Totals, measure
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

    @property
    def error(self) -> float:
        total = self.primal_residual + self.dual_residual + self.gap
        return max(self.primal_residual, self.dual_residual, self.gap) if total < math.inf else math.inf


class Estimator:
    def __init__(self, scaled: Scaled, lines: Lines, certifier: Certifier, team: Team) -> None:
        self._scaled, self._lines, self._certifier, self._team = scaled, lines, certifier, team
        m, n = scaled.model.num_rows, scaled.model.num_cols
        curvature = np.zeros(0 if scaled.model.P is None else n)
        self._room = Room(scaled.x_unit, scaled.y_unit, np.zeros(n), np.zeros(m), np.zeros(m), np.zeros(m), curvature)
        self._work, self._is_split = lines.work, scaled.model.ranks.is_split
        self._sums = self._scratch = np.zeros(0)
        self._with_product_given = lines._replace(cols=identity(n)) if scaled.model.ranks.rows.is_split else lines

    @property
    def admitted(self) -> Point:
        """What was last measured, within its bounds and signs. The next measurement overwrites it."""
        return Point(self._room.x, self._room.y)

    def _totals(self, point: Point, origin: Point, weight: float) -> Totals:
        model, team, room = self._scaled.model, self._team, self._room
        size = team.size_for_one_call(self._work)
        if size != len(self._sums):
            self._sums, self._scratch = np.zeros((size, len(Totals._fields))), scratch_for(size)
        totals = self._sums

        def run(stages: int, lines: Lines = self._lines, room: Room = room) -> None:
            team.run(size, measure, lines, room, point, origin, weight, self._scratch, totals, stages)

        if size > 1:  # fewer threads may start
            totals[:] = 0.0
        if not self._is_split:
            run(PRODUCTS | ROW_SUMS | COLUMN_SUMS)
            return Totals._make((totals[0] if size == 1 else totals.sum(axis=0)).tolist())
        cols, rows = model.ranks
        cols.align(point.x)
        rows.align(point.y)
        if cols.is_split:
            run(PRODUCTS | COLUMN_SUMS)
            cols.total(room.activity)
            run(ROW_SUMS)
        else:
            run(PRODUCTS | ROW_SUMS)
            given = room._replace(y=transposed_times(model, self._lines, room.y, team))
            run(COLUMN_SUMS, self._with_product_given, given)
        own = totals.sum(axis=0)
        return Totals(*rows.sums(own[:OVER_ROWS]).tolist(), *cols.sums(own[OVER_ROWS:]).tolist())

    def of_point(self, point: Point) -> Estimate:
        sums, unit, certifier = self._totals(point, point, 1.0), self._scaled.objective_unit, self._certifier
        constant = self._scaled.model.offset * unit - certifier.model.offset  # what presolve took out
        primal = (sums.linear + 0.5 * sums.quadratic) * unit + constant
        dual = (sums.priced_bounds - 0.5 * sums.quadratic) * unit + constant
        gradient_norm = max(certifier.cost_norm, math.sqrt(sums.unscaled_bend) * unit)
        uncertainty = abs(primal - dual) + (sums.hidden_by_rows + sums.hidden_by_columns) * unit
        zero = _NEGLIGIBLE_OBJECTIVE * unit
        return Estimate(
            objective=primal + certifier.model.offset,
            primal_residual=math.sqrt(sums.unscaled_primal) * unit / (1.0 + certifier.rhs_norm),
            dual_residual=math.sqrt(sums.unscaled_dual) * unit / (1.0 + gradient_norm),
            gap=abs(primal - dual) / (1.0 + abs(primal) + abs(dual)),
            primal_uncertainty=sums.hidden_by_rows * unit / (1.0 + abs(primal) + abs(dual)),
            dual_uncertainty=sums.hidden_by_columns * unit / (1.0 + abs(primal) + abs(dual)),
            scaled_residual=math.sqrt(sums.primal + sums.dual),
            unit_free_error=max(math.sqrt(sums.primal + sums.dual), uncertainty / (abs(primal) + abs(dual) + zero)),
        )

    def of_ray(self, point: Point, origin: Point) -> tuple[float, float]:
        """Residual over proof for point - origin: its y as a Farkas ray, and its x as an improving direction."""
        sums = self._totals(point, origin, 0.0)
        farkas = math.sqrt(sums.dual) / sums.priced_bounds if sums.priced_bounds > 0 else math.inf
        improving = math.sqrt(sums.primal + sums.bend) / -sums.linear if sums.linear < 0 else math.inf
        return farkas, improving
