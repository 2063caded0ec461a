"""A side of a row that the columns' bounds already keep is dropped, and so is a row with no side left."""

from collections.abc import Sequence

from rpdlp_plugin.presolve.matrix import remove_line, touch_crossing
from rpdlp_plugin.presolve.records import Activity, Entry, Line, Step, Work
from rpdlp_plugin.presolve.stack import DROPPED_ROW, DROPPED_SIDE, Point, dot, push, push_with_entries
from rpdlp_plugin.presolve.tolerances import INF, ROUNDING
from rpdlp_plugin.runtime.jit import subroutine


@subroutine
def needed_sides(activity: Activity, lower: float, upper: float) -> tuple[float, float]:
    """The row's bounds, with infinity for one that can never be passed."""
    if activity.low_infinite == 0 and activity.low >= lower - ROUNDING * activity.low_magnitude:
        lower = -INF
    if activity.high_infinite == 0 and activity.high <= upper + ROUNDING * activity.high_magnitude:
        upper = INF
    return lower, upper


@subroutine
def keep_sides(work: Work, row: Line, lower: float, upper: float) -> None:
    """Each of `lower` and `upper` is the row's own or infinite."""
    if lower == -INF and upper == INF:
        push_with_entries(work, row).kind = DROPPED_ROW
        remove_line(work, row)
    elif (lower != row.lower or upper != row.upper) and row.lower != row.upper:
        row.lower, row.upper = lower, upper
        push(work, row).kind = DROPPED_SIDE
        touch_crossing(work, row)


@subroutine
def undo_dropped_row(step: Step, notes: Sequence[Entry], point: Point) -> None:
    """The multiplier stays zero."""
    point.primal[step.line] = dot(step, notes, point.primal)


@subroutine
def redo_dropped_side(step: Step, point: Point) -> None:
    """A multiplier on the dropped side passes to the columns' bounds."""
    multiplier = point.dual[step.line]
    if abs(step.lower if multiplier > 0 else step.upper) == INF:
        point.dual[step.line] = 0.0
