"""A model that is infeasible only by the rounding of its data gets its optimum.

Its rows are widened: by the violations of a point that meets them within `tol`, if the engines found one, or else by a
share of what `tol` allows them. Each ray says how large that share must be at the least.
"""

from dataclasses import replace

import numpy as np

from rpdlp_plugin.certify.assessment import Assessment
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import clipped, finite, largest

_MARGIN, _LEAST_SHARE = 1.2, 1e-3

Bounds = tuple[Vector, Vector]


def widened_to_point(model: Model, x: Vector) -> Model:
    excess = _MARGIN * _violations(model, x)
    return replace(model, row_lower=model.row_lower + excess.clip(max=0), row_upper=model.row_upper + excess.clip(0))


def widened_past_ray(certifier: Certifier, ray: Vector, tol: float, share: float) -> tuple[Bounds, float] | None:
    """The rows' bounds, wider than by `share` of their allowance, and the new share. None if the ray stands."""
    model, survey = certifier.model, certifier.survey
    below, above = (
        tol * (survey.floors.rows + np.abs(finite(side))) * ~survey.in_cone
        for side in (model.row_lower, model.row_upper)
    )
    relief = model.ranks.rows.dot(np.abs(ray), np.where(ray > 0, below, above))
    if not (proof := certifier.rays.proof_of(ray)) < relief or share == 1:
        return None
    share = min(max(_MARGIN * proof / relief, _MARGIN * share, _LEAST_SHARE), 1.0)
    return (model.row_lower - share * below, model.row_upper + share * above), share


def with_gap_closed(certifier: Certifier, point: Assessment, ray: Vector | None) -> Assessment:
    """The point, with y moved along the ray if that helps. An infeasible model's dual objective can be anything."""
    ray = -_violations(certifier.model, point.x) if ray is None else ray  # the least violations are a ray too
    if (shortfall := point.objective - point.dual_objective) > 0 and (proof := certifier.rays.proof_of(ray)) > 0:
        return min(point, certifier.assess(point.x, point.y + shortfall / proof * ray), key=lambda each: each.error)
    return point


def uncrossed(model: Model, tol: float) -> Model:
    """The model with those of its bounds made equal that cross by no more than `tol` would allow a row."""
    sides = (model.row_lower, model.row_upper), (model.col_lower, model.col_upper)
    floor = min(model.ranks.max(max(largest(finite(side)) for pair in sides for side in pair)), 1.0)
    mended = []
    for lower, upper in sides:
        is_rounding = (lower > upper) & (
            lower - upper <= tol * (floor + finite(np.maximum(np.abs(lower), np.abs(upper))))
        )
        value = np.where(np.abs(lower) < np.abs(upper), lower, upper)
        mended += [np.where(is_rounding, value, lower), np.where(is_rounding, value, upper)]
    return replace(model, row_lower=mended[0], row_upper=mended[1], col_lower=mended[2], col_upper=mended[3])


def largest_move(given: Model, stretched: Model) -> float:
    """Of any finite bound."""
    names = "row_lower", "row_upper", "col_lower", "col_upper"
    return given.ranks.max(max(largest(finite(getattr(given, n) - getattr(stretched, n))) for n in names))


def _violations(model: Model, x: Vector) -> Vector:
    activity = model.ranks.cols.total(model.A @ x)
    excess = activity - clipped(activity, model.row_lower, model.row_upper)
    excess[model.cones.rows] = 0.0
    return excess
