"""A look at the model in place, to spare the working copy when there is next to nothing to remove."""

from collections.abc import Sequence

import numpy as np

from rpdlp_plugin.presolve.activity import add_term, clear, implied_bounds
from rpdlp_plugin.presolve.dual_fixing import blocks
from rpdlp_plugin.presolve.forcing_rows import tightest_side
from rpdlp_plugin.presolve.parallel_search import scramble
from rpdlp_plugin.presolve.records import Activity
from rpdlp_plugin.presolve.redundant_rows import needed_sides
from rpdlp_plugin.presolve.source import Source
from rpdlp_plugin.presolve.tolerances import CLEAR, INF, ROUNDING
from rpdlp_plugin.runtime.arrays import Indices, Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine
from rpdlp_plugin.runtime.records import allocate

# The share of the model that must look removable grows with its size (nonzeros, rows and columns). A few
# candidates often set off many more, so a small model is copied for even one; a huge one can ill afford the memory.
SHARE_PER_MILLION = 0.002
LARGEST_SHARE = 0.05
SAMPLE_SIZE = 100_000  # lines searched for parallel pairs


def is_promising(source: Source) -> bool:
    m, n = len(source.row_lower), len(source.cost)
    total = m + n + len(source.values)
    needed = max(1.0, total * min(LARGEST_SHARE, SHARE_PER_MILLION * total / 1e6))
    activities, row_sizes, keys = allocate(Activity, m), np.zeros(m, np.int32), np.zeros(m + n)
    found = _count_candidates(source, activities, row_sizes, keys, needed)
    if found < needed:
        found += _count_repeats(keys) * total / max(m + n, 1)
    return bool(found >= needed)


def _count_repeats(keys: Vector) -> int:
    bits = keys.view(np.int64)
    bits >>= 12  # parallel lines' keys may differ by rounding
    one_in = 1 + len(keys) // SAMPLE_SIZE
    if one_in > 1:  # sample by the key's own value, so that equal keys stay together
        bits *= 6364136223846793005
        bits = bits[bits.view(np.uint64) < 2**64 // one_in]
    bits.sort()
    return one_in * int(np.count_nonzero(bits[1:] == bits[:-1]))


@subroutine
def _is_candidate_column(source: Source, activities: Sequence[Activity], row_sizes: Indices, j: int) -> bool:
    lower, upper, size = source.col_lower[j], source.col_upper[j], source.starts[j + 1] - source.starts[j]
    if lower == upper or (len(source.p_starts) > 0 and source.p_starts[j + 1] > source.p_starts[j]):
        return bool(lower == upper)
    free_below, free_above = lower == -INF, upper == INF
    falling = rising = 0  # the rows that block each way
    shortest = shortest_equality = INF
    for k in range(source.starts[j], source.starts[j + 1]):
        i, value = source.rows[k], source.values[k]
        if source.in_cone[i]:
            return False
        row_lower, row_upper = source.row_lower[i], source.row_upper[i]
        below, above = blocks(row_lower, row_upper, value)
        falling, rising = falling + below, rising + above
        below, above = implied_bounds(activities[i], row_lower, row_upper, value, lower, upper)
        free_below, free_above = free_below or below, free_above or above
        shortest = min(shortest, row_sizes[i])
        if row_lower == row_upper:
            shortest_equality = min(shortest_equality, row_sizes[i])
    may_fall, may_rise = source.cost[j] >= 0, source.cost[j] <= 0
    if size <= 1 or (may_fall and falling == 0) or (may_rise and rising == 0):
        return True
    one_block = (may_fall and free_below and falling == 1) or (may_rise and free_above and rising == 1)
    pivot_row = shortest if one_block else shortest_equality
    sparse = (size - 2) * (pivot_row - 2) <= size + pivot_row < INF
    return bool(pivot_row == 2 or (free_below and free_above and sparse))


@kernel
def _count_candidates(
    source: Source, activities: Sequence[Activity], row_sizes: Indices, keys: Vector, enough: float
) -> float:
    """The size of the lines that some reduction may apply to. Parallel lines are given equal `keys`."""
    m = len(source.row_lower)
    for activity in activities:
        clear(activity)
    for j in range(len(source.cost)):
        weight = float(scramble(j))
        for k in range(source.starts[j], source.starts[j + 1]):
            i, value = source.rows[k], source.values[k]
            activity = activities[i]
            add_term(activity, value, source.col_lower[j], source.col_upper[j])
            if row_sizes[i] == 0:
                activity.dual_lower = 1 / value  # borrowed, for the row's scale
            row_sizes[i] += 1
            keys[i] += weight * value * activity.dual_lower
            keys[m + j] += scramble(int(i)) * value
        if source.starts[j] < source.starts[j + 1]:
            keys[m + j] /= source.values[source.starts[j]]
    found = 0.0
    for i in range(m):
        lower, upper = source.row_lower[i], source.row_upper[i]
        _, slack, magnitude = tightest_side(activities[i], lower, upper)
        if not source.in_cone[i]:
            if slack < -CLEAR * (1 + magnitude):
                return INF
            short = row_sizes[i] <= (2 if lower == upper else 1)
            if short or slack <= ROUNDING * magnitude or needed_sides(activities[i], lower, upper) == (-INF, INF):
                found += 1 + row_sizes[i]
    for j in range(len(source.cost)):
        if found >= enough:
            break
        if _is_candidate_column(source, activities, row_sizes, j):
            found += 1 + source.starts[j + 1] - source.starts[j]
    return found
