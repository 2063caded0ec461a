"""A column with one coefficient is its row's slack: it leaves, and widens the row's bounds.

That needs a column without cost. In an equality, a multiple of the row takes the cost away first.
"""

from rpdlp_plugin.presolve.matrix import enqueue, remove_line, shift_row, subtract_from_cost, touch, touch_crossing
from rpdlp_plugin.presolve.records import Line, Step, Work
from rpdlp_plugin.presolve.stack import SLACK_COLUMN, Point, push, weighted
from rpdlp_plugin.presolve.tolerances import INF, PIVOT, clip, scaled
from rpdlp_plugin.runtime.jit import subroutine


@subroutine
def is_slack(work: Work, column: Line) -> bool:
    if column.size != 1:
        return False
    entry = work.entries[column.start]
    row = work.lines[entry.other]
    # Beside a tiny pivot the moved cost would swamp the costs of the row's other columns.
    stable = abs(entry.value) >= PIVOT * PIVOT * work.activities[row.id].largest
    return column.cost == 0 or (row.lower == row.upper and stable)


@subroutine
def remove_slack(work: Work, column: Line, lower: float, upper: float) -> None:
    """`lower` and `upper` are the column's bounds, with infinity for one that the model implies."""
    entry = work.entries[column.start]
    row, value = work.lines[entry.other], entry.value
    step = push(work, column)
    step.kind, step.other, step.value = SLACK_COLUMN, row.id, value
    step.other_lower, step.other_upper = row.lower, row.upper
    remove_line(work, column)
    if column.cost != 0:
        price = column.cost / value
        work.tally.offset += price * row.lower
        for at in range(row.start, row.start + row.size):
            neighbour = work.lines[work.entries[at].other]
            subtract_from_cost(neighbour, price * work.entries[at].value)
            touch(work, neighbour)
    sides = (row.lower == -INF) + 2 * (row.upper == INF)
    least, most = scaled(lower, upper, value)
    shift_row(row, least, most)
    if sides != (row.lower == -INF) + 2 * (row.upper == INF):
        touch_crossing(work, row)
        enqueue(work, row)


@subroutine
def undo_slack(step: Step, point: Point) -> None:
    """The column takes the value nearest zero that satisfies the row, and the row's multiplier prices its bounds."""
    rest = point.primal[step.other]
    term = clip(0.0, weighted(point, step.other_lower) - rest, weighted(point, step.other_upper) - rest)
    value = clip(term / step.value, weighted(point, step.lower), weighted(point, step.upper))
    point.primal[step.line] = value
    point.primal[step.other] += step.value * value
    point.dual[step.line] = -step.value * point.dual[step.other]
    point.dual[step.other] += point.weight * step.cost / step.value


@subroutine
def redo_slack(step: Step, point: Point) -> None:
    point.dual[step.other] -= step.cost / step.value
