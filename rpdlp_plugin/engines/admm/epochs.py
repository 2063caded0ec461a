"""What `adaptive_admm` does within an epoch, and between two. Every member of a team calls each, with its own `Metric`.

Each ends at a barrier, so that the next may read what any member wrote.
"""

import math

from rpdlp_plugin.engines.admm.anderson import mix
from rpdlp_plugin.engines.admm.block_steps import block_steps
from rpdlp_plugin.engines.admm.metric import Metric, learn
from rpdlp_plugin.engines.admm.metric_steps import reshape, settle, soft_project
from rpdlp_plugin.engines.admm.state import Admm
from rpdlp_plugin.engines.admm.steps import Pace, admm_steps, price_afresh
from rpdlp_plugin.engines.protocol import Feedback, Point
from rpdlp_plugin.linalg.vector_kernels import copy
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier, share, team_sum
from rpdlp_plugin.runtime.jit import fast_subroutine, inlined

# While the metric adapts the iteration is nearly linear and well conditioned, and plain over-relaxed steps converge
# geometrically. Once it does not, Halpern's iteration on the full reflection has the better guarantee.
# An epoch's first steps remove the quick modes, which a mild relaxation damps best. What is left then is a drift.
_FIRST_RELAXATION, _FIRST_STEPS, _LATER_RELAXATION = 1.6, 6, 1.7
# Late in a large solve a few coordinates make all the movement, and the typical one says nothing of theirs.
_OWN_UNCERTAINTY = 0.05


@fast_subroutine
def copy_point(rank: int, size: int, signals: Offsets, source: Point, target: Point) -> None:
    for old, new in ((source.x, target.x), (source.y, target.y)):
        begin, end = share(rank, size, len(old))
        copy(old[begin:end], new[begin:end])
    barrier(signals, size)


@inlined
def project(rank: int, size: int, signals: Offsets, admm: Admm, v: Vector, mu: float) -> None:
    """Write the projection of v to `admm.w`. Mixed steps are not smoothed."""
    mu = 0.0 if len(admm.mixer.before) else mu
    soft_project(rank, size, signals, admm.at, admm.lines.cones, len(admm.lines.c), v, mu, admm.w)
    barrier(signals, size)


@fast_subroutine
def place(rank: int, size: int, signals: Offsets, admm: Admm, mu: float) -> None:
    """Set v and w from the epoch's beginning and the steps t."""
    at, diagonal, shrink, v = admm.at, admm.kkt.curvature, admm.state.shrink, admm.v
    begin, end = share(rank, size, len(diagonal))
    for j in range(begin, end):
        shrink[j] = 1.0 / (1.0 + at.t[j] * diagonal[j])
    begin, end = share(rank, size, len(v))
    for j in range(begin, end):
        v[j] = at.w[j] - at.t[j] * at.z[j]
    project(rank, size, signals, admm, v, mu)


@inlined
def begin_epoch(rank: int, size: int, signals: Offsets, admm: Admm, metric: Metric) -> None:
    place(rank, size, signals, admm, metric.mu)
    if not metric.is_adapting:
        begin, end = share(rank, size, len(admm.v))
        copy(admm.v[begin:end], admm.v_anchor[begin:end])
    admm.mixer.images[0] = 0
    copy_point(rank, size, signals, admm.candidate, admm.anchor)


@fast_subroutine
def _run(rank: int, size: int, signals: Offsets, admm: Admm, pace: Pace, done: int, steps: int, measure: bool) -> float:
    lines, factor, state, sums = admm.lines, admm.kkt.factor, admm.state, admm.scratch[rank]
    if done == 0:
        price_afresh(rank, size, signals, lines, state, sums)
    if len(state.batches.groups):
        squares = block_steps(rank, size, signals, lines, factor.lanes, state, pace, sums, done, steps, measure)
    else:
        squares = admm_steps(rank, size, signals, lines, factor, state, pace, sums, done, steps, measure)
    return math.sqrt(team_sum(rank, size, signals, admm.scratch, squares))


@inlined
def take_steps(
    rank: int, size: int, signals: Offsets, admm: Admm, metric: Metric, done: int, steps: int, measure: bool
) -> float:
    """The fixed-point error, if it is measured, after `steps` more steps of an epoch that has had `done`."""
    if len(admm.mixer.before) == 0:
        relaxation = _FIRST_RELAXATION if done < _FIRST_STEPS else _LATER_RELAXATION
        pace = Pace(metric.mu, relaxation if metric.is_adapting else 2.0, not metric.is_adapting, True)
        return _run(rank, size, signals, admm, pace, done, steps, measure)
    for _ in range(steps):  # by one thread; the cones are projected on after mixing
        copy(admm.v, admm.mixer.before)
        error = _run(rank, size, signals, admm, Pace(0.0, _FIRST_RELAXATION, False, False), 0, 1, True)
        if not error < math.inf:
            return error
        mix(admm.mixer, admm.v, admm.at.t, error)
        project(rank, size, signals, admm, admm.v, 0.0)
    return float(admm.mixer.error[0])


@inlined
def polish(rank: int, size: int, signals: Offsets, admm: Admm, done: int) -> float:
    """The fixed-point error after one more unrelaxed step with hard bounds.

    With the right ones active that is nearly Newton's, since t is tiny at those and huge elsewhere.
    """
    if done == 0:
        place(rank, size, signals, admm, 0.0)
    return _run(rank, size, signals, admm, Pace(0.0, 1.0, False, True), done, 1, True)


@fast_subroutine
def end_epoch(rank: int, size: int, signals: Offsets, admm: Admm, metric: Metric, v: Vector) -> None:
    """Take v as the next epoch's beginning, and the candidate as its anchor."""
    project(rank, size, signals, admm, v, metric.mu)
    w_squares, z_squares = settle(rank, size, admm.at, v, admm.w)
    metric.w_squares = team_sum(rank, size, signals, admm.scratch, w_squares)
    metric.z_squares = team_sum(rank, size, signals, admm.scratch, z_squares)
    copy_point(rank, size, signals, admm.candidate, admm.anchor)


@inlined
def fit_shape(
    rank: int, size: int, signals: Offsets, admm: Admm, metric: Metric, uncertainty: float, own_share: float
) -> None:
    reshape(
        rank, size, signals, admm.at, admm.lines.cones, len(admm.lines.c), metric.size, uncertainty, metric.spread,
        metric.is_adapting, own_share,
    )  # fmt: skip
    barrier(signals, size)


@inlined
def adapt(rank: int, size: int, signals: Offsets, admm: Admm, metric: Metric, error: float, feedback: Feedback) -> bool:
    """Whether the steps have changed, after an epoch that ended with `error`."""
    uncertainty = learn(metric, len(admm.v), error, feedback)
    if uncertainty > 0:
        fit_shape(rank, size, signals, admm, metric, uncertainty, _OWN_UNCERTAINTY)
    return uncertainty > 0
