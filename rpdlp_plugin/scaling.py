"""Diagonal scaling that evens out the matrix and brings costs and bounds to unit size."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.arrays import Indices, Singles, Vector
from rpdlp_plugin.limits import Limits
from rpdlp_plugin.linalg.jit import for_size, kernel
from rpdlp_plugin.linalg.line_sizes import line_sizes
from rpdlp_plugin.model import Model
from rpdlp_plugin.vectors import bound_sizes, finite, largest, norm, over_cones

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


@kernel
def _centre_columns(
    start: Indices, index: Indices, row_log: Vector, col_sum: Vector, col_log: Vector, pull: Vector
) -> None:
    """Give each column the log factor that centres its scaled entries, and add that to `pull` on each of its rows."""
    for j in range(len(col_log)):
        total = col_sum[j]
        for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            total += row_log[np.uint32(index[k])]
        col_log[j] = -total / max(start[j + 1] - start[j], 1)
        for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            pull[np.uint32(index[k])] += col_log[j]


def _geometric(model: Model, limits: Limits) -> tuple[Vector, Vector]:
    """The factors that bring log|entry| nearest to 0 in least squares.

    Curtis and Reid, "On the automatic scaling of matrices for Gaussian elimination". Unlike Ruiz's, the scaled matrix
    does not depend on the units that the model was written in.
    """
    A, row_log, col_log = model.A, np.zeros(model.num_rows), np.zeros(model.num_cols)
    logs = np.abs(A.data)
    if logs.min(initial=1) < 1 or logs.max(initial=1) > 1:
        logs = sp.csc_array((np.log(logs, out=logs), A.indices, A.indptr), shape=A.shape)
        row_sum, col_sum = logs @ np.ones(model.num_cols), logs.T @ np.ones(model.num_rows)
        count = np.maximum(np.bincount(A.indices, minlength=model.num_rows), 1)
        for _ in range(_GEOMETRIC_PASSES):
            limits.enforce()
            pull = row_sum.copy()
            for_size(_centre_columns, A.nnz + model.num_cols)(A.indptr, A.indices, row_log, col_sum, col_log, pull)
            before, row_log = row_log, -pull / count
            if model.cones.number:
                row_log[model.cones.rows] = over_cones(np.add, -pull, model.cones) / over_cones(
                    np.add, count, model.cones
                )
            if largest(row_log - before) < math.log(_EVEN_ENOUGH):
                break
    return np.exp(row_log.clip(-_LOG_RANGE, _LOG_RANGE)), np.exp(col_log.clip(-_LOG_RANGE, _LOG_RANGE))


def _equilibrate(model: Model, method: str, limits: Limits) -> tuple[Vector, Vector]:
    row_scale, col_scale = np.ones(model.num_rows), np.ones(model.num_cols)
    if method == "auto":
        row_scale, col_scale = _geometric(model, limits)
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


def _data_sizes(model: Model, row_scale: Vector, col_scale: Vector) -> tuple[float, float]:
    """The norms of the scaled bounds and costs, or 1 for want of any."""
    bounds = norm(bound_sizes(model.row_lower, model.row_upper) * row_scale)
    bounds = bounds or norm(bound_sizes(model.col_lower, model.col_upper) / col_scale)
    return bounds or 1.0, norm(model.c * col_scale) or 1.0


def _in_units(
    model: Model, A: sp.csc_array, P: sp.csc_array | None, x_unit: Vector, y_unit: Vector, objective_unit: float
) -> Model:
    row_factor = y_unit / objective_unit
    rows = model.row_lower * row_factor, model.row_upper * row_factor
    # Bounds that are all 0 or infinite, as most are, need no copy.
    cols = [side / x_unit if finite(side).any() else side for side in (model.col_lower, model.col_upper)]
    return Model(
        model.c * x_unit / objective_unit, A, *rows, cols[0], cols[1], P, model.cones, model.offset / objective_unit
    )


def scale(model: Model, method: str, limits: Limits) -> Scaled:
    row_rest, col_rest = _equilibrate(model, method, limits)
    row_scale, col_scale = _power_of_two(row_rest), _power_of_two(col_rest)
    sizes = (1.0, 1.0) if method == "none" else _data_sizes(model, row_scale, col_scale)
    bound_unit, cost_unit = _power_of_two(np.array(sizes)).tolist()
    units = col_scale * bound_unit, row_scale * cost_unit, bound_unit * cost_unit
    limits.enforce()
    A = _scaled_matrix(model.A, row_scale, col_scale)
    P = None if model.P is None else _scaled_matrix(model.P, col_scale * (bound_unit / cost_unit), col_scale)
    limits.enforce()
    rests = (col_rest / col_scale).astype(np.float32), (row_rest / row_scale).astype(np.float32)
    return Scaled(_in_units(model, A, P, *units), *units, *rests)


def rescale(model: Model, earlier: Scaled) -> Scaled | None:
    """A model with the same matrices in the same units, or None if its costs or bounds have outgrown them."""
    last = earlier.model
    scaled = _in_units(model, last.A, last.P, earlier.x_unit, earlier.y_unit, earlier.objective_unit)
    sizes = _data_sizes(scaled, np.ones(model.num_rows), np.ones(model.num_cols))
    return replace(earlier, model=scaled) if all(1 / _OUTGROWN < size < _OUTGROWN for size in sizes) else None
