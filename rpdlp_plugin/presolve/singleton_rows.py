"""A row with one coefficient becomes bounds on its column."""

from rpdlp_plugin.presolve.matrix import enqueue, remove_line
from rpdlp_plugin.presolve.records import Line, Step, Work
from rpdlp_plugin.presolve.stack import SINGLETON_ROW, Point, push
from rpdlp_plugin.presolve.tolerances import HUGE, INF, clip, divided
from rpdlp_plugin.runtime.jit import subroutine


@subroutine
def remove_singleton_row(work: Work, row: Line) -> None:
    """The row must not conflict with the column's bounds."""
    entry = work.entries[row.start]
    column = work.lines[entry.other]
    lower, upper = divided(row.lower, row.upper, entry.value)
    huge = (column.lower == -INF and -INF < lower < -HUGE) or (column.upper == INF and HUGE < upper < INF)
    if huge and lower != upper:
        return  # as a row, its multiplier can be exactly zero
    step = push(work, row)
    step.kind, step.other, step.value = SINGLETON_ROW, column.id, entry.value
    step.other_lower, step.other_upper = column.lower, column.upper
    step.lower, step.upper = clip(lower, column.lower, column.upper), clip(upper, column.lower, column.upper)
    if step.lower != column.lower or step.upper != column.upper:
        column.lower, column.upper = step.lower, step.upper
        column.stale = True
    remove_line(work, row)
    if column.lower == column.upper:
        enqueue(work, column)


@subroutine
def undo_merged_bounds(step: Step, point: Point) -> None:
    """Undo the merging of row `line`, which is `value` times line `other`, into the bounds of `other`.

    They went from `other_lower` and `other_upper` to `lower` and `upper`. The multiplier goes to
    the row if its sign points at a bound that the row gave.
    """
    point.primal[step.line] = step.value * point.primal[step.other]
    multiplier = point.dual[step.other]
    if step.lower > step.other_lower if multiplier > 0 else step.upper < step.other_upper:
        point.dual[step.line] = multiplier / step.value
        point.dual[step.other] = 0.0
