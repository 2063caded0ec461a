"""A clean answer: variables on their bounds, the duals of slack rows at 0, and the rest corrected to match."""

from collections.abc import Callable

import numpy as np

from rpdlp_plugin.certify.assessment import SINGLE_ALLOWANCE, Assessment
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.clean_steps import VECTORS, Bounds, Manner, clean_point
from rpdlp_plugin.certify.correction import Compressed
from rpdlp_plugin.runtime.arrays import Vector

_NO_MATRIX = Compressed(np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0))
# A share this small is an error; in the first try so is one up to the second size, if its multiplier's is larger.
_HAIR, _MOST, _FINE_HAIR = 1e-7, 1e-4, 1e-9
# The corrections aim at this share of what `tol` allows. However well they do, they take the least work, in nonzeros.
_AIM, _LEAST_WORK, _THOROUGH_WORK, _MOST_WORK = 0.5, 1e4, 1e7, 2e8
# They take about as many steps as the solve did while that goes unnoticed, and beyond it this share.
_MOST_STEPS, _UNNOTICED_WORK, _SHARE = 250, 5e6, 0.05


def cleaned(certifier: Certifier, point: Assessment, tol: float, iterations: float, leans: bool = False) -> Assessment:
    """The clean point near `point` if it is as good, or else `point`. That one took `iterations` passes over A.

    With `leans`, more work goes to reduced costs, whose last bits a far bound would carry into the gap.
    """
    if certifier.model.ranks.is_split or not point.error < np.inf:
        return point
    attempt = _cleaner(certifier, point, tol, iterations, leans)
    bar = point.rank(tol)
    found = certifier.assess(*attempt(_HAIR, _MOST, True))
    if found.error <= tol and found.rank(tol) <= bar:
        return found
    # Half of it may do: x with the duals as they were, or else a more timid x with whichever duals pass.
    if max(found.primal_error, found.largest_violation, found.leverage) <= tol:
        half = certifier.assess(found.x, point.y)
    else:
        y = found.y if max(found.dual_error, found.gap) <= tol else point.y
        half = certifier.assess(attempt(_FINE_HAIR, 0.0, False)[0], y)
    best = min(found, half, point, key=lambda each: each.rank(tol))
    # Beside big entries, what was too small to count may be all that is left.
    return cleaned(certifier, best, tol, iterations, leans) if tol < best.error < 0.5 * point.error else best


def spread_violations(certifier: Certifier, point: Assessment, tol: float, iterations: float) -> Assessment:
    """The point with x moved so that its violations are least, if they are beyond `tol` as they are."""
    if point.primal_error <= tol or certifier.model.ranks.is_split or not point.error < np.inf:
        return point
    return certifier.assess(_cleaner(certifier, point, tol, iterations, True)(_HAIR, _MOST, True)[0], point.y)


def _cleaner(
    certifier: Certifier, point: Assessment, tol: float, iterations: float, leans: bool
) -> Callable[[float, float, bool], tuple[Vector, Vector]]:
    model, survey = certifier.model, certifier.survey
    (m, n), A, P = model.A.shape, Compressed(*survey.entries), model.P
    work, least = len(A.value) + m + n + 1, _THOROUGH_WORK if leans else _LEAST_WORK
    steps = min(_MOST_STEPS, max(_SHARE * iterations, min(1.5 * iterations, _UNNOTICED_WORK / work)))
    most_steps = int(min(max(steps, 10 * least / work), _MOST_WORK / work, 5 * min(m, n) + 5))
    primal, dual, gap = 1 + certifier.rhs_norm, 1 + certifier.cost_norm, 1 + 2 * abs(point.objective)
    aims = _AIM * tol * primal, _AIM * tol * dual, _AIM * tol * gap, _AIM * tol * SINGLE_ALLOWANCE
    curvature = _NO_MATRIX if P is None else Compressed(P.indptr, P.indices, P.data)
    sides = model.row_lower, model.row_upper, model.col_lower, model.col_upper
    bounds = Bounds(*sides, *survey.tight_bounds, survey.in_cone)
    part = Compressed(np.empty(n + 1, np.int32), np.empty(len(A.value) + 1, np.int32), np.empty(len(A.value) + 1))
    room = np.empty(VECTORS * (m + n))

    def attempt(hair: float, most: float, is_bold: bool) -> tuple[Vector, Vector]:
        x, y, manner = point.x.copy(), point.y.copy(), Manner(hair, most, is_bold, leans, *aims, least, most_steps)
        clean_point(A, curvature, model.c, bounds, manner, x, y, part, room)
        return x, y

    return attempt
