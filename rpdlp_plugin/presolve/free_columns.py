"""A column whose bounds the rows imply is solved for in one of its rows, and both leave.

That row is an equality, or the only row that keeps the column from moving the way its cost
favours: such a row is tight at some optimum. The number of nonzeros is not allowed to grow.
"""

from collections.abc import Sequence

from rpdlp_plugin.presolve.activity import implied_bounds, refresh
from rpdlp_plugin.presolve.dual_fixing import blocks
from rpdlp_plugin.presolve.elimination import eliminate, has_room, largest_coefficient
from rpdlp_plugin.presolve.matrix import find
from rpdlp_plugin.presolve.records import NONE, Entry, Line, Step, Work
from rpdlp_plugin.presolve.redundant_rows import keep_sides
from rpdlp_plugin.presolve.slack_columns import remove_slack
from rpdlp_plugin.presolve.stack import IMPLIED_BOUND, Point, dot, push_with_entries
from rpdlp_plugin.presolve.tolerances import INF, PIVOT
from rpdlp_plugin.runtime.jit import subroutine

SHORT_ROW = 64  # a longer one is not summed again for each of its columns, nor added to other rows
MOST_PRODUCTS = 4  # per nonzero removed; with more, the fill is not worth counting


@subroutine
def _implying_entries(work: Work, column: Line, largest: float) -> tuple[int, int, int]:
    """The column's entries in rows that imply its lower and its upper bound, and the size of its shortest row."""
    below = above = NONE
    shortest = len(work.lines)
    for at in range(column.start, column.start + column.size):
        entry = work.entries[at]
        row = work.lines[entry.other]
        shortest = min(shortest, row.size)
        if row.stale and row.size <= SHORT_ROW:
            refresh(work, row)
        # The row's violation, divided by this coefficient, will be the bound's.
        if not row.stale and abs(entry.value) >= PIVOT * largest:
            activity = work.activities[row.id]
            lower, upper = implied_bounds(activity, row.lower, row.upper, entry.value, column.lower, column.upper)
            below, above = at if lower else below, at if upper else above
    return below, above, shortest


@subroutine
def _only_block(work: Work, column: Line, direction: float) -> int:
    """The column's entry in the one row that can stop it from moving in `direction`, or NONE."""
    found = NONE
    for at in range(column.start, column.start + column.size):
        row = work.lines[work.entries[at].other]
        if blocks(row.lower, row.upper, direction * work.entries[at].value)[1]:
            if found != NONE:
                return NONE
            found = at
    return found


@subroutine
def _keeps_sparsity(work: Work, row: Line, column: Line) -> bool:
    removed, fill = row.size + column.size - 1, (row.size - 1) * (column.size - 1)
    if column.size > 1 and (row.size > SHORT_ROW or fill > MOST_PRODUCTS * removed):
        return False
    if fill <= removed:
        return True
    for i in range(column.start, column.start + column.size):
        target = work.lines[work.entries[i].other]
        for k in range(row.start, row.start + row.size):
            neighbour = work.lines[work.entries[k].other]
            if target.id != row.id and neighbour.id != column.id and find(work, target, neighbour) != NONE:
                fill -= 1
    return fill <= removed


@subroutine
def _choose_pivot(work: Work, column: Line, largest: float, free_below: bool, free_above: bool) -> tuple[int, float]:
    """The column's entry in the shortest row that it can be solved for, and the value at which that row is tight."""
    falling = _only_block(work, column, -1.0) if free_below and column.cost >= 0 else NONE
    rising = _only_block(work, column, 1.0) if free_above and column.cost <= 0 else NONE
    best, shortest, side = NONE, len(work.lines), 0.0
    for at in range(column.start, column.start + column.size):
        value = work.entries[at].value
        row = work.lines[work.entries[at].other]
        tight = row.lower == row.upper or at in (falling, rising)
        # A column with a bound left turns the row into that bound, which gains only if the row is not copied.
        gains = (free_below and free_above) or column.size == 1 or row.size == 2
        in_row, in_column = abs(value) / work.activities[row.id].largest, abs(value) / largest
        stable = max(in_row, in_column) >= PIVOT and min(in_row, in_column) >= PIVOT * PIVOT
        if tight and gains and stable and row.size < shortest:
            best, shortest = at, row.size
            side = row.lower if (value > 0) == (at == falling) else row.upper
    return best, side


@subroutine
def substitute_free_column(work: Work, column: Line) -> None:
    largest = largest_coefficient(work, column)
    below, above, shortest = _implying_entries(work, column, largest)
    free_below, free_above = below != NONE or column.lower == -INF, above != NONE or column.upper == INF
    if not ((free_below and free_above) or ((free_below or free_above) and (column.size == 1 or shortest == 2))):
        return
    best, side = _choose_pivot(work, column, largest, free_below, free_above)
    if best == NONE:
        return
    row, pivot = work.lines[work.entries[best].other], work.entries[best].value
    if not (_keeps_sparsity(work, row, column) and (column.size == 1 or has_room(work, row, column))):
        return
    for at, sign in ((below, 1.0), (above, -1.0)):
        if at != NONE and abs(column.lower if sign > 0 else column.upper) < INF:
            step = push_with_entries(work, column)
            step.kind, step.other, step.value = IMPLIED_BOUND, work.entries[at].other, work.entries[at].value
            step.lower = sign
    row.lower = row.upper = side
    eliminate(work, row, column, pivot)
    remove_slack(work, column, -INF if free_below else column.lower, INF if free_above else column.upper)
    keep_sides(work, row, row.lower, row.upper)  # a free row goes at once, so that it is not counted as fill


@subroutine
def redo_implied_bound(step: Step, notes: Sequence[Entry], point: Point) -> None:
    """A reduced cost on the dropped bound, whose sign is in `lower`, passes to the row that implied it."""
    reduced_cost = step.cost - dot(step, notes, point.dual)
    if reduced_cost * step.lower > 0:
        point.dual[step.other] += reduced_cost / step.value
