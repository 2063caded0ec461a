"""From a point's summed errors to the numbers of its `Assessment`, for one model or for each member of a stack."""

import math
from typing import NamedTuple

from rpdlp_plugin.certify.conic import ConeErrors
from rpdlp_plugin.certify.errors import ColumnErrors, RowErrors, Side, column_errors, row_errors
from rpdlp_plugin.certify.sums import PER_LINE, write_gradient
from rpdlp_plugin.certify.survey import bound_squares
from rpdlp_plugin.linalg.matrices import Compressed
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine

# However large the multipliers, rounding excuses no more of a reduced cost, beside the costs times its column's
# largest entry, or of the gap.
MOST_ROUNDING, _MOST_GAP_ROUNDING = 1e-3, 1e-6
_OBJECTIVE_FLOOR_SHARE = 0.01  # so an optimum of 0 is met within `tol` of the floor
NUMBERS = 9  # that `verdict` returns


class Objective(NamedTuple):
    value: float  # this and the next three as `write_gradient` returns them
    lost: float
    quadratic: float
    curvature_squares: float
    offset: float
    floor: float


@subroutine
def _worst(first: float, second: float) -> float:
    return max(first, second) if first + second < math.inf else math.inf


@subroutine
def _gap(primal: float, slackness: float, rounding: float) -> float:
    size = 1 + abs(primal) + abs(primal - slackness)
    return (
        _worst(abs(slackness) / size - min(rounding / size, _MOST_GAP_ROUNDING), 0.0) if size < math.inf else math.inf
    )


@kernel
def verdict(
    objective: Objective, rows: RowErrors, cols: ColumnErrors, cones: ConeErrors, rhs_norm: float, cost_norm: float
) -> tuple[float, ...]:
    """The fields of an `Assessment` from `objective` to `plain_error`."""
    primal, value = objective.value + objective.lost, (objective.value + objective.offset) + objective.lost
    dual = rows.priced + cones.priced + cols.priced - objective.quadratic / 2
    gradient_size = 1 + max(cost_norm, math.sqrt(objective.curvature_squares))
    # This is primal - dual too, but the large terms cancel before anything is rounded.
    slackness = rows.slackness + cones.slackness + cols.slackness
    rounding = rows.rounding + cones.rounding
    dual_residual, gap = _worst(math.sqrt(cols.squares) / gradient_size, 0.0), _gap(primal, slackness, rounding)
    residual_without_far = _worst(math.sqrt(cols.squares + cols.far_squares) / gradient_size, 0.0)
    gap_without_far = _gap(primal, slackness + cols.far_slackness, rounding)
    if max(residual_without_far, gap_without_far) < max(dual_residual, gap):
        dual_residual, gap, slackness = residual_without_far, gap_without_far, slackness + cols.far_slackness
    objective_size = min(abs(primal), abs(value)) + _OBJECTIVE_FLOOR_SHARE * objective.floor
    plain_primal = math.sqrt(rows.squares + cones.plain_squares) / (1 + rhs_norm)
    plain_dual, plain_gap = (
        math.sqrt(cols.plain_squares) / gradient_size,
        abs(primal - dual) / (1 + abs(primal) + abs(dual)),
    )
    return (
        value,
        value - slackness,
        _worst(math.sqrt(rows.squares + cones.squares) / (1 + rhs_norm), 0.0),
        dual_residual,
        gap,
        _worst(rows.violation, cones.violation),
        _worst(_worst(rows.pair, cols.pair), cones.pair),
        _worst((rows.objective + cones.objective + cols.objective) / objective_size, 0.0),
        _worst(plain_primal, _worst(plain_dual, plain_gap)),
    )


class Stack(NamedTuple):
    """A point of a block-diagonal model with no cones, and what the certifier has summed at it."""

    P: Compressed
    c: Vector
    offsets: Vector  # by member
    x: Vector
    y: Vector
    rows: Side
    cols: Side
    lengths: Vector  # which become the reduced costs
    give: Vector
    in_cone: Mask
    largest_entries: Vector


@subroutine
def _part(side: Side, first: int, last: int) -> Side:
    sums = side.sums[PER_LINE * first : PER_LINE * last]
    return Side(side.lower[first:last], side.upper[first:last], sums, side.size[first:last], side.rate[first:last])


@kernel
def member_verdicts(at: Stack, no_cones: ConeErrors, scratch: Vector, numbers: Vector) -> None:
    """Write each member's `verdict` to its row of `numbers`. Its objective gets no floor, which is only stricter."""
    m, n = len(at.y) // len(numbers), len(at.x) // len(numbers)
    for member in range(len(numbers)):
        i, j, entries = member * m, member * n, len(at.P.value) // len(numbers)
        c, x, y, rows = at.c[j : j + n], at.x[j : j + n], at.y[i : i + m], _part(at.rows, i, i + m)
        P = Compressed(at.P.start, at.P.index, at.P.value[member * entries : (member + 1) * entries])
        value, lost, quadratic, curvature_squares = write_gradient(P, c, x, scratch)
        objective, cost_squares = Objective(value, lost, quadratic, curvature_squares, at.offsets[member], 1e-300), 0.0
        for cost in c:
            cost_squares += cost * cost
        by_rows = RowErrors(*row_errors(rows, y, at.in_cone, at.give[i : i + m], scratch))
        lengths, cols, cost_norm = at.lengths[j : j + n], _part(at.cols, j, j + n), math.sqrt(cost_squares)
        rounding, largest = MOST_ROUNDING * (1 + cost_norm), at.largest_entries[j : j + n]
        by_cols = ColumnErrors(*column_errors(cols, x, lengths, largest, rounding, lengths, scratch))
        found = verdict(
            objective, by_rows, by_cols, no_cones, math.sqrt(bound_squares(rows.lower, rows.upper)), cost_norm
        )
        for k in range(NUMBERS):
            numbers[member, k] = found[k]
