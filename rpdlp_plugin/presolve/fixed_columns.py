"""A column with one possible value moves into the rows' bounds and the objective."""

from collections.abc import Sequence

from rpdlp_plugin.presolve.matrix import enqueue, remove_line, shift_row, subtract_from_cost
from rpdlp_plugin.presolve.records import NONE, Entry, Line, Step, Work
from rpdlp_plugin.presolve.stack import CURVATURE, FIXED_COLUMN, Point, add_multiple, dot, note, push, push_with_entries
from rpdlp_plugin.runtime.jit import subroutine


@subroutine
def fix(work: Work, column: Line, value: float) -> None:
    """Close the column's bounds on `value`. It is removed when the queue reaches it."""
    column.lower = column.upper = value
    column.stale = True
    enqueue(work, column)


@subroutine
def remove_fixed_column(work: Work, column: Line) -> None:
    tally, value = work.tally, column.lower
    if column.locked and tally.curvature != NONE:
        span = work.entries[tally.curvature + column.id - tally.num_rows]
        step = push(work, column)
        step.kind = CURVATURE
        for at in range(span.other, span.twin):
            entry = work.entries[at]
            neighbour = work.lines[entry.other]
            if neighbour.alive:
                note(work, step, neighbour, entry.value)
                if neighbour.id == column.id:
                    tally.offset += 0.5 * entry.value * value * value
                else:
                    subtract_from_cost(neighbour, -entry.value * value)
    push_with_entries(work, column).kind = FIXED_COLUMN
    if value != 0:
        tally.offset += column.cost * value
        for at in range(column.start, column.start + column.size):
            term = work.entries[at].value * value
            shift_row(work.lines[work.entries[at].other], term, term)
    remove_line(work, column)


@subroutine
def undo_fixed_column(step: Step, notes: Sequence[Entry], point: Point) -> None:
    value = point.primal[step.line] = point.weight * step.lower
    add_multiple(step, notes, point.primal, value)
    point.dual[step.line] = point.weight * step.cost - dot(step, notes, point.dual)


@subroutine
def undo_curvature(step: Step, notes: Sequence[Entry], point: Point) -> None:
    """Add (Px)_j to the reduced cost of a fixed column."""
    point.dual[step.line] += point.weight * dot(step, notes, point.primal)
