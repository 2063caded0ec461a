"""The solve with a factor of equal blocks: each block's own solve, the trunk's, and each block's again.

A block's factor is read from memory twice, and its border's fill never.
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
from rpdlp_plugin.runtime.barrier import barrier, share
from rpdlp_plugin.runtime.jit import fast_subroutine, subroutine

# The columns of `LaneArrays.groups`. A group is `WIDE` blocks of one pattern, which are worked on side by side.
STREAM, SLOT, VALUE, COUPLING = range(4)
_MOST_MEMBERS, _AHEAD = 16, 256


class LaneArrays(NamedTuple):
    """A group's slots lie lane by lane in the solve vector, and the trunk's come last."""

    groups: Offsets  # where each one's parts begin; the last row marks the ends
    stream: Offsets  # for each slot of a pattern: how many later slots and couplings it has, and then which
    values: Vector  # for each slot of a group: -1/pivot, and its column of -L
    couplings: Vector
    trunk: Vector  # row j has pivot j and column j of L
    scratch: Vector  # a row for each member: its sums for the trunk, the trunk's solution, one group's, and its places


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
    for slot in range(size - WIDE, -1, -WIDE):
        here = int(places[slot // WIDE])
        values = at(values, -WIDE * (stream[here] + 1))
        sums = add_product(zero, load_wide(x, slot), add_product(zero, load_wide(values, 0), splat_wide(-1.0)))
        for k in range(stream[here] - 1, -1, -1):
            sums = add_product(sums, load_wide(values, WIDE * (k + 1)), load_wide(x, stream[here + 2 + k]))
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
def _solve_trunk(trunk: Vector, x: Pointer) -> None:
    for j in range(len(trunk)):
        known = x[j]
        for i in range(j + 1, len(trunk)):
            x[i] -= trunk[j, i] * known
    for j in range(len(trunk) - 1, -1, -1):
        sums = x[j] / trunk[j, j]
        for i in range(j + 1, len(trunk)):
            sums -= trunk[j, i] * x[i]
        x[j] = sums


@subroutine
def lane_solve(rank: int, size: int, signals: Offsets, lanes: LaneArrays, vector: Vector) -> None:
    plain_loops()
    groups, count, workers = lanes.groups, len(lanes.trunk), min(size, len(lanes.scratch))
    sums = at(lanes.scratch, min(rank, workers - 1) * lanes.scratch.shape[1])
    negated, solution = at(sums, WIDE * count), at(sums, 2 * WIDE * count)
    copy, own = at(solution, WIDE * count), at(vector, groups[len(groups) - 1, SLOT])
    begin, end = share(min(rank, workers), workers, len(groups) - 1)
    for is_first in (True, False):
        for group in range(np.int64(begin), np.int64(end) if rank < workers and (count or not is_first) else 0):
            x, length = at(vector, groups[group, SLOT]), groups[group + 1, SLOT] - groups[group, SLOT]
            stream, values = at(lanes.stream, groups[group, STREAM]), at(lanes.values, groups[group, VALUE])
            couplings, places = at(lanes.couplings, groups[group, COUPLING]), at(copy, length)
            if is_first:
                for slot in range(0, length, WIDE):
                    store(copy, slot, load_wide(x, slot))
                _solve_group(stream, values, length, copy, places)
                _couple(stream, couplings, length, copy, sums, True)
            else:
                _couple(stream, couplings, length, x, negated, False)
                _solve_group(stream, values, length, x, places)
        barrier(signals, size)
        for j in range(count if is_first and rank < workers else 0):  # each member solves the trunk for itself
            solution[j] = own[j]
            for member in range(workers):
                solution[j] -= total(load_wide(at(lanes.scratch, member * lanes.scratch.shape[1]), WIDE * j))
        if is_first and rank < workers:
            _solve_trunk(lanes.trunk, solution)
            for j in range(count):
                store(negated, WIDE * j, splat_wide(-solution[j]))
    for j in range(count if rank < workers else 0):
        store(sums, WIDE * j, splat_wide(0.0))
        if rank == 0:
            own[j] = solution[j]
