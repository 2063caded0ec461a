"""Diagonal scaling that evens out the matrix and brings costs and bounds to unit size."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.limits import Limits
from rpdlp_plugin.linalg.line_sizes import line_sizes
from rpdlp_plugin.model import Model
from rpdlp_plugin.vectors import bound_sizes, norm, over_cones

_RUIZ_PASSES = 10
# Ruiz passes end early once every row's and column's largest entry is within this factor of 1.
_EVEN_ENOUGH = 1.05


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
    col_rest: Vector
    row_rest: Vector


def _sizes(model: Model, row_scale: Vector, col_scale: Vector) -> tuple[Vector, Vector]:
    """The largest entry in each row and column of the scaled [[P, A'], [A, 0]]; an empty one counts as 1."""
    rows, cols = line_sizes(model.A, row_scale, col_scale, summed=False)
    if model.P is not None:
        np.maximum(cols, line_sizes(model.P, col_scale, col_scale, summed=False)[1], out=cols)
    if model.cones.number:  # a cone stays a cone only if its rows share one factor
        rows[model.cones.rows] = over_cones(np.maximum, rows, model.cones)
    rows[rows == 0] = 1.0
    cols[cols == 0] = 1.0
    return rows, cols


def _equilibrate(model: Model, method: str, limits: Limits) -> tuple[Vector, Vector]:
    row_scale, col_scale = np.ones(model.num_rows), np.ones(model.num_cols)
    for _ in range(0 if method == "none" else _RUIZ_PASSES):
        limits.enforce()
        rows, cols = _sizes(model, row_scale, col_scale)
        row_scale /= np.sqrt(rows)
        col_scale /= np.sqrt(cols)
        if all(1 / _EVEN_ENOUGH < size.min(initial=1) and size.max(initial=1) < _EVEN_ENOUGH for size in (rows, cols)):
            break
    return row_scale, col_scale


def _power_of_two(values: Vector) -> Vector:
    """The nearest by ratio."""
    return np.ldexp(1.0, np.frexp(values * 0.5**0.5)[1])


def _scaled_matrix(matrix: sp.csc_array, row_scale: Vector, col_scale: Vector) -> sp.csc_array:
    values = row_scale[matrix.indices]
    values *= matrix.data
    values *= np.repeat(col_scale, np.diff(matrix.indptr))
    return sp.csc_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def scale(model: Model, method: str, limits: Limits) -> Scaled:
    row_rest, col_rest = _equilibrate(model, method, limits)
    row_scale, col_scale = _power_of_two(row_rest), _power_of_two(col_rest)
    bound_unit = cost_unit = 1.0
    if method != "none":
        bound_unit = (
            norm(bound_sizes(model.row_lower, model.row_upper) * row_scale)
            or norm(bound_sizes(model.col_lower, model.col_upper) / col_scale)
            or 1.0
        )
        cost_unit = norm(model.c * col_scale) or 1.0
    bound_unit, cost_unit = _power_of_two(np.array([bound_unit, cost_unit])).tolist()
    x_unit, row_factor = col_scale * bound_unit, row_scale / bound_unit
    scaled = Model(
        c=model.c * col_scale / cost_unit,
        A=_scaled_matrix(model.A, row_scale, col_scale),
        row_lower=model.row_lower * row_factor,
        row_upper=model.row_upper * row_factor,
        col_lower=model.col_lower / x_unit,
        col_upper=model.col_upper / x_unit,
        P=None if model.P is None else _scaled_matrix(model.P, x_unit / cost_unit, col_scale),
        cones=model.cones,
        offset=model.offset / (bound_unit * cost_unit),
    )
    return Scaled(scaled, x_unit, row_scale * cost_unit, bound_unit * cost_unit, col_rest / col_scale, row_rest / row_scale)
