"""Edits of the working matrix, and the queue of lines that they make worth another look.

Every coefficient is kept twice, in its row and in its column, and each copy knows where the
other is. So adding or removing one takes constant time however long its lines are.
"""

from rpdlp_plugin.presolve.records import NONE, Entry, Line, Work
from rpdlp_plugin.presolve.tolerances import INF, difference
from rpdlp_plugin.runtime.jit import subroutine

# A line is queued once it has had a change for this many entries, so dense lines cost linear time too.
ENTRIES_PER_CHANGE = 8


@subroutine
def enqueue(work: Work, line: Line) -> None:
    if not line.queued:
        tally = work.tally
        line.queued = True
        line.next = NONE
        if tally.queue_head == NONE:
            tally.queue_head = line.id
        else:
            work.lines[tally.queue_tail].next = line.id
        tally.queue_tail = line.id


@subroutine
def touch(work: Work, line: Line) -> None:
    line.changes += 1
    if line.id < work.tally.num_rows:
        line.stale = True
    if line.changes * ENTRIES_PER_CHANGE >= line.size:
        enqueue(work, line)


@subroutine
def touch_crossing(work: Work, line: Line) -> None:
    for at in range(line.start, line.start + line.size):
        touch(work, work.lines[work.entries[at].other])


@subroutine
def move_entry(work: Work, source: int, target: int) -> None:
    old, new = work.entries[source], work.entries[target]
    new.value = old.value
    new.other = old.other
    new.twin = old.twin
    work.entries[old.twin].twin = target


@subroutine
def unlink(work: Work, line: Line, at: int) -> None:
    """Take one copy of a coefficient out of its line, whose last entry fills the gap."""
    line.size -= 1
    last = line.start + line.size
    if at != last:
        move_entry(work, last, at)
    touch(work, line)


@subroutine
def unlink_twin(work: Work, entry: Entry) -> None:
    unlink(work, work.lines[entry.other], entry.twin + 0)  # the sum has 64 bits, so one compiled `unlink` serves


@subroutine
def remove_line(work: Work, line: Line) -> None:
    for at in range(line.start, line.start + line.size):
        unlink_twin(work, work.entries[at])
    tally = work.tally
    tally.nonzeros -= line.size
    tally.lines_left -= 1
    if line.id < tally.num_rows:
        tally.rows_left -= 1
    line.size = 0
    line.alive = False


@subroutine
def remove_entry(work: Work, line: Line, at: int) -> None:
    unlink_twin(work, work.entries[at])
    unlink(work, line, at)
    work.tally.nonzeros -= 1


@subroutine
def larger_capacity(capacity: int) -> int:
    return capacity + capacity // 2 + 2


@subroutine
def extend(work: Work, line: Line) -> int:
    """The place of one more entry. A full line moves to the free end of the array, with more room."""
    if line.size == line.capacity:
        start = work.tally.entries_used
        for k in range(line.size):
            move_entry(work, line.start + k, start + k)
        line.start = start
        line.capacity = larger_capacity(line.capacity)
        work.tally.entries_used += line.capacity
    line.size += 1
    return line.start + line.size - 1


@subroutine
def find(work: Work, row: Line, column: Line) -> int:
    """Where the row keeps its coefficient in the column, or NONE. Searches the shorter of the two."""
    by_row = row.size <= column.size
    line, wanted = (row, column.id) if by_row else (column, row.id)
    work.tally.effort_left -= line.size
    for at in range(line.start, line.start + line.size):
        if work.entries[at].other == wanted:
            return at if by_row else work.entries[at].twin
    return NONE


@subroutine
def subtract_from_entry(work: Work, row: Line, column: Line, amount: float) -> None:
    at = find(work, row, column)
    if at == NONE:
        at, twin = extend(work, row), extend(work, column)
        entry, copy = work.entries[at], work.entries[twin]
        entry.value, entry.other, entry.twin = 0.0, column.id, twin
        copy.other, copy.twin = row.id, at
        work.tally.nonzeros += 1
    entry = work.entries[at]
    entry.value = work.entries[entry.twin].value = difference(entry.value, amount, abs(amount))
    if entry.value == 0:
        remove_entry(work, row, at)


@subroutine
def shift_row(row: Line, least: float, most: float) -> None:
    """Move a term that lies between `least` and `most` out of the row, into its bounds."""
    row.lower = difference(row.lower, most, row.magnitude)
    row.upper = max(row.lower, difference(row.upper, least, row.magnitude))
    smaller = min(abs(least), abs(most))
    if smaller < INF:
        row.magnitude += smaller


@subroutine
def subtract_from_cost(column: Line, amount: float) -> None:
    column.cost = difference(column.cost, amount, column.magnitude)
    column.magnitude += abs(amount)
