"""Which engine runs when.

The factored engine's cost is predictable once the fill is counted, since it takes about the same number of steps and
factorisations on any model. The matrix-free one's is not, but its progress can be watched. So the matrix-free engine
goes first, while the fill is counted, and keeps the threads only while it promises to finish sooner. Its iterate then
starts the factored engine, which saves that a few factorisations.

Cones, and models on which the factored engine overruns, go to the interior-point engine.
"""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from rpdlp_plugin.driver.engines import Engines
from rpdlp_plugin.driver.side_count import SideCount
from rpdlp_plugin.engines.admm import engine as adaptive_admm
from rpdlp_plugin.engines.conic.system import schur_flops
from rpdlp_plugin.engines.pdhg.engine import HalpernPdhg
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.linalg.kkt import AnyPlan
from rpdlp_plugin.restarts.loop import Run
from rpdlp_plugin.runtime import memory

# Work is counted in nonzeros read, at about a nanosecond each. The matrix-free engine's cost less, and least in cache.
_CACHED_PACE, _UNCACHED_PACE, _CACHED_WORK, _UNCACHED_WORK = 0.4, 0.7, 4e6, 1e7
# Below this forecast a head start saves less than the interpreter spends on setting up a second engine.
_WORTH_A_HEAD_START = 1e7
# With its set-up a head start costs this many passes. That must fit in its least share, unless the solve is long.
_HEAD_START_PASSES, _LONG_SOLVE = 100, 2e8
# From this much work in a step, counting the fill takes long enough to deserve a thread of its own.
_WORTH_A_THREAD = 1e5
_HEAD_START_STEPS = 40
# The share of the factored engine's forecast that the other gets whatever its progress, and with the best progress.
_LEAST_SHARE, _MOST_SHARE = 0.05, 2.0
# Where the forecast would pay for this many passes, the other engine often wins after a slow start, and gets more.
_DEAR_PASSES, _SHARE_IF_DEAR = 5000, 0.12
# Errors tend to fall more slowly later, so a forecast from the recent rate is multiplied by this.
_CAUTION, _LEAST_REST = 2.0, 0.3
# Past this multiple of its forecast, the factored engine gives half of all further time to the other.
_OVERRUN = 4.0
# A model whose factored engine needs much memory is first tried without it, if so few steps may reach the tolerance or
# memory is short.
_MUCH_MEMORY, _TRIAL_STEPS, _LOOSE_TOL, _AMPLE = 2**27, 400, 1e-5, 3
_MOST_BREAKDOWNS = 3
# A typical interior-point solve, a dense operation's cost, and the forecast from which other engines are tried first.
_INTERIOR_STEPS, _FLOP_COST, _LONG = 20, 0.04, 1e9
# With its assembly a Schur complement costs this much a flop. If a solve with it would pay for a typical restarted
# one, that gets this share of the time whatever its progress.
_SCHUR_COST, _RESTARTED_STEPS, _TRIAL = 0.15, 150, 0.1
_ASKED_STEPS = 2000  # on cones, that a restarted engine gets at least if it is the user's choice
_UNNOTICED_WORK, _UNNOTICED_WITH_CONES, _LAST_MULTIPLE, _WORK_OF_ANY_STEP = 1e8, 2e7, 100.0, 2000


def run_engines(engines: Engines, start: Point | None) -> None:
    """Iterate until there is an outcome, a limit is reached, or nothing makes progress."""
    algorithm = engines.task.settings.algorithm
    if algorithm in ("auto", "adaptive_admm") and engines.task.model.cones.number:
        _run_on_cones(engines, start)
        return
    if algorithm == "auto":
        _run_both(engines, start)
        return
    if algorithm == "interior_point" and (run := engines.interior(engines.interior_system(), start)) is not None:
        engines.drive(run)
        return
    if algorithm == "adaptive_admm":
        engines.drive(engines.factored(engines.plan(engines.task.should_stop), start))
    _finish_matrix_free(engines, start)


def _finish_matrix_free(engines: Engines, start: Point | None, run: Run | None = None) -> None:
    """The last resort. After an overflow it begins again at the best point, with the first steps."""
    for _ in range(_MOST_BREAKDOWNS):
        run = run or engines.matrix_free(engines.termination.best or start)
        engines.drive(run)
        if run is None or not run.broke_down:
            return
        run = None
        engines.task.learned.clear()


def _run_on_cones(engines: Engines, start: Point | None) -> None:
    """The interior-point engine, after the restarted one where that is asked for, or the Schur complement is dear."""
    task, flops = engines.task, schur_flops(engines.interior_side.form)
    # Against a dense Schur complement, a step of the restarted engine is one eigendecomposition.
    steps = _INTERIOR_STEPS * _SCHUR_COST * flops / task.lines.work
    least = _ASKED_STEPS if task.settings.algorithm == "adaptive_admm" else max(_TRIAL * steps, _RESTARTED_STEPS / 3)
    if max(steps, least) >= _RESTARTED_STEPS and (run := engines.factored(engines.plan(task.should_stop), start)):
        forecast, trial = steps * run.method.step_work, least * run.method.step_work
        engines.drive(run, lambda: run.work < trial or max(run.work, run.work_left) < forecast)
    if (system := engines.interior_system()) is None:
        _run_both(engines, engines.termination.best or start, may_turn=False)
        return
    forecast = _INTERIOR_STEPS * _FLOP_COST * system.plan.flops
    if forecast >= _LONG and not flops and (free := engines.matrix_free(start)) is not None:
        _give_head_start(engines, free, forecast)
    for point in (None,) if start is None else (start, None):  # a warm start may be too near the boundary
        engines.drive(engines.interior(system, point))
    with _last_steps(engines, forecast):
        _finish_matrix_free(engines, start)


def _last_steps(engines: Engines, forecast: float) -> AbstractContextManager[None]:
    """What the interior-point engine cannot solve, the others seldom do, however steadily they seem to gain."""
    work = max(_UNNOTICED_WITH_CONES if engines.task.model.cones.number else _UNNOTICED_WORK, _LAST_MULTIPLE * forecast)
    return engines.limits.at_most(int(work / (2 * engines.task.lines.work + _WORK_OF_ANY_STEP)))


def _run_both(engines: Engines, start: Point | None, may_turn: bool = True) -> None:
    """With `may_turn`, the interior-point engine has a go if the factored one overruns or gives up."""
    free, plan = _count_fill(engines, start)
    if plan is None:
        _finish_matrix_free(engines, start, free)
        return
    forecast = adaptive_admm.forecast(engines.task, plan)
    least = min(_HEAD_START_PASSES * engines.task.lines.work / _LEAST_SHARE, _LONG_SOLVE)
    # With equal blocks a factored step costs little more than a matrix-free one.
    is_worth_it = forecast >= max(_WORTH_A_HEAD_START, least) and engines.task.scaled.order is None
    if is_worth_it and (start is None or engines.cache.winner != adaptive_admm.AdaptiveAdmm.name):
        free = free or engines.matrix_free(start)
    if free is not None:
        _give_head_start(engines, free, forecast)
        start = free.method.candidate() if free.has_candidate else engines.termination.best or start
        if adaptive_admm.footprint(engines.task.model) > _MUCH_MEMORY:  # it can begin again, if it is wanted
            free = None
            engines.task.learned.pop(HalpernPdhg.name, None)
    factored = engines.factored(plan, start)
    interior = None
    if factored is not None and may_turn:
        _run_until_overdue(engines, factored, forecast)
        if engines.is_over:
            return
        interior = engines.interior(engines.interior_system(), None)
        engines.drive(interior)
    with nullcontext() if interior is None else _last_steps(engines, forecast):
        if factored is not None:
            _share_time(engines, factored, free, forecast, start)
        del factored, free
        _finish_matrix_free(engines, start)


def _count_fill(engines: Engines, start: Point | None) -> tuple[Run | None, AnyPlan | None]:
    """The factor's plan, and the matrix-free run if one was made meanwhile."""
    task, team, free = engines.task, engines.task.team, None
    if task.scaled.order is not None:  # their fill is counted at once
        return None, engines.plan(task.should_stop)
    footprint = adaptive_admm.footprint(task.model)
    is_large = engines.cache.plan is None and footprint > _MUCH_MEMORY
    is_tried_first = is_large and (task.settings.tol >= _LOOSE_TOL or not memory.fits(_AMPLE * footprint))
    if is_tried_first and (trial := engines.matrix_free(start)) is not None:
        free = trial
        budget = _TRIAL_STEPS * task.lines.work
        engines.drive(trial, lambda: trial.work < budget or (trial.work < 10 * budget and trial.work_left < 2 * budget))
    if engines.is_over:
        return free, None
    if engines.cache.plan is not None:
        return free, engines.cache.plan
    if team.capacity == 1 or task.settings.deterministic or task.lines.work < _WORTH_A_THREAD:
        return free, engines.plan(engines.task.should_stop)
    with SideCount(engines) as counting:
        if (run := free or engines.matrix_free(start)) is not None:
            pace, before = _pace(engines), run.work
            engines.drive(run, lambda: counting.outlasts((run.work - before) * pace))
        return run, counting.plan()


def _give_head_start(engines: Engines, free: Run, forecast: float) -> None:
    pace = _pace(engines)
    least_share = _SHARE_IF_DEAR if forecast > _DEAR_PASSES * pace * engines.task.lines.work else _LEAST_SHARE

    def is_ahead() -> bool:
        if free.epoch.total_steps < _HEAD_START_STEPS or not free.has_candidate:
            return True
        spent, left = free.work * pace, free.work_left * pace
        rest = forecast * max(1 - free.share_of_digits, _LEAST_REST)  # the digits gained need no factorisations
        return spent < least_share * forecast or (spent < _MOST_SHARE * forecast and _CAUTION * left < rest)

    engines.drive(free, is_ahead)


def _run_until_overdue(engines: Engines, run: Run, forecast: float) -> None:
    allowance = _OVERRUN * forecast
    engines.drive(run, lambda: run.work < allowance or (run.work < 2 * allowance and run.work_left < forecast))


def _share_time(engines: Engines, factored: Run, free: Run | None, forecast: float, start: Point | None) -> None:
    """Run the factored engine, and the other by turns once it has overrun."""
    allowance = max(_OVERRUN * forecast, 1e8)
    engines.drive(factored, lambda: factored.work < allowance)
    if factored.is_spent or (other := free or engines.matrix_free(start)) is None:
        engines.drive(factored)
        return
    head_start = other.work
    while not (engines.is_over or factored.is_spent):
        is_others_turn = (other.work - head_start) * _pace(engines) < factored.work - allowance
        run = other if is_others_turn and not other.is_spent else factored
        turn_ends = run.work + 0.1 * allowance
        engines.drive(run, lambda: run.work < turn_ends)  # noqa: B023 (called before the next turn)


def _pace(engines: Engines) -> float:
    """What a unit of the matrix-free engine's work costs, in the factored engine's."""
    if (work := engines.task.lines.work) < _WORTH_A_THREAD:  # the interpreter's share is large
        return 1.0
    return float(np.interp(work, (_CACHED_WORK, _UNCACHED_WORK), (_CACHED_PACE, _UNCACHED_PACE)))
