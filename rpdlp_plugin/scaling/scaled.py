"""Diagonal scaling that evens out the matrix and brings costs and bounds to unit size."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.cones.groups import over_cones
from rpdlp_plugin.linalg.line_sizes import line_sizes, sizes_in
from rpdlp_plugin.linalg.matrices import scaled_matrix
from rpdlp_plugin.model import Limits
from rpdlp_plugin.model.canonical import FAR, Model
from rpdlp_plugin.runtime.arrays import Singles, Vector
from rpdlp_plugin.runtime.vectors import bound_sizes

_GEOMETRIC_PASSES, _RUIZ_PASSES = 8, 4
_LOG_RANGE = 200.0
_OUTGROWN = 8.0
# Passes end early once they change no factor by more than this.
_EVEN_ENOUGH = 1.2


@dataclass(frozen=True)
class Scaled:
    """A scaled model with the way back: x = x_unit * scaled x, and likewise y and the objective.

    Every factor is a power of two, so scaling rounds nothing, and whole numbers stay short enough for
    the compact matrix format. A method that wants the exact factors puts the rest into its steps.
    """

    model: Model
    x_unit: Vector
    y_unit: Vector
    objective_unit: float
    col_rest: Singles
    row_rest: Singles

    def scale(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x / self.x_unit, y / self.y_unit

    def unscale(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x * self.x_unit, y * self.y_unit


def _sizes(model: Model, row_scale: Vector, col_scale: Vector) -> tuple[Vector, Vector]:
    """The largest entry in each row and column of the scaled [[P, A'], [A, 0]]; an empty one counts as 1."""
    rows, cols = sizes_in(model, row_scale, col_scale, summed=False)
    if model.P is not None:
        np.maximum(cols, line_sizes(model.P, col_scale, col_scale, summed=False)[1], out=cols)
    if model.cones.number:  # a cone stays a cone only if its rows share one factor
        rows[model.cones.rows] = over_cones(np.maximum, rows, model.cones)
    rows[rows == 0] = 1.0
    cols[cols == 0] = 1.0
    return rows, cols


def _geometric(model: Model, limits: Limits) -> tuple[Vector, Vector]:
    """The factors that bring log|entry| nearest to 0 in least squares.

    Curtis and Reid, "On the automatic scaling of matrices for Gaussian elimination". Unlike Ruiz's, the scaled matrix
    does not depend on the units that the model was written in.
    """
    A, cones, (cols, rows) = model.A, model.cones, model.ranks
    row_log, col_log = np.zeros(model.num_rows), np.zeros(model.num_cols)
    if model.ranks.max(bool(np.any((A.data != 1) & (A.data != -1)))):
        values = np.abs(A.data)
        np.log(values, out=values)
        limits.enforce()
        matrix = sp.csc_array((values, A.indices, A.indptr), shape=A.shape)
        transpose = matrix.T

        def line_sums() -> tuple[Vector, Vector]:
            return cols.total(matrix @ np.ones(model.num_cols)), rows.total(transpose @ np.ones(model.num_rows))

        row_sum, col_sum = line_sums()
        limits.enforce()
        matrix.data[:] = transpose.data[:] = 1.0
        row_count, col_count = (np.maximum(count, 1.0) for count in line_sums())
        for _ in range(_GEOMETRIC_PASSES):
            limits.enforce()
            col_log = -(col_sum + rows.total(transpose @ row_log)) / col_count
            pull = -(row_sum + cols.total(matrix @ col_log))
            before, row_log = row_log, pull / row_count
            if cones.number:
                row_log[cones.rows] = over_cones(np.add, pull, cones) / over_cones(np.add, row_count, cones)
            if rows.largest(row_log - before) < math.log(_EVEN_ENOUGH):
                break
        return np.exp(row_log.clip(-_LOG_RANGE, _LOG_RANGE)), np.exp(col_log.clip(-_LOG_RANGE, _LOG_RANGE))
    return np.ones(model.num_rows), np.ones(model.num_cols)


def _equilibrate(model: Model, method: str, limits: Limits) -> tuple[Vector, Vector]:
    row_scale, col_scale = np.ones(model.num_rows), np.ones(model.num_cols)
    if method in ("auto", "complete"):
        row_scale, col_scale = _geometric(model, limits)
    for _ in range(0 if method == "none" else _RUIZ_PASSES):
        limits.enforce()
        rows, cols = _sizes(model, row_scale, col_scale)
        row_scale /= np.sqrt(rows)
        col_scale /= np.sqrt(cols)
        unevenness = max(max(size.max(initial=1), 1 / size.min(initial=1)) for size in (rows, cols))
        if model.ranks.max(unevenness) < _EVEN_ENOUGH:
            break
    return row_scale, col_scale


def _power_of_two(values: Vector) -> Vector:
    """The nearest by ratio."""
    return np.ldexp(1.0, np.frexp(values * 0.5**0.5)[1])


def _telling_bounds(lower: Vector, upper: Vector) -> Vector:
    """The bounds' sizes, without huge ones that lead away from zero: those mostly stand for infinity."""
    return np.maximum(np.abs(np.where(lower > -FAR, lower, 0.0)), np.abs(np.where(upper < FAR, upper, 0.0)))


def _data_sizes(model: Model, row_scale: Vector, col_scale: Vector) -> tuple[float, float]:
    """The norms of the scaled bounds and costs, or 1 for want of any."""
    cols, rows = model.ranks
    bounds = rows.norm(_telling_bounds(model.row_lower, model.row_upper) * row_scale)
    bounds = bounds or cols.norm(_telling_bounds(model.col_lower, model.col_upper) / col_scale)
    bounds = bounds or rows.norm(bound_sizes(model.row_lower, model.row_upper) * row_scale)
    bounds = bounds or cols.norm(bound_sizes(model.col_lower, model.col_upper) / col_scale)
    return bounds or 1.0, cols.norm(model.c * col_scale) or 1.0


def _in_units(
    model: Model, A: sp.csc_array, P: sp.csc_array | None, x_unit: Vector, y_unit: Vector, objective_unit: float
) -> Model:
    row_factor, offset = y_unit / objective_unit, model.offset / objective_unit
    rows = model.row_lower * row_factor, model.row_upper * row_factor
    # Bounds that are all 0 or infinite, as most are, need no copy.
    cols = [
        side / x_unit if np.any((side != 0) & np.isfinite(side)) else side
        for side in (model.col_lower, model.col_upper)
    ]
    return Model(model.c * x_unit / objective_unit, A, *rows, cols[0], cols[1], P, model.cones, offset, model.ranks)


def scale(model: Model, method: str, limits: Limits) -> Scaled:
    row_rest, col_rest = _equilibrate(model, method, limits)
    row_scale, col_scale = _power_of_two(row_rest), _power_of_two(col_rest)
    sizes = (1.0, 1.0) if method == "none" else _data_sizes(model, row_scale, col_scale)
    bound_unit, cost_unit = _power_of_two(np.array(sizes)).tolist()
    units = col_scale * bound_unit, row_scale * cost_unit, bound_unit * cost_unit
    limits.enforce()
    A = scaled_matrix(model.A, row_scale, col_scale)
    P = None if model.P is None else scaled_matrix(model.P, col_scale * (bound_unit / cost_unit), col_scale)
    limits.enforce()
    rests = (col_rest / col_scale).astype(np.float32), (row_rest / row_scale).astype(np.float32)
    return Scaled(_in_units(model, A, P, *units), *units, *rests)


def rescale(model: Model, earlier: Scaled) -> Scaled | None:
    """A model with the same matrices in the same units, or None if its costs or bounds have outgrown them."""
    last = earlier.model
    units = earlier.x_unit, earlier.y_unit, earlier.objective_unit
    bounds, costs = _data_sizes(model, earlier.y_unit / earlier.objective_unit, earlier.x_unit)
    if all(
        1 / _OUTGROWN < size < _OUTGROWN for size in (bounds, costs / earlier.objective_unit if model.c.any() else 1)
    ):
        return replace(earlier, model=_in_units(model, last.A, last.P, *units))
    return None
