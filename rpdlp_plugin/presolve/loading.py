"""From a model to the working copy."""

from rpdlp_plugin.presolve.records import NONE, Activity, Entry, Line, Step, Tally, Work
from rpdlp_plugin.presolve.source import Source
from rpdlp_plugin.presolve.stack import STEPS_PER_REDUCTION
from rpdlp_plugin.runtime.jit import kernel, subroutine
from rpdlp_plugin.runtime.records import allocate

EFFORT_PER_NONZERO = 100.0


def _capacities(source: Source) -> tuple[int, int, int]:
    """The numbers of entries, steps and notes to reserve. Presolve ends early if it runs out of them."""
    nonzeros, curvature = len(source.values), len(source.p_starts) + len(source.p_values)
    num_lines = len(source.row_lower) + len(source.cost)
    # Two copies of A, as much again for lines that outgrow their place, and P.
    entries = 4 * nonzeros + num_lines + 128 + curvature
    return entries, 3 * num_lines + STEPS_PER_REDUCTION, 2 * nonzeros + curvature + 4 * num_lines


def fits_indices(source: Source) -> bool:
    return max(_capacities(source)) < 2**31


def load(source: Source) -> Work:
    num_rows = len(source.row_lower)
    entries, steps, notes = _capacities(source)
    work = Work(
        allocate(Line, num_rows + len(source.cost)),
        allocate(Entry, entries),
        allocate(Activity, num_rows),
        allocate(Step, steps),
        allocate(Entry, notes),
        allocate(Tally, 1)[0],
    )
    _fill(work, source)
    return work


@subroutine
def _fill_lines(work: Work, source: Source) -> None:
    """Every line starts empty, with room for its entries, and in the queue."""
    lines, num_rows = work.lines, len(source.row_lower)
    for index in range(len(lines)):
        line = lines[index]
        line.id, line.next, line.alive, line.queued = index, index + 1, True, True
        line.size = line.capacity = line.changes = line.mark = 0
        line.cost = line.magnitude = 0.0
        line.stale = index < num_rows
        if index < num_rows:
            line.lower, line.upper = source.row_lower[index], source.row_upper[index]
            line.locked = source.in_cone[index]
        else:
            j = index - num_rows
            line.lower, line.upper, line.cost = source.col_lower[j], source.col_upper[j], source.cost[j]
            line.capacity = int(source.starts[j + 1] - source.starts[j]) + 1  # a substitution adds before it removes
            line.locked = len(source.p_starts) > 0 and source.p_starts[j + 1] > source.p_starts[j]
    lines[len(lines) - 1].next = NONE
    for i in source.rows:
        lines[i].capacity += 1
    used = 0
    for line in lines:
        line.start = used
        used += line.capacity
    work.tally.entries_used = used


@subroutine
def _fill_curvature(work: Work, source: Source) -> None:
    tally = work.tally
    tally.curvature = tally.entries_used
    first = tally.curvature + len(source.cost)
    for j in range(len(source.cost)):
        span = work.entries[tally.curvature + j]
        span.other, span.twin = first + source.p_starts[j], first + source.p_starts[j + 1]
    for k in range(len(source.p_values)):
        entry = work.entries[first + k]
        entry.other, entry.value = tally.num_rows + source.p_rows[k], source.p_values[k]
    tally.entries_used = first + len(source.p_values)


@kernel
def _fill(work: Work, source: Source) -> None:
    tally, num_rows = work.tally, len(source.row_lower)
    tally.num_rows = tally.rows_left = num_rows
    tally.lines_left, tally.nonzeros = len(work.lines), len(source.values)
    tally.steps_used = tally.notes_used = 0
    tally.queue_head, tally.queue_tail = 0, len(work.lines) - 1
    tally.conflict_row = tally.conflict_partner = tally.curvature = NONE
    tally.offset, tally.effort_left = 0.0, EFFORT_PER_NONZERO * len(source.values)
    _fill_lines(work, source)
    for j in range(len(source.cost)):
        column = work.lines[num_rows + j]
        for k in range(source.starts[j], source.starts[j + 1]):
            row = work.lines[source.rows[k]]
            in_row, in_column = row.start + row.size, column.start + column.size
            entry, copy = work.entries[in_row], work.entries[in_column]
            entry.value, entry.other, entry.twin = source.values[k], column.id, in_column
            copy.value, copy.other, copy.twin = source.values[k], row.id, in_row
            row.size += 1
            column.size += 1
            column.locked |= row.locked
    if len(source.p_starts) > 0:
        _fill_curvature(work, source)
