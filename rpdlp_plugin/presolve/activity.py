"""The range of a row's value over the columns' bounds, and what follows from it."""

from rpdlp_plugin.presolve.records import Activity, Line, Work
from rpdlp_plugin.presolve.tolerances import HUGE, INF, ROUNDING, scaled
from rpdlp_plugin.runtime.jit import subroutine


@subroutine
def clear(activity: Activity) -> None:
    activity.low = activity.high = activity.low_magnitude = activity.high_magnitude = activity.largest = 0.0
    activity.low_infinite = activity.high_infinite = 0


@subroutine
def add_term(activity: Activity, value: float, lower: float, upper: float) -> None:
    least, most = scaled(lower, upper, value)
    activity.largest = max(activity.largest, abs(value))
    if least == -INF:
        activity.low_infinite += 1
    else:
        activity.low += least
        activity.low_magnitude += abs(least)
    if most == INF:
        activity.high_infinite += 1
    else:
        activity.high += most
        activity.high_magnitude += abs(most)


@subroutine
def refresh(work: Work, row: Line) -> None:
    activity = work.activities[row.id]
    clear(activity)
    for at in range(row.start, row.start + row.size):
        entry = work.entries[at]
        column = work.lines[entry.other]
        add_term(activity, entry.value, column.lower, column.upper)
    row.stale = False


@subroutine
def _caps_term(limit: float, low: float, infinite: int, least: float, most: float, trusted: float) -> bool:
    """Whether `row <= limit` keeps a term below `most`, when the row's least value counts it as `least`."""
    if least == -INF:
        infinite -= 1
    elif abs(least) > trusted:
        return False  # taking it out of the sum would leave mostly rounding error
    else:
        low -= least
    return infinite == 0 and limit < INF and limit - low <= most + ROUNDING * (abs(limit) + abs(low))


@subroutine
def implied_bounds(
    activity: Activity, row_lower: float, row_upper: float, value: float, lower: float, upper: float
) -> tuple[bool, bool]:
    """Whether a row and its other columns imply the lower, and the upper, bound of a column."""
    least, most = scaled(lower, upper, value)
    trusted = HUGE * abs(value)
    capped = _caps_term(row_upper, activity.low, activity.low_infinite, least, most, trusted)
    floored = _caps_term(-row_lower, -activity.high, activity.high_infinite, -most, -least, trusted)
    return (floored, capped) if value > 0 else (capped, floored)
