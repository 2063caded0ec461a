"""Bounds such as 1e6 or 1e12 that stand for none.

The gap multiplies a reduced cost's error by its bound, so each digit of such a bound costs a digit of accuracy. The
model is therefore solved without them first: an optimum that lies within them is an optimum with them.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.driver.stages import Attempt
from rpdlp_plugin.linalg.line_sizes import sizes_in
from rpdlp_plugin.model import Model
from rpdlp_plugin.monitor.termination import Outcome
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.scaling.far import ORDINARY, Units, far_cut, spread_of, without_far

# Where no gap sets them apart, bounds of this many times the ordinary ones are far.
_WIDEST = 2.0**20
_ORDINARY_WITH_CONES = 1e9  # for the scaling alone


def without_far_bounds(attempt: Attempt) -> Attempt:
    model, (cols, rows), ordinary = attempt.certifier.model, attempt.certifier.model.ranks, attempt.ordinary
    if model.cones.number:  # without its bounds such a model may have neither an optimum nor a ray
        return replace(attempt, ordinary=_ORDINARY_WITH_CONES)
    ones = Units(np.ones(model.num_rows), np.ones(model.num_cols))
    if spread_of(model, ones, ordinary).doubtful == 0:
        return attempt
    if attempt.start is not None:  # the bounds that held the last answer are likely to hold this one
        x = attempt.start[0]
        ordinary = max(ordinary, 2 * cols.largest(x), 2 * rows.largest(cols.total(model.A @ x)))
    # A row's bound counts as the size of x that reaches it, or a yearly budget would be far beside capacities.
    # That is least when all its variables share in it, and most when one does; far is what is far on either count.
    both = (partial(sizes_in, model, *ones, summed) for summed in (True, False))
    sizes = attempt.certifier.team.side_by_side(2 * model.A.nnz, *both)
    units, alone = (ones._replace(rows=1 / np.maximum(of_rows, 1.0)) for of_rows, _ in sizes)
    floor = spread_of(model, alone, ordinary).ordinary
    # With no other bound a linear program would have no size at all, and a quadratic one has that of its objective.
    floor = max(floor, 1.0) if floor > 0 else 0.0 if model.P is None else ORDINARY
    cut = far_cut(model, units, ordinary, floor, _WIDEST)
    if cut == math.inf:
        return replace(attempt, ordinary=ordinary)
    relaxed = without_far(model, units, ordinary, cut)
    is_relaxed = model.ranks.max(not all(map(np.array_equal, _sides(model), _sides(relaxed))))
    return replace(
        attempt,
        certifier=Certifier(relaxed, attempt.context.team) if is_relaxed else attempt.certifier,
        ordinary=ordinary,
    )


def least_crossed(model: Model, relaxed: Model, outcome: Outcome) -> float:
    """The size of the least dropped bound that the outcome's ray meets, or that its point lies beyond."""
    x = outcome.point.x if outcome.ray is None else outcome.ray
    activity, least = model.ranks.cols.total(model.A @ x), math.inf
    for bound, kept, value in zip(_sides(model), _sides(relaxed), (x, x, activity, activity), strict=True):
        share = value[bound != kept] / bound[bound != kept]
        least = min(least, np.abs(bound[bound != kept])[share > (outcome.ray is None)].min(initial=math.inf))
    return -model.ranks.max(-least)


def _sides(model: Model) -> tuple[Vector, ...]:
    return model.col_lower, model.col_upper, model.row_lower, model.row_upper
