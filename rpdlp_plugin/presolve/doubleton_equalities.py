"""An equality between two columns replaces one by the other.

It is three reductions in a row, each with its own undo: an elimination, a slack column, and a
singleton row that hands the bounds of the column that left to the one that stays.
"""

from rpdlp_plugin.presolve.elimination import eliminate, has_room, largest_coefficient
from rpdlp_plugin.presolve.records import Line, Work
from rpdlp_plugin.presolve.slack_columns import remove_slack
from rpdlp_plugin.presolve.tolerances import PIVOT
from rpdlp_plugin.runtime.jit import subroutine


@subroutine
def substitute_doubleton(work: Work, row: Line) -> bool:
    first, second = work.entries[row.start], work.entries[row.start + 1]
    if work.lines[first.other].size > work.lines[second.other].size:
        first, second = second, first  # the shorter column is cheaper to move
    for leaving, staying in ((first, second), (second, first)):
        column, pivot = work.lines[leaving.other], leaving.value
        if column.locked or column.lower == column.upper or work.tally.effort_left < 0:
            continue
        in_row, in_column = abs(pivot / staying.value), abs(pivot) / largest_coefficient(work, column)
        if max(in_row, in_column) >= PIVOT and min(in_row, in_column) >= PIVOT * PIVOT and has_room(work, row, column):
            eliminate(work, row, column, pivot)
            remove_slack(work, column, column.lower, column.upper)
            return True
    return False
