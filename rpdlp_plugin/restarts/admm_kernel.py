"""The restart loop of `adaptive_admm` as one kernel, which goes on until there is something for Python to do.

    OPEN -> FACTOR -> BEGIN -> STEP ... -> END -> (POLISH ...) -> ADAPT -> FACTOR -> ...

A solve that resumes an earlier one goes from OPEN to POLISH, and only if that fails by REOPEN to FACTOR. Every member
of a team runs the same stages, on records of its own.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from rpdlp_plugin.engines.admm import epochs, starts
from rpdlp_plugin.engines.admm.epochs import copy_point
from rpdlp_plugin.engines.admm.metric import Metric
from rpdlp_plugin.engines.admm.state import Admm
from rpdlp_plugin.engines.protocol import Feedback, Point
from rpdlp_plugin.linalg.factor.factor import Refactoring, refactor_alone
from rpdlp_plugin.monitor.estimator import USELESS_START, Estimate, Norms, estimate_from, lag_of
from rpdlp_plugin.monitor.estimator_sums import ALL_STAGES, Workspace, measure
from rpdlp_plugin.restarts.fixed_point import FixedPointRule, is_restart_due, steps_to_check
from rpdlp_plugin.restarts.protocol import Epoch, decay_of, is_estimate_due, move_on, record_error, record_estimate
from rpdlp_plugin.restarts.trend import NOTABLE_GAIN
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier, share
from rpdlp_plugin.runtime.jit import fast_kernel, fast_subroutine, inlined
from rpdlp_plugin.runtime.references import reference

CHECK_START, OPEN, FACTOR, BEGIN, STEP, END, POLISH, ADAPT, REOPEN = range(9)
# Why a call ended. After ESTIMATED and POLISHED, the estimate is the last row of the history.
_GOING_ON, PAUSED, NEEDS_FACTOR, SETBACK, ESTIMATED, POLISHED = range(6)
# A row of the history is an `Estimate`, and these.
UNIT_FREE_ERROR, ERROR, ITERATION, NUMBER, WORK, IS_RESTART, ROW_LENGTH = range(7, 14)

# The exact iteration never lets its error grow, so growth means that the solves are too inexact.
_TOLERATED_GROWTH = 2.0
_MOST_POLISHING_STEPS = 12  # about the cost of the epoch and the restart that a success saves
_MARGIN = 3e-2  # a point's errors are some tens of times its fixed-point error
# Polishing is tried after an epoch that cut its own error this much, and that gained a third of the digits wanted.
_GOOD_DECAY, _DIGITS_GAINED = 0.1, 1 / 3


@dataclass
class Loop(Epoch):
    """A record."""

    stage: int = OPEN
    has_point: bool = False  # to begin at, in the candidate
    has_earlier: bool = False
    check_at: int = 0
    iterations: int = 0  # polishing's too
    work: float = 0.0
    rows: int = 0  # of the history, from this call
    least_error: float = math.inf  # of the estimates, and the epoch that reached it
    gain_epoch: int = 0
    last_error: float = math.inf  # these two are of the last estimate
    lag: float = 1.0
    worth_polishing: float = math.inf  # the error from which to try again
    polishing_steps: int = 0
    polishing_error: float = math.inf
    after_polishing: int = ADAPT


class Watch(NamedTuple):
    """Where the kernel measures, and what it leaves."""

    workspace: Workspace
    totals: Vector
    history: Vector
    best: Point  # the last point of the history that gained; if empty, every estimate ends the call


class Goal(NamedTuple):
    tol: float
    primal_harshness: float  # as `lag_of` takes them
    dual_harshness: float
    last_iteration: float  # the call ends at these two
    last_work: float
    step_work: float
    restart_work: float


@fast_subroutine
def _estimate(rank: int, size: int, signals: Offsets, admm: Admm, watch: Watch, norms: Norms) -> Estimate:
    point = admm.candidate
    measure(rank, size, signals, admm.lines, watch.workspace, point, point, 1.0, admm.scratch, watch.totals, ALL_STAGES)
    barrier(signals, size)
    estimate = Estimate(*estimate_from(watch.totals[:size], norms))
    barrier(signals, size)
    return estimate


@fast_subroutine
def _write_row(rank: int, history: Vector, loop: Loop, estimate: Estimate, is_restart: bool) -> None:
    if rank == 0:
        row = history[loop.rows]
        for k in range(ITERATION):
            row[k] = estimate[k]
        row[ITERATION], row[NUMBER], row[WORK], row[IS_RESTART] = loop.iterations, loop.number, loop.work, is_restart
    loop.rows += 1


@inlined
def _open(rank: int, size: int, signals: Offsets, admm: Admm, metric: Metric, loop: Loop) -> None:
    if loop.stage == OPEN:
        starts.read_bounds(rank, size, signals, admm)
    else:
        starts.choose_start(rank, size, signals, admm, metric)
    if loop.stage == OPEN and loop.has_point and loop.has_earlier and len(admm.mixer.before) == 0:
        # While the same bounds stay active, the earlier metric and factor reach the new answer at once.
        metric.gave_way = starts.resume(rank, size, signals, admm, True)
        copy_point(rank, size, signals, admm.candidate, admm.anchor)
        loop.stage, loop.after_polishing = POLISH, REOPEN
        return
    if loop.has_point:
        starts.start_near(rank, size, signals, admm, metric)
    else:
        starts.start_at_origin(rank, size, signals, admm)
    loop.stage = FACTOR


@inlined
def _factor(rank: int, size: int, signals: Offsets, admm: Admm, parts: Refactoring, metric: Metric) -> int:
    kkt, t = admm.kkt, admm.at.t
    begin, end = share(rank, size, len(kkt.pivots))
    for j in range(begin, end):
        kkt.pivots[j] = 1.0 / t[j]
    if size > 1 or len(parts.tasks) == 0:
        return NEEDS_FACTOR
    repaired = refactor_alone(signals, kkt.factor, parts, kkt.pivots, admm.state.rows.t, kkt.curvature)
    if repaired < 0:
        return NEEDS_FACTOR
    for j in range(len(kkt.curvature)):
        kkt.pivots[j] += kkt.curvature[j]
    metric.is_inexact = repaired > 0
    return _GOING_ON


@inlined
def _step(
    rank: int, size: int, signals: Offsets, admm: Admm, watch: Watch, norms: Norms, rule: FixedPointRule, goal: Goal,
    metric: Metric, loop: Loop,
) -> int:  # fmt: skip
    affordable = 1 + (goal.last_work - loop.work) / goal.step_work
    done, steps = loop.steps, int(min(loop.check_at - loop.steps, goal.last_iteration - loop.iterations, affordable))
    loop.steps, loop.total_steps, loop.iterations = done + steps, loop.total_steps + steps, loop.iterations + steps
    loop.work += steps * goal.step_work
    is_check, is_last = loop.steps == loop.check_at, loop.iterations >= goal.last_iteration
    error = epochs.take_steps(rank, size, signals, admm, metric, done, steps, is_check or is_last)
    if not (is_check or is_last):
        return _GOING_ON
    if not (error < math.inf and (error <= _TOLERATED_GROWTH * loop.first_error or len(admm.mixer.before) > 0)):
        copy_point(rank, size, signals, admm.anchor, admm.candidate)
        _next_epoch(loop, goal, BEGIN)
        return SETBACK
    if is_check:
        record_error(loop, error)
        loop.check_at = loop.steps + steps_to_check(rule, loop)
        loop.stage = END if is_restart_due(rule, loop) else STEP
    if not (loop.stage == END or is_last or is_estimate_due(loop, loop.least_error, goal.tol, goal.step_work)):
        return _GOING_ON
    estimate = _estimate(rank, size, signals, admm, watch, norms)
    record_estimate(loop, estimate.error)
    _write_row(rank, watch.history, loop, estimate, loop.stage == END)
    loop.last_error, loop.lag = estimate.error, lag_of(estimate, goal.primal_harshness, goal.dual_harshness, goal.tol)
    if not estimate.error < NOTABLE_GAIN * loop.least_error:
        return ESTIMATED
    loop.least_error, loop.gain_epoch = estimate.error, loop.number
    may_pass = min(estimate.error, 10 * estimate.unit_free_error) <= goal.tol
    if may_pass or is_last or loop.rows == len(watch.history) - 1 or len(watch.best.x) == 0:
        return ESTIMATED
    copy_point(rank, size, signals, Point(watch.workspace.x, watch.workspace.y), watch.best)
    return _GOING_ON


@inlined
def _polish(
    rank: int, size: int, signals: Offsets, admm: Admm, watch: Watch, norms: Norms, goal: Goal, loop: Loop
) -> int:
    """One step. They go on while their rate promises an answer in time."""
    error, previous = epochs.polish(rank, size, signals, admm, loop.polishing_steps), loop.polishing_error
    loop.polishing_steps, loop.polishing_error = loop.polishing_steps + 1, error
    loop.iterations, loop.work = loop.iterations + 1, loop.work + goal.step_work
    left = _MOST_POLISHING_STEPS - loop.polishing_steps
    is_promising = 0 < error < previous and error * (error / previous) ** float(left) <= _MARGIN * goal.tol
    if not is_promising or left == 0:
        loop.stage, loop.polishing_steps, loop.polishing_error = loop.after_polishing, 0, math.inf
    if error <= (_MARGIN if is_promising else 1.0) * goal.tol:
        estimate = _estimate(rank, size, signals, admm, watch, norms)
        if estimate.error <= goal.tol:
            _write_row(rank, watch.history, loop, estimate, False)
            return POLISHED
    return _GOING_ON


@fast_subroutine
def _next_epoch(loop: Loop, goal: Goal, stage: int) -> None:
    move_on(loop)
    loop.stage, loop.work = stage, loop.work + goal.restart_work


@fast_kernel
def run_epochs(
    rank: int, size: int, signals: Offsets, arrays: Admm, refactoring: Refactoring, views: Watch, rule: FixedPointRule,
    metrics: list[Metric], loops: list[Loop], norms: Norms, goal: Goal,
) -> int:  # fmt: skip
    """Why the call ended."""
    admm, parts, watch = reference(arrays), reference(refactoring), reference(views)
    metric, loop, event = metrics[rank], loops[rank], _GOING_ON
    loop.rows = 0
    while event == _GOING_ON:
        if loop.stage == CHECK_START:
            estimate = _estimate(rank, size, signals, admm, watch, norms)
            loop.stage, loop.has_point = OPEN, estimate.scaled_residual <= USELESS_START
            if estimate.error <= goal.tol:
                _write_row(rank, watch.history, loop, estimate, False)
                event = POLISHED
        elif loop.iterations >= goal.last_iteration or loop.work >= goal.last_work:
            event = PAUSED
        elif loop.stage in (OPEN, REOPEN):
            _open(rank, size, signals, admm, metric, loop)
        elif loop.stage == FACTOR:
            loop.stage, event = BEGIN, _factor(rank, size, signals, admm, parts, metric)
        elif loop.stage == BEGIN:
            epochs.begin_epoch(rank, size, signals, admm, metric)
            loop.stage, loop.check_at = STEP, steps_to_check(rule, loop)
        elif loop.stage == STEP:
            event = _step(rank, size, signals, admm, watch, norms, rule, goal, metric, loop)
        elif loop.stage == END:
            epochs.end_epoch(rank, size, signals, admm, metric, admm.v_next)
            is_near = loop.last_error <= min(loop.worth_polishing, goal.tol**_DIGITS_GAINED)
            loop.stage = loop.after_polishing = ADAPT
            if is_near and decay_of(loop) <= _GOOD_DECAY and len(admm.mixer.before) == 0:
                loop.stage, loop.worth_polishing = POLISH, max(loop.last_error / 2, goal.tol)
        elif loop.stage == POLISH:
            event = _polish(rank, size, signals, admm, watch, norms, goal, loop)
        else:
            copy_point(rank, size, signals, admm.anchor, admm.candidate)
            feedback = Feedback(decay_of(loop), loop.lag, loop.number - loop.gain_epoch, False)
            has_changed = epochs.adapt(rank, size, signals, admm, metric, loop.error, feedback)
            _next_epoch(loop, goal, FACTOR if has_changed else BEGIN)
    return event
