"""The model whose answer is the way from a point to the optimum, for when the active bounds are not yet known.

Gleixner, Steffy and Wolter, "Iterative refinement for linear programming". Seen from the point, map coordinates are
gone, a big M's row is either slack or tight, and a penalty that is paid is a constant.
"""

import numpy as np

from rpdlp_plugin.certify import sums
from rpdlp_plugin.certify.assessment import Assessment
from rpdlp_plugin.certify.certifier import Certifier, Scales
from rpdlp_plugin.cones.groups import over_cones
from rpdlp_plugin.linalg.line_sizes import sizes_in
from rpdlp_plugin.model import Model
from rpdlp_plugin.presolve import Presolved
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.vectors import finite, largest
from rpdlp_plugin.scaling.far import Units

# The correction has no bound further off than this many units, and no multiplier over this many times the wrong ones.
_PRIMAL_REACH, _DUAL_REACH = 1e3, 4.0
_LEAST_SHARE = 0.01  # of the worst line's error, from which a line counts as wrong even within `tol`


class Correction(Presolved):
    """A reduction of the certifier's model, in x - point.x and in y less the part of it that is settled.

    `convex` is that model, or the same with a ridge, which then acts as a proximal term.
    """

    def __init__(self, certifier: Certifier, point: Assessment, convex: Model, tol: float) -> None:
        model, survey, scales, n = certifier.model, certifier.survey, certifier.scales(point), len(point.x)
        row_sums = survey.row_sums(point.x)
        lower, upper = -sums.less(row_sums, model.row_lower), -sums.less(row_sums, model.row_upper)
        below, above = model.col_lower - point.x, model.col_upper - point.x
        is_wrong = scales.shares > min(tol, _LEAST_SHARE * model.ranks.max(largest(scales.shares)))
        col_unit, row_unit = _units(certifier, scales, above - below, is_wrong[:n])
        unit = np.concatenate((col_unit, row_unit))

        # A multiplier times its line's unit is money, which compares across lines.
        most = _DUAL_REACH * model.ranks.max(largest(unit * scales.dual * is_wrong)) or np.inf
        kept = np.minimum(most / (row_unit * np.abs(point.y) + 1e-300), 1.0) * (model.row_lower < model.row_upper)
        if model.cones.number:
            kept[model.cones.rows] = over_cones(np.minimum, kept, model.cones)
        self._model, self._x, self._y = model, point.x, point.y * (1 - kept)
        costs = survey.reduced_costs(point.x, self._y)
        excess = sums.less(scales.col_sums)
        costs -= excess - np.clip(excess, -most / col_unit, most / col_unit)

        reach = np.where(is_wrong, np.inf, _PRIMAL_REACH * unit)
        row_reach = np.where(survey.in_cone, np.inf, reach[n:])
        bounds = *_within(lower, upper, row_reach), *_within(below, above, reach[:n])
        super().__init__(Model(costs, model.A, *bounds, convex.P, model.cones, point.objective, model.ranks))
        self._units = col_unit, row_unit

    def units_of(self, part: Presolved) -> Units:
        """The units that suit the answer, for `part`: this reduction, or a rank's block of it."""
        col_unit, row_unit = part.own(*self._units)
        return Units(1 / row_unit, 1 / col_unit)

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        moved = np.where(x <= self.model.col_lower, self._model.col_lower, self._x + x)
        return np.where(x >= self.model.col_upper, self._model.col_upper, moved), self._y + y

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x - self._x, y - self._y


def _within(lower: Vector, upper: Vector, reach: Vector) -> tuple[Vector, Vector]:
    return np.where(lower < -reach, -np.inf, lower), np.where(upper > reach, np.inf, upper)


def _units(certifier: Certifier, scales: Scales, widths: Vector, is_wrong: Mask) -> tuple[Vector, Vector]:
    """The columns' units and the rows'. A wrong variable may have to move until it uses up a row's slack too."""
    model, rotated, n = certifier.model, certifier.survey.rotated, len(widths)
    slack = np.minimum(*(np.abs(sums.less(scales.row_sums, side)) for side in (rotated.row_lower, rotated.row_upper)))
    rates = sizes_in(rotated, 1 / (scales.primal[n:] + finite(slack)), np.ones(n), summed=False)[1]
    rates = np.maximum(rates, np.divide(1.0, widths, out=np.zeros(n), where=widths > 0))
    if len(curvature := certifier.survey.curvature):
        rates = np.maximum(rates, curvature / scales.dual[:n])
    col_unit = np.where(is_wrong, 1 / np.where(rates > 0, rates, 1.0), scales.primal[:n])
    row_unit = sizes_in(model, np.ones(model.num_rows), col_unit, summed=False)[0]
    if model.cones.number:
        row_unit[model.cones.rows] = over_cones(np.maximum, row_unit, model.cones)
    return col_unit, np.where(row_unit > 0, row_unit, 1.0)
