"""A column that neither its cost nor any row keeps from moving one way goes all the way.

At a finite bound it is fixed. With no bound there and no cost, it can satisfy all of its rows,
which become free. With no bound and a cost it stays, for the engine to find the ray.
"""

from collections.abc import Sequence

from rpdlp_plugin.presolve.fixed_columns import fix
from rpdlp_plugin.presolve.matrix import enqueue, remove_line
from rpdlp_plugin.presolve.records import Entry, Line, Step, Work
from rpdlp_plugin.presolve.stack import UNBLOCKED_COLUMN, Point, note, push, weighted
from rpdlp_plugin.presolve.tolerances import HUGE, INF, clip
from rpdlp_plugin.runtime.jit import subroutine


@subroutine
def blocks(row_lower: float, row_upper: float, value: float) -> tuple[bool, bool]:
    """Whether a row can stop a column with this coefficient from falling, and from rising."""
    return (row_lower > -INF, row_upper < INF) if value > 0 else (row_upper < INF, row_lower > -INF)


@subroutine
def fix_by_cost(work: Work, column: Line) -> bool:
    if column.size == 0 and column.cost == 0:
        fix(work, column, clip(0.0, column.lower, column.upper))
        return True
    may_fall, may_rise = column.cost >= 0, column.cost <= 0
    for at in range(column.start, column.start + column.size):
        row = work.lines[work.entries[at].other]
        below, above = blocks(row.lower, row.upper, work.entries[at].value)
        may_fall, may_rise = may_fall and not below, may_rise and not above
        if not (may_fall or may_rise):
            return False
    bound = column.lower if may_fall else column.upper
    if abs(bound) < (HUGE if column.cost == 0 else INF):
        fix(work, column, bound)
    elif abs(bound) == INF and column.cost == 0:
        _free_rows(work, column, -1.0 if may_fall else 1.0)
    else:
        return False
    return True


@subroutine
def _free_rows(work: Work, column: Line, direction: float) -> None:
    step = push(work, column)
    step.kind, step.value = UNBLOCKED_COLUMN, direction
    for at in range(column.start, column.start + column.size):
        entry = work.entries[at]
        row = work.lines[entry.other]
        note(work, step, row, entry.value)
        note(work, step, row, row.lower if direction * entry.value > 0 else row.upper)
        row.lower, row.upper = -INF, INF
        enqueue(work, row)
    remove_line(work, column)


@subroutine
def undo_unblocked_column(step: Step, notes: Sequence[Entry], point: Point) -> None:
    """Go no further in direction `value` than the rows need. The notes are pairs: coefficient, bound."""
    value = clip(0.0, weighted(point, step.lower), weighted(point, step.upper))
    for at in range(step.start, step.end, 2):
        needed = (weighted(point, notes[at + 1].value) - point.primal[notes[at].other]) / notes[at].value
        if step.value * (needed - value) > 0:
            value = needed
    point.primal[step.line] = value
    for at in range(step.start, step.end, 2):
        point.primal[notes[at].other] += notes[at].value * value
