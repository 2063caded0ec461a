"""A column whose reduced cost has one sign at every dual feasible point is fixed at that sign's bound.

A singleton column with an infinite bound limits the multiplier of its row. Those limits, and
the signs that the rows' sides allow, give a range for each reduced cost. There is nothing to
undo but the fixing: a column that set a limit is never fixed by it, so the limits hold for the
reduced model's multipliers too.
"""

from rpdlp_plugin.presolve.fixed_columns import fix
from rpdlp_plugin.presolve.records import Line, Work
from rpdlp_plugin.presolve.tolerances import INF, PIVOT, SETTLED, divided, scaled
from rpdlp_plugin.runtime.jit import subroutine


@subroutine
def _limit_multipliers(work: Work) -> bool:
    """Whether any singleton column set a limit."""
    limited = False
    for line in work.lines:
        if line.id < work.tally.num_rows:
            activity = work.activities[line.id]
            activity.dual_lower = -INF if line.upper < INF else 0.0
            activity.dual_upper = INF if line.lower > -INF else 0.0
        elif line.size == 1 and not line.locked and (line.lower == -INF or line.upper == INF):
            entry = work.entries[line.start]
            activity = work.activities[entry.other]
            least, most = line.cost if line.lower == -INF else -INF, line.cost if line.upper == INF else INF
            lower, upper = divided(least, most, entry.value)
            stable = abs(entry.value) >= PIVOT * PIVOT * activity.largest
            # Limits that cross mean an unbounded model, about which nothing should be concluded here.
            if stable and lower <= activity.dual_upper and upper >= activity.dual_lower:
                activity.dual_lower = max(activity.dual_lower, lower)
                activity.dual_upper = min(activity.dual_upper, upper)
                limited = True
    return limited


@subroutine
def _fix_if_dominated(work: Work, column: Line) -> None:
    low = high = column.cost
    low_magnitude = high_magnitude = abs(column.cost) + column.magnitude
    for at in range(column.start, column.start + column.size):
        activity = work.activities[work.entries[at].other]
        least, most = scaled(activity.dual_lower, activity.dual_upper, work.entries[at].value)
        low, low_magnitude = low - most, low_magnitude + abs(most)
        high, high_magnitude = high - least, high_magnitude + abs(least)
        if low == -INF and high == INF:
            return
    if low > SETTLED * low_magnitude and column.lower > -INF:
        fix(work, column, column.lower)
    elif high < -SETTLED * high_magnitude and column.upper < INF:
        fix(work, column, column.upper)


@subroutine
def fix_dominated_columns(work: Work) -> None:
    if _limit_multipliers(work):
        for index in range(work.tally.num_rows, len(work.lines)):
            column = work.lines[index]
            if column.alive and not column.locked:
                _fix_if_dominated(work, column)
