"""The certificate of a model without cones inside a kernel, for models that differ only in their vectors."""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.certify import errors, sums
from rpdlp_plugin.certify.conic import NO_CONE_ERRORS
from rpdlp_plugin.certify.errors import ColumnErrors, RowErrors, Side
from rpdlp_plugin.certify.floors import FloorArrays, find_floors, floor_arrays
from rpdlp_plugin.certify.survey import admit, bound_squares, tighten_by_single_rows
from rpdlp_plugin.certify.verdict import MOST_ROUNDING, SNAP, Objective, verdict
from rpdlp_plugin.cones.box import clip
from rpdlp_plugin.linalg.matrices import Compressed, compressed
from rpdlp_plugin.linalg.vector_kernels import copy, inner
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.canonical import Vectors
from rpdlp_plugin.runtime.arrays import Indices, Mask, Vector
from rpdlp_plugin.runtime.jit import subroutine

_NO_FLOOR = 1e-150


class CertifierArrays(NamedTuple):
    A: Compressed
    P: Compressed
    floors: FloorArrays
    row_lengths: Indices
    in_cone: Mask
    by_row: Vector  # rows of scratch
    by_column: Vector
    row_sums: Vector
    col_sums: Vector


@subroutine
def assess(
    at: CertifierArrays, data: Vectors, has_floors: bool, x: Vector, y: Vector, reduced_costs: Vector
) -> tuple[float, ...]:
    """The `verdict`, by the steps of `Certifier.assess`. Moves x and y within their bounds and signs.

    Without the floors, which cost as much as all the rest, it is only stricter.
    """
    A, floors, c, lower, upper, largest = at.A, at.floors, data.c, at.by_column[0], at.by_column[1], at.by_column[2]
    rows = Side(data.row_lower, data.row_upper, at.row_sums, at.by_row[0], at.by_row[1])
    cols, give = Side(data.col_lower, data.col_upper, at.col_sums, at.by_column[3], at.by_column[4]), at.by_row[2]
    at.row_lengths[:], at.by_row[:], at.row_sums[:], largest[:] = 0, 0.0, 0.0, 1.0
    copy(cols.lower, lower)
    copy(cols.upper, upper)
    tighten_by_single_rows(A, rows.lower, rows.upper, at.row_lengths, lower, upper, largest)
    floors.rows[:] = floors.costs[:] = floor = _NO_FLOOR
    if has_floors:
        floor = min(find_floors(A, floors, data), 1.0) or 1.0
    for j in range(len(x)):
        x[j] = clip(x[j], lower[j], upper[j])
    admit(y, rows.lower, rows.upper)
    value, lost, quadratic, curvature_squares = sums.write_gradient(at.P, c, x, cols.sums)
    sums.subtract_prices(A, y, cols.sums)
    sums.add_row_sums(A, x, lower, upper, rows.sums)
    errors.add_free_terms(A, x, lower, upper, floors.curvature, rows, cols, reduced_costs)
    errors.find_rates(A, floors.curvature, floors.rows, floors.costs, rows, cols, give)
    lost += errors.snap_to_bounds(x, lower, upper, cols, c, SNAP)
    by_rows, cost_norm = RowErrors(*errors.row_errors(rows, y, at.in_cone, give, at.by_row[3])), math.sqrt(inner(c, c))
    rounding, shares = MOST_ROUNDING * (1 + cost_norm), at.by_column[5]
    by_cols = ColumnErrors(*errors.column_errors(cols, x, reduced_costs, largest, rounding, reduced_costs, shares))
    objective = Objective(value, lost, quadratic, curvature_squares, data.offset, floor)
    rhs_norm = math.sqrt(bound_squares(rows.lower, rows.upper))
    return verdict(objective, by_rows, by_cols, NO_CONE_ERRORS, rhs_norm, cost_norm)


def certifier_arrays(model: Model) -> CertifierArrays:
    (m, n), matrices = model.A.shape, (compressed(model.A), compressed(model.P))
    marks = np.empty(m, np.int32), np.zeros(m, np.bool_)
    scratch = np.empty((4, m)), np.empty((6, n)), np.empty(sums.PER_LINE * m), np.empty(sums.PER_LINE * n)
    return CertifierArrays(*matrices, floor_arrays(model), *marks, *scratch)
