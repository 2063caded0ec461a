"""From a point's summed errors to the numbers of its `Assessment`."""

import math
from typing import NamedTuple

from rpdlp_plugin.certify.conic import ConeErrors
from rpdlp_plugin.certify.errors import ColumnErrors, RowErrors
from rpdlp_plugin.certify.sums import ROUNDING
from rpdlp_plugin.runtime.jit import kernel, subroutine

# However large the multipliers, rounding excuses no more of a reduced cost, beside the costs times its column's
# largest entry, or of the gap.
MOST_ROUNDING, _MOST_GAP_ROUNDING = 1e-3, 1e-6
_OBJECTIVE_FLOOR_SHARE = 0.01  # so an optimum of 0 is met within `tol` of the floor
SNAP = 4 * ROUNDING  # without cones, a variable within this share of a bound is put on it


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
