"""Tighten the columns' bounds from the rows, on the side, and drop the rows that those bounds keep slack.

The tighter bounds never enter the model: they would only be degenerate there, and often huge.
A row goes only if it is strictly slack, by bounds from rows that stay, so there is nothing to
undo but its removal.
"""

from collections.abc import Sequence

from rpdlp_plugin.presolve.records import NONE, Implied, Line, Work
from rpdlp_plugin.presolve.redundant_rows import keep_sides
from rpdlp_plugin.presolve.stack import can_go_on
from rpdlp_plugin.presolve.tolerances import CLEAR, INF, PIVOT, ROUNDING, SETTLED, divided, scaled
from rpdlp_plugin.runtime.jit import subroutine

UNCHANGED, WEAKENED = 0, 1  # a row's mark


@subroutine
def _least_of_rest(low: float, infinite: int, least: float) -> float:
    """The least value of a row without one of its terms, whose own least value is `least`."""
    if least == -INF:
        return low if infinite == 1 else -INF
    return low - least if infinite == 0 else -INF


@subroutine
def _tighten_from(work: Work, row: Line, implied: Sequence[Implied]) -> None:
    activity = work.activities[row.id]
    # Widened by the sums' rounding error, so that every bound is safe.
    lower = row.lower - ROUNDING * activity.high_magnitude if activity.high_infinite <= 1 else -INF
    upper = row.upper + ROUNDING * activity.low_magnitude if activity.low_infinite <= 1 else INF
    if lower == -INF and upper == INF:
        return
    for at in range(row.start, row.start + row.size):
        entry = work.entries[at]
        column, found = work.lines[entry.other], implied[entry.other - work.tally.num_rows]
        if abs(entry.value) >= PIVOT * PIVOT * activity.largest:
            least, most = scaled(column.lower, column.upper, entry.value)
            floor = lower + _least_of_rest(-activity.high, activity.high_infinite, -most)
            cap = upper - _least_of_rest(activity.low, activity.low_infinite, least)
            floor, cap = divided(floor, cap, entry.value)
            if floor > found.lower:
                found.lower, found.lower_row = floor, row.id
            if cap < found.upper:
                found.upper, found.upper_row = cap, row.id


@subroutine
def _drop_slack_sides(work: Work, row: Line, implied: Sequence[Implied]) -> None:
    above_lower, below_upper = -row.lower, row.upper  # how far the row must stay from each side
    for at in range(row.start, row.start + row.size):
        entry = work.entries[at]
        column, found = work.lines[entry.other], implied[entry.other - work.tally.num_rows]
        lower, upper = column.lower, column.upper
        if found.lower_row != NONE and found.lower_row != row.id and work.lines[found.lower_row].mark == UNCHANGED:
            lower = found.lower
        if found.upper_row != NONE and found.upper_row != row.id and work.lines[found.upper_row].mark == UNCHANGED:
            upper = found.upper
        least, most = scaled(lower, upper, entry.value)
        above_lower += least - CLEAR * abs(least)
        below_upper -= most + CLEAR * abs(most)
    drop_lower = row.lower > -INF and above_lower > SETTLED * row.magnitude
    drop_upper = row.upper < INF and below_upper > SETTLED * row.magnitude
    if drop_lower or drop_upper:
        row.mark = WEAKENED
        keep_sides(work, row, -INF if drop_lower else row.lower, INF if drop_upper else row.upper)


@subroutine
def drop_implied_rows(work: Work, implied: Sequence[Implied]) -> None:
    num_rows = work.tally.num_rows
    for j in range(len(implied)):
        column, found = work.lines[num_rows + j], implied[j]
        found.lower, found.upper, found.lower_row, found.upper_row = column.lower, column.upper, NONE, NONE
    for i in range(num_rows):
        row = work.lines[i]
        row.mark = UNCHANGED
        if row.alive and not (row.locked or row.stale):
            _tighten_from(work, row, implied)
    for i in range(num_rows):
        row = work.lines[i]
        if row.alive and not row.locked and row.lower != row.upper and can_go_on(work):
            _drop_slack_sides(work, row, implied)
