"""A row that is a multiple of another hands it its bounds. The undo is that of a singleton row."""

from rpdlp_plugin.presolve.matrix import remove_line, touch
from rpdlp_plugin.presolve.records import Line, Step, Work
from rpdlp_plugin.presolve.stack import PARALLEL_ROW, Point, push
from rpdlp_plugin.presolve.tolerances import CLEAR, INF, ROUNDING, SETTLED, clip, divided
from rpdlp_plugin.runtime.jit import subroutine


@subroutine
def merge_rows(work: Work, kept: Line, row: Line, ratio: float) -> None:
    """`row` is `ratio` times `kept`."""
    lower, upper = divided(row.lower, row.upper, ratio)
    tight_lower, tight_upper = max(lower, kept.lower), min(upper, kept.upper)
    history = kept.magnitude + row.magnitude / abs(ratio)
    width, magnitude = tight_upper - tight_lower, history + min(abs(tight_lower), abs(tight_upper))
    if width < -SETTLED * magnitude:
        if width < -CLEAR * (1 + magnitude):
            tally, sign = work.tally, 1.0 if kept.lower > upper else -1.0
            tally.conflict_row, tally.conflict_sign = kept.id, sign
            tally.conflict_partner, tally.conflict_partner_sign = row.id, -sign / ratio
        return
    step = push(work, row)
    step.kind, step.other, step.value = PARALLEL_ROW, kept.id, ratio
    step.other_lower, step.other_upper = kept.lower, kept.upper
    step.lower, step.upper = clip(lower, kept.lower, kept.upper), clip(upper, kept.lower, kept.upper)
    kept.lower, kept.upper, kept.magnitude = step.lower, step.upper, history
    if width <= ROUNDING * magnitude < INF:
        kept.upper = kept.lower
    remove_line(work, row)
    touch(work, kept)


@subroutine
def redo_parallel_row(step: Step, point: Point) -> None:
    point.dual[step.other] += step.value * point.dual[step.line]
