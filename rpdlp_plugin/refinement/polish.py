"""With the active bounds known, the way from a near point to the optimum is the solution of a linear system.

Here conjugate gradients solve it, and in by_factor.py an engine's factor.
"""

import math

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify import sums
from rpdlp_plugin.certify.assessment import Assessment
from rpdlp_plugin.certify.certifier import Certifier, Scales
from rpdlp_plugin.certify.conic import ConeChecks
from rpdlp_plugin.linalg.matrices import by_columns, by_rows, compressed
from rpdlp_plugin.model.sparse import csr_of
from rpdlp_plugin.refinement.active_set import LAST_DIGIT, Lines, choose, find_residuals, new_lines, write_point
from rpdlp_plugin.refinement.least_squares import correct, workspace
from rpdlp_plugin.runtime.arrays import Mask, Vector

# Conjugate gradients take about as many steps as the solve did while that goes unnoticed, and beyond it this share.
# Work is in nonzeros read.
_LEAST_WORK, _UNNOTICED_WORK, _MOST_WORK, _SHARE = 5e5, 5e6, 2e8, 0.025
_MOST_GUESSES = 3
_FEWEST_STEPS = 40  # that repay assessing a large model's point again, when it is already within `tol` on every line
_LEAST_SLACK, _TINY = 1e-9, 1e-200


def polished(certifier: Certifier, point: Assessment, tol: float, passes: float) -> Assessment:
    """The best of `point`, which took so many `passes` over A, and of its corrections by conjugate gradients."""
    model, best = certifier.model, point
    if model.ranks.is_split or not point.error < math.inf:
        return point
    work = model.A.nnz + model.num_rows + model.num_cols + 1
    steps = max(_SHARE * passes, min(1.5 * passes, _UNNOTICED_WORK / work), _LEAST_WORK / work)
    steps = min(steps, _MOST_WORK / work, 5 * min(model.A.shape) + 5)
    is_dear = steps < _FEWEST_STEPS and work > _UNNOTICED_WORK / _FEWEST_STEPS
    if is_dear and point.roughness < 1 and (passes == 0 or max(point.doubt, point.roughness) <= tol):
        return point
    if certifier.survey.conic is not None:
        return _polished_beside_cones(certifier, certifier.survey.conic, point, tol, int(steps))
    for _ in range(_MOST_GUESSES):
        if best.is_refined(tol):
            break
        scales, n = certifier.scales(point), len(point.x)
        rows = new_lines(model.row_lower, model.row_upper, point.y, scales.primal[n:], scales.dual[n:])
        x, y, used = _corrected(certifier, model.A, point.x, rows, scales, certifier.survey.in_cone, int(steps))
        before, point, steps = point, certifier.assess(x, y), steps - used
        if point.error > tol and point.row_error < before.row_error:  # the old multipliers may suit the new x
            best = min(best, certifier.assess(x, before.y), key=lambda each: each.rank(tol))
        best = min(best, point, key=lambda each: each.rank(tol))
        if steps < 1 or not point.roughness < before.roughness:
            break
    return best


def _polished_beside_cones(
    certifier: Certifier, conic: ConeChecks, point: Assessment, tol: float, most_steps: int
) -> Assessment:
    """A curved cone has no active set, so only x is corrected: into each domain, and along each tangent plane."""
    model, rotated, n = certifier.model, by_rows(conic.rotated.A), len(point.x)
    has_bounds = np.isfinite(model.col_lower).any() or np.isfinite(model.col_upper).any()
    is_loose = has_bounds or ((model.row_lower < model.row_upper) & ~certifier.survey.in_cone).any()
    is_finished = not is_loose and point.is_refined(tol)
    # A pair that the gap hides needs an engine, and a correction would only hide that it does.
    if point.roughness < 1 and (max(point.error, point.plain_error) <= tol < point.doubt or is_finished):
        return point
    scales = certifier.scales(point)
    normals = conic.normals(scales.row_sums, point.y)
    zeros = np.zeros(normals.shape[0])
    unit = np.add.reduceat(np.abs(normals.data) * scales.primal[n:][normals.indices], normals.indptr[:-1]) + _TINY
    own = conic.domain_lower, model.row_upper, point.y, scales.primal[n:], scales.dual[n:]
    rows = new_lines(*map(np.concatenate, zip(own, (zeros, zeros, zeros, unit, unit), strict=True)))
    scales = scales._replace(row_sums=np.concatenate((scales.row_sums, np.tile(zeros, sums.PER_LINE))))
    planes = normals @ rotated
    entries = np.concatenate((rotated.data, planes.data)), np.concatenate((rotated.indices, planes.indices))
    A = by_columns(csr_of(*entries, np.r_[rotated.indptr[:-1], rotated.nnz + planes.indptr], (len(rows.start), n)))
    in_cone = np.concatenate((certifier.survey.in_cone, zeros == 0))
    found = certifier.assess(_corrected(certifier, A, point.x, rows, scales, in_cone, most_steps)[0], point.y)
    return min(found, point, key=lambda each: each.rank(tol, minds_curve=False))


def _corrected(
    certifier: Certifier, A: sp.csc_array, x: Vector, rows: Lines, scales: Scales, in_cone: Mask, most_steps: int
) -> tuple[Vector, Vector, int]:
    """x, y, and the steps that they took."""
    model, entries, space, used = certifier.model, compressed(A), workspace(A), 0
    cols = new_lines(model.col_lower, model.col_upper, x, scales.primal[: len(x)], scales.dual[: len(x)])
    choose(0, 1, cols, rows, scales.col_sums, scales.row_sums, in_cone, _LEAST_SLACK)
    for is_dual in (False,) if model.cones.number else (False, True):
        if find_residuals(entries, certifier.survey.P, cols, rows)[is_dual] > LAST_DIGIT:
            used = max(used, correct(entries, cols, rows, is_dual, LAST_DIGIT, most_steps, space))
    write_point(0, 1, cols, rows)
    return cols.residual, rows.residual, used
