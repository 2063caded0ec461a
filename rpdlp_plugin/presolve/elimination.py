"""Multiples of an equality clear a column from its other rows, which leaves it the equality's slack."""

from collections.abc import Sequence

from rpdlp_plugin.presolve.matrix import larger_capacity, remove_entry, shift_row, subtract_from_entry
from rpdlp_plugin.presolve.records import Entry, Line, Step, Work
from rpdlp_plugin.presolve.stack import ELIMINATION, Point, add_multiple, dot, note, push
from rpdlp_plugin.runtime.jit import subroutine


@subroutine
def largest_coefficient(work: Work, line: Line) -> float:
    largest = 0.0
    for at in range(line.start, line.start + line.size):
        largest = max(largest, abs(work.entries[at].value))
    work.tally.effort_left -= line.size
    return largest


@subroutine
def has_room(work: Work, pivot_row: Line, column: Line) -> bool:
    """Whether every line that the elimination lengthens can move as often as it may need to."""
    needed = 0
    for line, growth in ((pivot_row, column.size - 1), (column, pivot_row.size - 2)):
        for at in range(line.start, line.start + line.size):
            crossing = work.lines[work.entries[at].other]
            capacity = crossing.capacity
            while capacity < crossing.size + growth and crossing.id != pivot_row.id and crossing.id != column.id:
                capacity = larger_capacity(capacity)
                needed += capacity
    return work.tally.entries_used + needed <= len(work.entries)


@subroutine
def eliminate(work: Work, pivot_row: Line, column: Line, pivot: float) -> None:
    step = push(work, pivot_row)
    step.kind = ELIMINATION
    for at in range(column.start + column.size - 1, column.start - 1, -1):
        row = work.lines[work.entries[at].other]
        if row.id != pivot_row.id:
            note(work, step, row, work.entries[at].value / pivot)
            remove_entry(work, column, at)
    for k in range(step.start, step.end):
        row, factor = work.lines[work.notes[k].other], work.notes[k].value
        shift_row(row, factor * pivot_row.lower, factor * pivot_row.lower)
        for at in range(pivot_row.start, pivot_row.start + pivot_row.size):
            entry = work.entries[at]
            if entry.other != column.id:
                subtract_from_entry(work, row, work.lines[entry.other], factor * entry.value)


@subroutine
def undo_elimination(step: Step, notes: Sequence[Entry], point: Point) -> None:
    """Row i had lost f_i times the pivot row. No reduced cost changes."""
    add_multiple(step, notes, point.primal, point.primal[step.line])
    point.dual[step.line] -= dot(step, notes, point.dual)


@subroutine
def redo_elimination(step: Step, notes: Sequence[Entry], point: Point) -> None:
    point.dual[step.line] += dot(step, notes, point.dual)
