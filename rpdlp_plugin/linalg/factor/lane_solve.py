"""The solve with a factor of equal blocks: each block's own solve, the trunk's, and each block's again.

The fill of a block's border is never read.
"""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.linalg.factor.pointers import Pointer, at, plain_loops
from rpdlp_plugin.linalg.factor.simd import (
    WIDE,
    add_product,
    aligned_zeros,
    load_wide,
    prefetch,
    splat_wide,
    store,
    total,
)
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier
from rpdlp_plugin.runtime.jit import fast_subroutine, inlined, subroutine

# The columns of `LaneArrays.groups`. A group is `WIDE` blocks of one pattern, which are worked on side by side.
STREAM, SLOT, VALUE, COUPLING = range(4)
# The parts of a member's scratch: its sums for the trunk, the trunk's solution twice, and one group's with its places.
_SUMS, _NEGATED, _SOLUTION, _GROUP = range(4)
_MOST_MEMBERS, _AHEAD = 64, 256


class LaneArrays(NamedTuple):
    """A group's slots lie lane by lane in the solve vector, and the trunk's come last."""

    groups: Offsets  # where each one's parts begin; the last row marks the ends
    stream: Offsets  # for each slot of a pattern: how many later slots and couplings it has, and then which
    values: Vector  # for each slot of a group: -1/pivot, and its column of -L
    couplings: Vector
    trunk: Vector  # row j has pivot j and column j of L
    scratch: Vector  # a row for each member


def lane_arrays(groups: Offsets, stream: Offsets, values: Vector, couplings: Vector, trunk: Vector) -> LaneArrays:
    widest = int(np.diff(groups[:, SLOT]).max(initial=0))
    scratch = aligned_zeros(_MOST_MEMBERS, 3 * WIDE * len(trunk) + 2 * widest)
    return LaneArrays(groups, stream, values, couplings, trunk, scratch)


NO_LANES = lane_arrays(np.zeros((0, 4), np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros((0, 0)))


@subroutine
def _solve_group(stream: Pointer, values: Pointer, size: int, x: Pointer, places: Pointer) -> None:
    """x <- inverse(M) x, for `size` entries of x."""
    plain_loops()
    zero, here = splat_wide(0.0), 0
    for slot in range(0, size, WIDE):
        known, count, places[slot // WIDE] = load_wide(x, slot), stream[here], here
        prefetch(values, _AHEAD)
        for k in range(count):
            row = stream[here + 2 + k]
            prefetch(values, WIDE * k + _AHEAD)
            store(x, row, add_product(load_wide(x, row), load_wide(values, WIDE * (k + 1)), known))
        here, values = here + 2 + count + stream[here + 1], at(values, WIDE * (count + 1))
    following, fetched = values, 0  # the way back is in the cache, so the next group is fetched meanwhile
    for slot in range(size - WIDE, -1, -WIDE):
        here = int(places[slot // WIDE])
        values = at(values, -WIDE * (stream[here] + 1))
        sums = add_product(zero, load_wide(x, slot), add_product(zero, load_wide(values, 0), splat_wide(-1.0)))
        for k in range(stream[here] - 1, -1, -1):
            sums = add_product(sums, load_wide(values, WIDE * (k + 1)), load_wide(x, stream[here + 2 + k]))
            prefetch(following, fetched)
            fetched += WIDE
        store(x, slot, sums)


@subroutine
def _couple(stream: Pointer, couplings: Pointer, size: int, x: Pointer, trunk: Pointer, is_to_trunk: bool) -> None:
    """Add the couplings times x to `trunk`, or times `trunk` to x."""
    plain_loops()
    for slot in range(0, size, WIDE):
        count, own, stream = stream[1], load_wide(x, slot), at(stream, 2 + stream[0])
        if is_to_trunk:
            for k in range(count):
                store(trunk, stream[k], add_product(load_wide(trunk, stream[k]), load_wide(couplings, WIDE * k), own))
        else:
            for k in range(count):
                own = add_product(own, load_wide(couplings, WIDE * k), load_wide(trunk, stream[k]))
            store(x, slot, own)
        stream, couplings = at(stream, count), at(couplings, WIDE * count)


@fast_subroutine
def _solve_dense(trunk: Vector, x: Pointer) -> None:
    for j in range(len(trunk)):
        known = x[j]
        for i in range(j + 1, len(trunk)):
            x[i] -= trunk[j, i] * known
    for j in range(len(trunk) - 1, -1, -1):
        sums = x[j] / trunk[j, j]
        for i in range(j + 1, len(trunk)):
            sums -= trunk[j, i] * x[i]
        x[j] = sums


@inlined
def own_range(rank: int, size: int, lanes: LaneArrays, count: int) -> tuple[int, int]:
    """The range of `count` groups, or runs of them, that falls to a member. One that has no scratch gets none."""
    workers = min(size, len(lanes.scratch))
    return count * min(rank, workers) // workers, count * min(rank + 1, workers) // workers


@inlined
def _scratch(rank: int, lanes: LaneArrays, part: int) -> Pointer:
    return at(lanes.scratch, rank * lanes.scratch.shape[1] + part * WIDE * len(lanes.trunk))


@subroutine
def add_to_trunk(rank: int, lanes: LaneArrays, first: int, last: int, vector: Vector) -> None:
    """Add what these groups take from the trunk's right side to a member's sums."""
    plain_loops()
    groups, copy = lanes.groups, _scratch(rank, lanes, _GROUP)
    for group in range(first, last if len(lanes.trunk) else first):
        x, length = at(vector, groups[group, SLOT]), groups[group + 1, SLOT] - groups[group, SLOT]
        stream, couplings = at(lanes.stream, groups[group, STREAM]), at(lanes.couplings, groups[group, COUPLING])
        for slot in range(0, length, WIDE):
            store(copy, slot, load_wide(x, slot))
        _solve_group(stream, at(lanes.values, groups[group, VALUE]), length, copy, at(copy, length))
        _couple(stream, couplings, length, copy, _scratch(rank, lanes, _SUMS), True)


@subroutine
def solve_trunk(rank: int, size: int, signals: Offsets, lanes: LaneArrays, vector: Vector) -> None:
    """Each member solves the trunk for itself, once all have added their groups."""
    plain_loops()
    workers, own = min(size, len(lanes.scratch)), at(vector, lanes.groups[len(lanes.groups) - 1, SLOT])
    count, solution = len(lanes.trunk) if rank < workers else 0, _scratch(rank, lanes, _SOLUTION)
    for j in range(count):
        solution[j] = own[j]
        for member in range(workers):
            solution[j] -= total(load_wide(_scratch(member, lanes, _SUMS), WIDE * j))
    barrier(signals, size)
    if count:
        _solve_dense(lanes.trunk, solution)
    for j in range(count):
        store(_scratch(rank, lanes, _NEGATED), WIDE * j, splat_wide(-solution[j]))
        store(_scratch(rank, lanes, _SUMS), WIDE * j, splat_wide(0.0))
        if rank == 0:
            own[j] = solution[j]


@subroutine
def solve_groups(rank: int, lanes: LaneArrays, first: int, last: int, vector: Vector) -> None:
    """Write these groups' part of the solution, once the trunk is solved."""
    groups, places = lanes.groups, _scratch(rank, lanes, _GROUP)
    for group in range(first, last):
        x, length = at(vector, groups[group, SLOT]), groups[group + 1, SLOT] - groups[group, SLOT]
        stream, couplings = at(lanes.stream, groups[group, STREAM]), at(lanes.couplings, groups[group, COUPLING])
        _couple(stream, couplings, length, x, _scratch(rank, lanes, _NEGATED), False)
        _solve_group(stream, at(lanes.values, groups[group, VALUE]), length, x, places)


@subroutine
def lane_solve(rank: int, size: int, signals: Offsets, lanes: LaneArrays, vector: Vector) -> None:
    first, last = own_range(rank, size, lanes, len(lanes.groups) - 1)
    add_to_trunk(rank, lanes, first, last, vector)
    barrier(signals, size)
    solve_trunk(rank, size, signals, lanes, vector)
    solve_groups(rank, lanes, first, last, vector)
