"""Whole solves of models that differ only in their vectors, one after another in one kernel."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from rpdlp_plugin.certify.assessment import REFINED, doubt_of
from rpdlp_plugin.certify.in_one_call import CertifierArrays, assess
from rpdlp_plugin.certify.survey import bound_squares
from rpdlp_plugin.engines.admm.metric import Metric
from rpdlp_plugin.engines.admm.state import Admm
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.linalg.factor.factor import Refactoring
from rpdlp_plugin.linalg.vector_kernels import copy, inner
from rpdlp_plugin.model.canonical import Vectors
from rpdlp_plugin.monitor.estimator import Norms
from rpdlp_plugin.refinement.by_factor import LARGE_GOAL, MOST_SOLVES, Factored, Polishing, refine
from rpdlp_plugin.restarts import admm_kernel as epochs
from rpdlp_plugin.restarts.admm_kernel import ERROR, UNIT_FREE_ERROR, Goal, Loop, Watch
from rpdlp_plugin.restarts.fixed_point import FixedPointRule
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine
from rpdlp_plugin.runtime.references import reference
from rpdlp_plugin.scaling.scaled import OUTGROWN

# Why a call ended, beside the reasons of `run_epochs`. The last two are about the present member.
FINISHED, FAILED, UNFIT = range(-3, 0)
# A member's numbers are its `verdict`, and then 1 + its iterations, which stays 0 unless it is solved.
ITERATIONS, NUMBERS = 9, 10
_MOST_STALE_EPOCHS, _MOST_ITERATIONS, _MOST_CHECKS = 8, 1000, 4
_UNIT_FREE_ALLOWANCE, _EXHAUSTED = 30.0, 1e-13


class Rows(NamedTuple):
    """As `Vectors`, with a row for each member, or one for all."""

    c: Vector
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector
    offset: Vector


class Answers(NamedTuple):
    x: Vector
    y: Vector
    reduced_costs: Vector
    numbers: Vector


class Kept(NamedTuple):
    """The arrays that serve every member."""

    admm: Admm
    refactoring: Refactoring
    watch: Watch
    polishing: Polishing
    certifier: CertifierArrays
    rule: FixedPointRule
    metrics: list[Metric]  # these two have the record in use, and then a fresh one
    loops: list[Loop]
    start: Point  # unscaled
    objective_unit: float


@dataclass
class Turn:
    """A record of where the kernel is."""

    member: int = 0
    is_loaded: bool = False
    has_point: bool = False
    has_earlier: bool = False
    needs_floors: bool = False  # the last certificate did
    checks: int = 0
    due: float = 0.0  # the estimate at which to check
    cost_norm: float = 0.0
    rhs_norm: float = 0.0
    cost_size: float = 0.0  # scaled, and of the first member
    bound_size: float = 0.0


@subroutine
def _member(rows: Rows, k: int) -> Vectors:
    c, lower, upper, low, high, offset = rows
    return Vectors(
        c[k % len(c)], lower[k % len(lower)], upper[k % len(upper)], low[k % len(low)], high[k % len(high)],
        offset[k % len(offset), 0],
    )  # fmt: skip


@subroutine
def _load(kept: Kept, data: Vectors, turn: Turn) -> bool:
    """False if the data has outgrown the units, or bounds leave a line no value."""
    admm, units, start, unit = kept.admm, kept.watch.workspace, kept.start, kept.objective_unit
    at, earlier, c, (x, y), n, is_open = admm.at, admm.earlier, admm.lines.c, admm.candidate, len(data.c), True
    for old, new in ((at.lower, earlier.lower), (at.upper, earlier.upper), (at.t, earlier.t), (at.w, earlier.w)):
        copy(old, new)
    copy(at.z, earlier.z)
    for j in range(n):
        factor = 1 / units.x_unit[j]
        c[j], x[j] = data.c[j] * units.x_unit[j] / unit, start.x[j] * factor
        at.lower[j], at.upper[j] = data.col_lower[j] * factor, data.col_upper[j] * factor
    for i in range(len(y)):
        factor, y[i] = units.y_unit[i] / unit, start.y[i] / units.y_unit[i]
        at.lower[n + i], at.upper[n + i] = data.row_lower[i] * factor, data.row_upper[i] * factor
    for j in range(len(at.lower)):
        is_open &= at.upper[j] - at.lower[j] >= 0
    turn.cost_norm = math.sqrt(inner(data.c, data.c))
    turn.rhs_norm = math.sqrt(bound_squares(data.row_lower, data.row_upper))
    costs = math.sqrt(inner(c, c)) or 1.0
    bounds = math.sqrt(bound_squares(at.lower[n:], at.upper[n:]) or bound_squares(at.lower, at.upper)) or 1.0
    turn.cost_size, turn.bound_size = turn.cost_size or costs, turn.bound_size or bounds
    costs, bounds = costs / turn.cost_size, bounds / turn.bound_size
    return is_open and max(costs, 1 / costs, bounds, 1 / bounds) < OUTGROWN


@subroutine
def _passes(
    signals: Offsets, kept: Kept, data: Vectors, answers: Answers, turn: Turn, tol: float, level: float
) -> bool:
    """Whether the last point that was measured is the answer. The rows' last digits are worth one more try."""
    at, polishing, k, loop = kept.watch.workspace, kept.polishing, turn.member, kept.loops[0]
    x, y, found = answers.x[k], answers.y[k], Point(at.x, at.y)
    if turn.has_earlier or loop.stage != epochs.OPEN:
        system = Factored(kept.admm.kkt, kept.admm.lines, kept.admm.scratch)
        refine(0, 1, signals, system, polishing, LARGE_GOAL * tol, 0, MOST_SOLVES)
        found = Point(polishing.cols.residual, polishing.rows.residual)
    turn.checks, turn.due = turn.checks + 1, level / 3
    for has_floors in range(turn.needs_floors, 2):
        for j in range(len(x)):
            x[j] = found.x[j] * at.x_unit[j]
        for i in range(len(y)):
            y[i] = found.y[i] * at.y_unit[i]
        verdict = assess(kept.certifier, data, has_floors > 0, x, y, answers.reduced_costs[k])
        is_last = has_floors and (turn.checks > 1 or level <= _EXHAUSTED)
        if doubt_of(verdict, len(polishing.P.value) > 0, len(y)) <= tol and (verdict[5] <= REFINED * tol or is_last):
            for place in range(ITERATIONS):
                answers.numbers[k, place] = verdict[place]
            answers.numbers[k, ITERATIONS], turn.needs_floors = 1 + loop.iterations, has_floors > 0
            copy(x, kept.start.x)
            copy(y, kept.start.y)
            return True
    return False


@kernel
def solve_members(
    signals: Offsets, arrays: Kept, rows: Rows, answers: Answers, members: Offsets, turn: Turn, goal: Goal,
    is_logged: bool,
) -> int:  # fmt: skip
    """Why the call ended. It takes `members` from its end, and `members[0]` counts those left.

    `goal.last_work` is the work that a call may do. With `is_logged` it also ends wherever there is history to read.
    """
    kept, work_left = reference(arrays), goal.last_work
    loop, history, tol = kept.loops[0], kept.watch.history, goal.tol
    while members[0] > 0:
        turn.member = members[members[0]]
        data = _member(rows, turn.member)
        if not turn.is_loaded:
            if not _load(kept, data, turn):
                return UNFIT
            kept.loops[0], kept.metrics[0] = kept.loops[1], kept.metrics[1]
            loop.has_point, loop.has_earlier = turn.has_point, turn.has_earlier
            loop.stage = epochs.CHECK_START if turn.has_point else epochs.OPEN
            turn.is_loaded, turn.checks, turn.due = True, 0, tol
        norms, before = Norms(kept.objective_unit, 0.0, data.offset, turn.cost_norm, turn.rhs_norm), loop.work
        own = Goal(tol, 1.0, 1.0, goal.last_iteration, before + work_left, goal.step_work, goal.restart_work)
        event = epochs.run_epochs(
            0, 1, signals, kept.admm, kept.refactoring, kept.watch, kept.rule, kept.metrics, kept.loops, norms, own
        )
        work_left -= loop.work - before + goal.restart_work
        if event in (epochs.NEEDS_FACTOR, epochs.SETBACK):
            return event
        row = history[max(loop.rows - 1, 0)]
        level = max(row[ERROR], row[UNIT_FREE_ERROR] / _UNIT_FREE_ALLOWANCE)
        if event != epochs.PAUSED and level <= turn.due and _passes(signals, kept, data, answers, turn, tol, level):
            turn.has_earlier |= loop.stage != epochs.OPEN
            turn.is_loaded, turn.has_point, members[0] = False, True, members[0] - 1
        elif (
            loop.iterations >= min(goal.last_iteration, _MOST_ITERATIONS)
            or loop.number - loop.gain_epoch > _MOST_STALE_EPOCHS
            or turn.checks == _MOST_CHECKS
        ):
            return FAILED
        if members[0] > 0 and (is_logged or work_left <= 0):
            return epochs.PAUSED
    return FINISHED
