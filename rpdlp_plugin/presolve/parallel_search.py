"""Find lines that are multiples of one another, by a hash that ignores scale and the order of entries."""

from rpdlp_plugin.presolve.parallel_columns import merge_columns
from rpdlp_plugin.presolve.parallel_rows import merge_rows
from rpdlp_plugin.presolve.records import Line, Work
from rpdlp_plugin.presolve.stack import can_go_on
from rpdlp_plugin.presolve.tolerances import ROUNDING
from rpdlp_plugin.runtime.arrays import Offsets
from rpdlp_plugin.runtime.jit import subroutine

LOW_BITS = 2**31 - 1
MOST_PROBES = 8
LEVELS = 65521.37  # of a coefficient in the hash; not whole, so that simple ratios fall well inside a level


@subroutine
def scramble(number: int) -> int:
    """31 bits that depend on all of a number's low 31, with no product that overflows."""
    number = ((number & LOW_BITS) * 1540483477 + 12345) & LOW_BITS
    return (number * (number ^ 1103515245) >> 15) & LOW_BITS


@subroutine
def _hash(work: Work, line: Line) -> int:
    largest = 0.0
    for at in range(line.start, line.start + line.size):
        largest = max(largest, abs(work.entries[at].value))
    total, unit = 0, LEVELS / max(largest, 1e-300)
    for at in range(line.start, line.start + line.size):
        total += scramble(work.entries[at].other) * int(work.entries[at].value * unit)
    return (abs(total) ^ (abs(total) >> 23)) & LOW_BITS


@subroutine
def _ratio(work: Work, first: Line, second: Line) -> float:
    """The number that `first` must be multiplied by to give `second`, or zero."""
    for at in range(first.start, first.start + first.size):
        work.lines[work.entries[at].other].mark = at
    ratio = 0.0
    for at in range(second.start, second.start + second.size):
        entry = work.entries[at]
        match = work.lines[entry.other].mark
        if not first.start <= match < first.start + first.size or work.entries[match].other != entry.other:
            return 0.0
        if ratio == 0:
            ratio = entry.value / work.entries[match].value
        if abs(entry.value - ratio * work.entries[match].value) > ROUNDING * abs(entry.value):
            return 0.0
    return ratio


@subroutine
def _may_merge(work: Work, line: Line) -> bool:
    if line.id < work.tally.num_rows:
        return line.size > 1 and not line.locked
    return line.size > 0 and not line.locked and line.lower != line.upper


@subroutine
def merge_parallel_lines(work: Work, table: Offsets) -> None:
    """`table` is zeroed, and its length is a power of two. A slot holds a hash and a line's id plus one."""
    for line in work.lines:
        if not (_may_merge(work, line) and can_go_on(work)):
            continue
        key = _hash(work, line)
        for probe in range(MOST_PROBES):
            slot = (key + probe) & (len(table) - 1)
            if table[slot] >> 31 == key and table[slot] != 0:
                earlier = work.lines[(table[slot] & LOW_BITS) - 1]
                ratio = _ratio(work, earlier, line) if earlier.size == line.size and _may_merge(work, earlier) else 0.0
                if ratio != 0:
                    # The larger line stays, so that undoing shrinks its residual.
                    kept, other, ratio = (earlier, line, ratio) if abs(ratio) <= 1 else (line, earlier, 1 / ratio)
                    if line.id < work.tally.num_rows:
                        merge_rows(work, kept, other, ratio)
                    else:
                        merge_columns(work, kept, other, ratio)
                if not _may_merge(work, line):
                    break
                if not _may_merge(work, earlier):
                    table[slot] = 0
            if table[slot] == 0:
                table[slot] = (key << 31) + line.id + 1
                break
