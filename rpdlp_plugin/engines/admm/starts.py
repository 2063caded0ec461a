"""The ways in which `adaptive_admm` begins: at the origin, near a point, or where an earlier solve ended."""

import math

import numpy as np

from rpdlp_plugin.engines.admm.epochs import copy_point, end_epoch, fit_shape, polish, project
from rpdlp_plugin.engines.admm.metric import FIRST_SPREAD, Metric
from rpdlp_plugin.engines.admm.state import Admm
from rpdlp_plugin.engines.admm.steps import FIXED, GENERAL, NONNEGATIVE, Block
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.linalg.sliced import multiply_share
from rpdlp_plugin.linalg.vector_kernels import copy
from rpdlp_plugin.runtime.arrays import Offsets
from rpdlp_plugin.runtime.barrier import barrier, share, team_sum
from rpdlp_plugin.runtime.jit import fast_subroutine, inlined

_LEAST_UNCERTAINTY = 1e-15
# Polishing gathers a re-solve's errors on the few bounds that must switch, which is worth a larger residual.
_ASTRAY = 3.0


@fast_subroutine
def _sort_chunks(rank: int, size: int, chunk_row: np.ndarray, block: Block, kinds: Offsets) -> None:
    first, last = share(rank, size, len(chunk_row) - 1)
    for chunk in range(np.int64(first), np.int64(last)):
        is_nonnegative = is_fixed = True
        for j in range(chunk_row[chunk], chunk_row[chunk + 1]):
            is_nonnegative &= block.lower[j] == 0 and block.upper[j] == np.inf
            is_fixed &= block.lower[j] == block.upper[j]
        kinds[chunk] = NONNEGATIVE if is_nonnegative else FIXED if is_fixed else GENERAL


@inlined
def read_bounds(rank: int, size: int, signals: Offsets, admm: Admm) -> None:
    """Set what follows from the bounds alone, the first shape included."""
    at, state, (begin, end) = admm.at, admm.state, share(rank, size, len(admm.v))
    _sort_chunks(rank, size, admm.lines.cols.chunk_row, state.cols, state.col_kinds)
    _sort_chunks(rank, size, admm.lines.rows.chunk_row, state.rows, state.row_kinds)
    for j in range(begin, end):
        is_free = at.lower[j] == -math.inf and at.upper[j] == math.inf
        at.shape[j] = FIRST_SPREAD if is_free else 1 / FIRST_SPREAD if at.lower[j] == at.upper[j] else 1.0
    barrier(signals, size)


@fast_subroutine
def _begin_at_projection(rank: int, size: int, signals: Offsets, admm: Admm) -> None:
    project(rank, size, signals, admm, admm.v, 0.0)
    begin, end = share(rank, size, len(admm.v))
    copy(admm.w[begin:end], admm.at.w[begin:end])
    barrier(signals, size)


@inlined
def start_at_origin(rank: int, size: int, signals: Offsets, admm: Admm) -> None:
    at, v, (begin, end) = admm.at, admm.v, share(rank, size, len(admm.v))
    for j in range(begin, end):
        at.t[j], at.z[j], v[j] = at.shape[j], 0.0, 0.0
    for part in admm.candidate:
        part[: len(part) if rank == 0 else 0] = 0.0
    _begin_at_projection(rank, size, signals, admm)


@fast_subroutine
def resume(rank: int, size: int, signals: Offsets, admm: Admm, follows_bounds: bool) -> bool:
    """Whether an active bound has given way. Takes the earlier solve's steps, but not yet its shape, and its w and z.

    An active bound that gives way seems inactive, unless w follows it.
    """
    at, earlier, v, (begin, end), gave_way = admm.at, admm.earlier, admm.v, share(rank, size, len(admm.v)), 0.0
    for j in range(begin, end):
        at.t[j], at.z[j], v[j] = earlier.t[j], earlier.z[j], earlier.w[j]
        old, new = (earlier.lower[j], at.lower[j]) if at.z[j] > 0 else (earlier.upper[j], at.upper[j])
        is_active = abs(v[j] - old) < at.t[j] * abs(at.z[j]) and at.lower[j] < at.upper[j]
        if is_active and abs(new) < math.inf and (new - old) * at.z[j] < 0:
            gave_way, v[j] = 1.0, v[j] + (new - old) * follows_bounds
    _begin_at_projection(rank, size, signals, admm)
    return team_sum(rank, size, signals, admm.scratch, gave_way) > 0


@fast_subroutine
def _residual(rank: int, size: int, signals: Offsets, admm: Admm, point: Point) -> float:
    """How far w = (x, Ax) is from its bounds, and from complementing their multipliers z. Leaves w - z in `admm.v`."""
    lines, v, w, n, sums = admm.lines, admm.v, admm.v_next, len(point.x), admm.scratch[rank]
    curvature, nearest = admm.state.u, admm.w
    multiply_share(rank, size, lines.rows, point.x, w[n:], sums)
    multiply_share(rank, size, lines.cols, point.y, v, sums)
    multiply_share(rank, size, lines.curvature, point.x, curvature, sums)
    barrier(signals, size)
    (begin, end), is_quadratic, squares = share(rank, size, len(v)), len(admm.state.shrink) > 0, 0.0
    for j in range(np.int64(begin), np.int64(end)):
        if j < n:
            w[j], v[j] = point.x[j], point.x[j] - (lines.c[j] - v[j] + (curvature[j] if is_quadratic else 0.0))
        else:
            v[j] = w[j] - point.y[j - n]
    project(rank, size, signals, admm, v, 0.0)
    for j in range(begin, end):
        squares += (nearest[j] - w[j]) * (nearest[j] - w[j])
    return math.sqrt(team_sum(rank, size, signals, admm.scratch, squares))


@inlined
def start_near(rank: int, size: int, signals: Offsets, admm: Admm, metric: Metric) -> None:
    """Begin near the candidate, with the steps and the smoothing that suit its distance from a fixed point."""
    begin, end = share(rank, size, len(admm.v))
    admm.at.t[begin:end] = 1.0
    residual = _residual(rank, size, signals, admm, admm.candidate)
    uncertainty = max(residual / math.sqrt(len(admm.v)), _LEAST_UNCERTAINTY)
    metric.mu = uncertainty * uncertainty
    end_epoch(rank, size, signals, admm, metric, admm.v)
    for _ in range(2):  # there is no earlier shape to stay near
        fit_shape(rank, size, signals, admm, metric, uncertainty, 0.0)


@inlined
def choose_start(rank: int, size: int, signals: Offsets, admm: Admm, metric: Metric) -> None:
    """The earlier metric has not sufficed. Keep the candidate that polishing led to, unless that is far astray."""
    if metric.gave_way:  # at a degenerate vertex, not all such bounds can stay active
        resume(rank, size, signals, admm, False)
        for done in range(2):
            polish(rank, size, signals, admm, done)
    given = _residual(rank, size, signals, admm, admm.anchor)
    if not _residual(rank, size, signals, admm, admm.candidate) < _ASTRAY * given:
        copy_point(rank, size, signals, admm.anchor, admm.candidate)
