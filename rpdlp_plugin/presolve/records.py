"""The working copy of a model, as a few arrays of records.

These classes give the records' layouts. Records keep calls between kernels cheap: one pointer each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

NONE = -1


@dataclass(slots=True)
class Line:
    """A row or a column. Rows come first: column j is line `num_rows + j`."""

    lower: float = 0.0
    upper: float = 0.0
    cost: float = 0.0
    magnitude: float = 0.0  # of all that was added to a row's bounds or a column's cost: their rounding error's scale
    id: int = 0
    start: int = 0  # its entries are entries[start:start + size], in no order, with space for `capacity`
    size: int = 0
    capacity: int = 0
    changes: int = 0  # since it was last examined
    next: int = 0  # in the queue
    mark: int = 0  # scratch
    alive: bool = False
    locked: bool = False  # a row of a cone, or a column that a cone or P touches
    queued: bool = False
    stale: bool = False  # a row whose activity is out of date, or a column whose rows have not seen its new bounds


@dataclass(slots=True)
class Entry:
    """A coefficient, as seen from one of its two lines."""

    value: float = 0.0
    other: int = 0  # the line that crosses here
    twin: int = 0  # where that line keeps the same coefficient


@dataclass(slots=True)
class Activity:
    """What the columns' bounds say of a row's value, and what singleton columns say of its multiplier."""

    low: float = 0.0  # the sum of the finite terms of the least value
    high: float = 0.0
    low_magnitude: float = 0.0  # the sum of their sizes
    high_magnitude: float = 0.0
    largest: float = 0.0  # coefficient
    dual_lower: float = 0.0
    dual_upper: float = 0.0
    low_infinite: int = 0  # the number of infinite terms
    high_infinite: int = 0


@dataclass(slots=True)
class Implied:
    """The tightest bounds on a column that any one row gives, and those rows; NONE for the column's own."""

    lower: float = 0.0
    upper: float = 0.0
    lower_row: int = 0
    upper_row: int = 0


@dataclass(slots=True)
class Step:
    """What one reduction must remember to be undone. Each reduction says how it uses the fields."""

    value: float = 0.0
    cost: float = 0.0
    lower: float = 0.0
    upper: float = 0.0
    other_lower: float = 0.0
    other_upper: float = 0.0
    kind: int = 0
    line: int = 0
    other: int = 0
    start: int = 0  # its coefficients are notes[start:end]
    end: int = 0


@dataclass(slots=True)
class Tally:
    """The counters of a presolve."""

    offset: float = 0.0
    effort_left: float = 0.0  # entries that substitution may still look at; it keeps the time linear
    conflict_sign: float = 0.0  # the Farkas ray's entries on `conflict_row` and `conflict_partner`
    conflict_partner_sign: float = 0.0
    conflict_row: int = 0
    conflict_partner: int = 0
    num_rows: int = 0
    rows_left: int = 0
    lines_left: int = 0
    nonzeros: int = 0
    curvature: int = 0  # entries[curvature + j] spans column j of P, from `other` to `twin`; NONE without P
    entries_used: int = 0
    steps_used: int = 0
    notes_used: int = 0
    queue_head: int = 0
    queue_tail: int = 0


class Work(NamedTuple):
    lines: Sequence[Line]
    entries: Sequence[Entry]
    activities: Sequence[Activity]
    steps: Sequence[Step]
    notes: Sequence[Entry]
    tally: Tally


def read_tally(work: Work) -> Tally:
    """The counters, as Python can read them."""
    tally: Any = work.tally
    return Tally(*tally.item())
