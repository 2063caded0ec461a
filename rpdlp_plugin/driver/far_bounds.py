"""Bounds such as 1e12 that stand for infinity.

The gap multiplies a reduced cost's rounding error by its bound, so with such bounds no point may ever pass. The model
is therefore solved without them first.
"""

from dataclasses import replace

import numpy as np

from rpdlp_plugin.model import Limits
from rpdlp_plugin.model.canonical import FAR, Model
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.ranks import Side

_APART = 1e3  # a far bound is this many times any other
_UNNOTICED_WORK, _MOST_UNNOTICED_STEPS = 10**6, 2000
_ROUNDING = 1e-17


def _has_far(lower: Vector, upper: Vector) -> bool:
    return bool(np.any((lower <= -FAR) & (lower > -np.inf)) or np.any((upper >= FAR) & (upper < np.inf)))


def _largest_other(lower: Vector, upper: Vector, side: Side) -> float:
    return max(side.largest(lower[lower > -FAR]), side.largest(upper[upper < FAR]))


def without_far_bounds(model: Model) -> Model | None:
    cols, rows = (model.col_lower, model.col_upper), (model.row_lower, model.row_upper)
    if not model.ranks.max(_has_far(*cols) or _has_far(*rows)):
        return None
    far = max(FAR, _APART * max(_largest_other(*cols, model.ranks.cols), _largest_other(*rows, model.ranks.rows)))
    col_lower, row_lower = (np.where(lower <= -far, -np.inf, lower) for lower in (cols[0], rows[0]))
    col_upper, row_upper = (np.where(upper >= far, np.inf, upper) for upper in (cols[1], rows[1]))
    row_lower[model.cones.rows] = model.row_lower[model.cones.rows]  # a cone's apex is no bound
    is_same = all(map(np.array_equal, (col_lower, col_upper, row_lower, row_upper), (*cols, *rows)))
    if not model.ranks.max(not is_same):
        return None
    return replace(model, col_lower=col_lower, col_upper=col_upper, row_lower=row_lower, row_upper=row_upper)


def steps_to_pass_as_written(model: Model, relaxed: Model, allowed_gap: float, limits: Limits) -> int:
    """With a far bound on one side a reduced cost can keep to the other. With two it may have to be exactly 0."""
    is_free = (relaxed.col_lower == -np.inf) & (relaxed.col_upper == np.inf)
    reach = np.minimum(-model.col_lower[is_free], model.col_upper[is_free])
    is_in_reach = _ROUNDING * model.ranks.cols.largest(reach[reach < np.inf]) <= allowed_gap
    unnoticed = min(_MOST_UNNOTICED_STEPS, _UNNOTICED_WORK // int(model.ranks.max(1 + model.A.nnz + model.num_cols)))
    return unnoticed + 2 * limits.iterations * is_in_reach
