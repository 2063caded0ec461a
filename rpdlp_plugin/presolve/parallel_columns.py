"""Of two parallel columns, those with costs in the same ratio merge; otherwise the dearer may be fixed."""

from rpdlp_plugin.presolve.fixed_columns import fix
from rpdlp_plugin.presolve.matrix import remove_line, touch
from rpdlp_plugin.presolve.records import Line, Step, Work
from rpdlp_plugin.presolve.stack import PARALLEL_COLUMN, Point, push, weighted
from rpdlp_plugin.presolve.tolerances import INF, clip, difference, scaled
from rpdlp_plugin.runtime.jit import subroutine


@subroutine
def _fix_if_replaceable(work: Work, column: Line, other: Line, ratio: float, excess: float) -> bool:
    """The column's reduced cost is `excess` plus `ratio` times the other's, to which an infinite bound gives a sign."""
    unlimited = other.upper == INF if ratio * excess > 0 else other.lower == -INF
    bound = column.lower if excess > 0 else column.upper
    if unlimited and abs(bound) < INF:
        fix(work, column, bound)
        return True
    return False


@subroutine
def merge_columns(work: Work, kept: Line, column: Line, ratio: float) -> None:
    """`column` is `ratio` times `kept`."""
    excess = difference(column.cost, ratio * kept.cost, column.magnitude + abs(ratio) * kept.magnitude)
    if excess != 0:
        if not _fix_if_replaceable(work, column, kept, ratio, excess):
            _fix_if_replaceable(work, kept, column, 1 / ratio, -excess / ratio)
        return
    step = push(work, column)
    step.kind, step.other, step.value = PARALLEL_COLUMN, kept.id, ratio
    step.other_lower, step.other_upper = kept.lower, kept.upper
    least, most = scaled(column.lower, column.upper, ratio)
    kept.lower, kept.upper = kept.lower + least, kept.upper + most
    remove_line(work, column)
    touch(work, kept)


@subroutine
def undo_parallel_column(step: Step, point: Point) -> None:
    """Split the sum within both columns' bounds. As the sum nears a bound, so must both parts."""
    total = point.primal[step.other]
    lower, upper = weighted(point, step.lower), weighted(point, step.upper)
    value = clip(0.0, lower, upper)
    rest = total - step.value * value
    kept = point.primal[step.other] = clip(rest, weighted(point, step.other_lower), weighted(point, step.other_upper))
    point.primal[step.line] = value if kept == rest else clip((total - kept) / step.value, lower, upper)
    point.dual[step.line] = step.value * point.dual[step.other]


@subroutine
def redo_parallel_column(step: Step, point: Point) -> None:
    point.primal[step.other] += step.value * point.primal[step.line]
