"""With the active bounds known, the way from a near point to the optimum is the solution of a linear system."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify import sums
from rpdlp_plugin.certify.assessment import Assessment
from rpdlp_plugin.certify.certifier import Certifier, Scales
from rpdlp_plugin.certify.conic import ConeChecks
from rpdlp_plugin.linalg.kkt import Kkt, KktArrays, solve_kkt
from rpdlp_plugin.linalg.matrices import Compressed, compressed
from rpdlp_plugin.linalg.vector_kernels import inner
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.refinement.active_set import Lines, add_step, choose, find_residuals, new_lines, write_point
from rpdlp_plugin.refinement.least_squares import correct, workspace
from rpdlp_plugin.runtime.arrays import Mask, Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier
from rpdlp_plugin.runtime.jit import kernel, subroutine
from rpdlp_plugin.runtime.team import Team

_LAST_DIGIT = sums.ROUNDING / 8
_SMALL_GOAL, LARGE_GOAL = 1e-8, 4e-7  # shares of `tol`. A large model's solves cost as much as its steps
_WORK_PER_CALL = 1e7
MOST_SOLVES, _SLOWEST_RATE = 16, 0.7
# Conjugate gradients take about as many steps as the solve did while that goes unnoticed, and beyond it this share.
# Work is in nonzeros read.
_LEAST_WORK, _UNNOTICED_WORK, _MOST_WORK, _SHARE = 5e5, 5e6, 2e8, 0.025
_MOST_GUESSES = 3
_FEWEST_STEPS = 40  # that repay assessing a large model's point again, when it is already within `tol` on every line
_LEAST_SLACK, _TINY = 1e-9, 1e-200


class Polishing(NamedTuple):
    """The arrays for polishing by a factor. The point is left in the `residual` of the columns and of the rows."""

    P: Compressed
    c: Vector
    cols: Lines
    rows: Lines
    col_sums: Vector
    row_sums: Vector
    in_cone: Mask
    errors: Vector  # of both sides, for each solve


def new_polishing(model: Model, x: Vector, y: Vector) -> Polishing:
    """For the point that x and y will hold."""
    P, (m, n) = compressed(model.P), model.A.shape
    units = np.empty(max(m, n)), np.empty(max(m, n))
    cols = new_lines(model.col_lower, model.col_upper, x, *units)
    rows = new_lines(model.row_lower, model.row_upper, y, *units)
    both_sums = np.empty(sums.PER_LINE * n), np.empty(sums.PER_LINE * m)
    return Polishing(P, model.c, cols, rows, *both_sums, np.zeros(m, np.bool_), np.empty(2 * MOST_SOLVES + 5))


@subroutine
def _guess(rank: int, size: int, signals: Offsets, A: Compressed, at: Polishing) -> None:
    cols, rows, x, y = at.cols, at.rows, at.cols.start, at.rows.start
    if rank == 0:
        sums.write_gradient(at.P, at.c, x, at.col_sums)
        sums.subtract_prices(A, y, at.col_sums)
    if rank == min(1, size - 1):
        at.row_sums[:], at.errors[:], count = 0.0, math.inf, len(x) + len(y)
        sums.add_row_sums(A, x, cols.lower, cols.upper, at.row_sums)
        cols.primal_unit[:] = math.sqrt(inner(x, x) / count) or 1.0
        cols.dual_unit[:] = math.sqrt((inner(y, y) + inner(at.c, at.c)) / count) or 1.0
    barrier(signals, size)
    if rank == 0:
        choose(cols, rows, at.col_sums, at.row_sums, at.in_cone, 0.0)


@kernel
def refine(
    rank: int, size: int, signals: Offsets, kkt: KktArrays, at: Polishing, goal: float, first: int, last: int
) -> bool:
    """Whether to go on after the solves `first:last`. If not, the point has been written."""
    cols, rows, errors, is_gaining = at.cols, at.rows, at.errors, True
    if first == 0:
        _guess(rank, size, signals, kkt.A, at)
    for solve in range(first, last):
        here, is_gaining = 2 * solve + 4, False
        if rank == 0:
            errors[here], errors[here + 1] = find_residuals(kkt.A, at.P, cols, rows)
        barrier(signals, size)
        for side in (here, here + 1):
            is_gaining |= max(goal, _LAST_DIGIT) < errors[side] < _SLOWEST_RATE**2 * errors[side - 4]
        if not is_gaining:
            break
        solve_kkt(rank, size, signals, kkt, cols.residual, rows.residual)
        if rank == 0:
            add_step(cols, cols.residual)
            add_step(rows, rows.residual)
    if rank == 0 and not (is_gaining and last < MOST_SOLVES):
        write_point(cols, rows, cols.residual, rows.residual)
    return is_gaining


def polished_by_factor(at: Polishing, kkt: Kkt, tol: float, team: Team) -> tuple[Vector, Vector]:
    """The point of a scaled model without cones, corrected by an engine's factor.

    Near an optimum that factor's diagonals are huge for active bounds and tiny for the rest, so it is nearly that of
    the active set's system, and iterative refinement removes the difference.
    """
    entries, lines = len(kkt.arrays.A.value), len(at.c) + len(at.in_cone)
    goal = tol * (_SMALL_GOAL if entries <= _UNNOTICED_WORK / MOST_SOLVES else LARGE_GOAL)
    size, batch = team.size_for_one_call(kkt.factor.plan.nonzeros), 1 + int(_WORK_PER_CALL / (1 + entries + lines))
    for done in range(0, MOST_SOLVES, batch):
        if not team.run(size, refine, kkt.arrays, at, goal, done, min(done + batch, MOST_SOLVES))[0]:
            break
    return at.cols.residual, at.rows.residual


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
    model, rotated, n = certifier.model, conic.rotated.A.tocsr(), len(point.x)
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
    A = narrowed(sp.vstack((rotated, normals @ rotated), "csr").tocsc())
    in_cone = np.concatenate((certifier.survey.in_cone, zeros == 0))
    found = certifier.assess(_corrected(certifier, A, point.x, rows, scales, in_cone, most_steps)[0], point.y)
    return min(found, point, key=lambda each: each.rank(tol, minds_curve=False))


def _corrected(
    certifier: Certifier, A: sp.csc_array, x: Vector, rows: Lines, scales: Scales, in_cone: Mask, most_steps: int
) -> tuple[Vector, Vector, int]:
    """x, y, and the steps that they took."""
    model, entries, space, used = certifier.model, compressed(A), workspace(A), 0
    cols = new_lines(model.col_lower, model.col_upper, x, scales.primal[: len(x)], scales.dual[: len(x)])
    choose(cols, rows, scales.col_sums, scales.row_sums, in_cone, _LEAST_SLACK)
    for is_dual in (False,) if model.cones.number else (False, True):
        if find_residuals(entries, certifier.survey.P, cols, rows)[is_dual] > _LAST_DIGIT:
            used = max(used, correct(entries, cols, rows, is_dual, _LAST_DIGIT, most_steps, space))
    x, y = np.empty(len(x)), np.empty(len(in_cone))
    write_point(cols, rows, x, y)
    return x, y, used
