"""The postsolve stack, and the point that is carried back through it."""

from collections.abc import Sequence
from typing import NamedTuple

from rpdlp_plugin.presolve.records import NONE, Entry, Line, Step, Work
from rpdlp_plugin.presolve.tolerances import INF
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import subroutine

(
    FIXED_COLUMN,
    CURVATURE,
    DROPPED_ROW,
    DROPPED_SIDE,
    SINGLETON_ROW,
    FORCING_ROW,
    UNBLOCKED_COLUMN,
    SLACK_COLUMN,
    ELIMINATION,
    IMPLIED_BOUND,
    PARALLEL_ROW,
    PARALLEL_COLUMN,
) = range(12)

STEPS_PER_REDUCTION = 8  # at most


class Point(NamedTuple):
    """A value and a multiplier for every line, in the model as it stood at some step.

    For a row they are its activity and y, for a column x and its reduced cost. A ray is a point
    of the model whose costs and finite bounds are zero: `weight` is 0 for a ray and 1 otherwise.
    """

    primal: Vector
    dual: Vector
    weight: float


@subroutine
def weighted(point: Point, bound: float) -> float:
    return bound if abs(bound) == INF else bound * point.weight


@subroutine
def can_go_on(work: Work) -> bool:
    """Whether no conflict has been met and the stack has room for any one more reduction."""
    tally = work.tally
    return (
        tally.conflict_row == NONE
        and tally.steps_used + STEPS_PER_REDUCTION <= len(work.steps)
        and tally.notes_used + 3 * len(work.lines) <= len(work.notes)
    )


@subroutine
def push(work: Work, line: Line) -> Step:
    """A new step that holds the line's bounds and cost. The caller sets its kind."""
    step = work.steps[work.tally.steps_used]
    work.tally.steps_used += 1
    step.line, step.lower, step.upper, step.cost = line.id, line.lower, line.upper, line.cost
    step.start = step.end = work.tally.notes_used
    return step


@subroutine
def note(work: Work, step: Step, other: Line, value: float) -> None:
    """Add a coefficient to the newest step."""
    entry = work.notes[step.end]
    entry.other, entry.value = other.id, value
    step.end += 1
    work.tally.notes_used = step.end


@subroutine
def push_with_entries(work: Work, line: Line) -> Step:
    step = push(work, line)
    for at in range(line.start, line.start + line.size):
        note(work, step, work.lines[work.entries[at].other], work.entries[at].value)
    return step


@subroutine
def dot(step: Step, notes: Sequence[Entry], vector: Vector) -> float:
    """The step's coefficients times the vector."""
    total = 0.0
    for at in range(step.start, step.end):
        total += notes[at].value * vector[notes[at].other]
    return total


@subroutine
def add_multiple(step: Step, notes: Sequence[Entry], vector: Vector, factor: float) -> None:
    """Add `factor` times the step's coefficients to the vector."""
    for at in range(step.start, step.end):
        vector[notes[at].other] += factor * notes[at].value
