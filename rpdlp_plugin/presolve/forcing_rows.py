"""A row that holds only with every column at one of its bounds fixes them all; one that cannot hold is a conflict."""

from collections.abc import Sequence

from rpdlp_plugin.presolve.fixed_columns import fix
from rpdlp_plugin.presolve.matrix import remove_line
from rpdlp_plugin.presolve.records import Activity, Entry, Line, Step, Work
from rpdlp_plugin.presolve.stack import FORCING_ROW, Point, add_multiple, dot, push_with_entries
from rpdlp_plugin.presolve.tolerances import CLEAR, INF, ROUNDING, SETTLED
from rpdlp_plugin.runtime.jit import subroutine

NEGLIGIBLE = 1e-12  # a conflict far below any tolerance, whatever the size of its terms
# Along a chain of forcing rows the multipliers can grow without limit, and the rounding error of the reduced costs
# with them. Any larger multiplier is as good, so a large one is raised until rounding cannot flip a sign.
LARGE_MULTIPLIER = 1e4
SAFETY = 1e-9


@subroutine
def tightest_side(activity: Activity, lower: float, upper: float) -> tuple[float, float, float]:
    """For the side with less slack: the sign of its multiplier, that slack, and the size of its terms."""
    below = upper - activity.low if activity.low_infinite == 0 else INF
    above = activity.high - lower if activity.high_infinite == 0 else INF
    if below < above:
        return -1.0, below, activity.low_magnitude
    return 1.0, above, activity.high_magnitude


@subroutine
def settle_forcing_row(work: Work, row: Line) -> bool:
    """Whether the row is forcing or in conflict. Either way no other rule may have it."""
    sign, slack, magnitude = tightest_side(work.activities[row.id], row.lower, row.upper)
    magnitude += row.magnitude
    if slack > ROUNDING * magnitude:
        return False
    if slack < -CLEAR * (1 + magnitude):
        work.tally.conflict_row, work.tally.conflict_sign = row.id, sign
    elif slack >= -SETTLED * magnitude - NEGLIGIBLE:
        step = push_with_entries(work, row)
        step.kind, step.value = FORCING_ROW, sign
        for at in range(row.start, row.start + row.size):
            entry, remembered = work.entries[at], work.notes[step.start + at - row.start]
            column = work.lines[entry.other]
            remembered.twin = column.lower != column.upper  # its reduced cost must get a sign
            fix(work, column, column.upper if sign * entry.value > 0 else column.lower)
        remove_line(work, row)
    return True


@subroutine
def undo_forcing_row(step: Step, notes: Sequence[Entry], point: Point) -> None:
    """Take the least multiplier that gives each reduced cost the sign of the bound its column was fixed at."""
    size = 0.0
    for at in range(step.start, step.end):
        if notes[at].twin:
            size = max(size, step.value * point.dual[notes[at].other] / notes[at].value)
    if size > LARGE_MULTIPLIER:
        size *= 1 + SAFETY
    point.dual[step.line] = step.value * size
    add_multiple(step, notes, point.dual, -step.value * size)
    point.primal[step.line] = dot(step, notes, point.primal)
