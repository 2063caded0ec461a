"""Solve with a finished factor, alone or as a team.

The members take the branches of the tree side by side. Rank 0 takes the trunk, and shares out the
rows of its big panels. The split depends on the team's size alone, so a solve repeats exactly.
"""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.arrays import Offsets, Unsigned, Vector
from rpdlp_plugin.linalg.factor.panels import MAX_WIDTH
from rpdlp_plugin.linalg.factor.plan import Plan
from rpdlp_plugin.linalg.factor.pointers import Pointer, at, plain_loops
from rpdlp_plugin.linalg.factor.simd import LANES
from rpdlp_plugin.linalg.factor.sweeps import Lower, backward, backward_wide, forward, forward_wide
from rpdlp_plugin.linalg.jit import subroutine
from rpdlp_plugin.linalg.team import barrier

_MOST_MEMBERS = 8  # memory, not arithmetic, limits a solve
_ENTRIES_PER_MEMBER = 40_000
_SHARED_ENTRIES = 6_000  # below its triangle, for a panel to be worth two barriers


class FactorArrays(NamedTuple):
    first: Offsets
    row_start: Offsets
    value_start: Offsets
    rows: Unsigned
    values: Vector
    shares: Offsets  # when k members work, member r takes the panels shares[k - 1, r]:shares[k - 1, r + 1]
    shared: Offsets  # the trunk's big panels
    scratch: Vector  # a row for each member: the sums for a shared panel, its own x, and a dense copy


def solve_arrays(plan: Plan, values: Vector) -> FactorArrays:
    layout, members = plan.layout, min(max(plan.nonzeros // _ENTRIES_PER_MEMBER, 1), _MOST_MEMBERS)
    trunk = plan.branch_start[-1]
    shares, shared = np.full((members, members + 1), trunk, np.int64), np.zeros(0, np.int64)
    shares[:, 0] = 0
    if members > 1:
        # An index costs about as much as three entries.
        cost = layout.value_start[plan.branch_start] + 3 * layout.row_start[plan.branch_start]
        for count in range(2, members + 1):
            even = np.arange(1, count) * cost[-1] / count
            shares[count - 1, 1:count] = plan.branch_start[np.abs(cost - even[:, None]).argmin(axis=1)]
        width, height = np.diff(layout.first[trunk:]), np.diff(layout.row_start[trunk:])
        shared = trunk + np.flatnonzero(width * (height - width) >= _SHARED_ENTRIES)
    length = MAX_WIDTH + 2 * LANES * (plan.size // LANES + 2)
    return FactorArrays(*layout, values, shares, shared, _aligned_zeros(members * length).reshape(members, length))


def _aligned_zeros(size: int) -> Vector:
    spare = np.zeros(size + LANES)
    return spare[-spare.ctypes.data // 8 % LANES :][:size]


@subroutine
def _share_of_rows(lower: Lower, panel: int, rank: int, members: int) -> tuple[int, int]:
    width = lower.first[panel + 1] - lower.first[panel]
    below = lower.row_start[panel + 1] - lower.row_start[panel] - width
    return width + below * rank // members, width + below * (rank + 1) // members


@subroutine
def solve_in_place(rank: int, size: int, signals: Offsets, arrays: FactorArrays, vector: Vector) -> None:
    """vector <- inverse(M) vector, in slot order. Every member of a team calls it, between two barriers."""
    plain_loops()
    first, scratch, x, zero = at(arrays.first, 0), at(arrays.scratch, 0), at(vector, 0), np.int64(0)
    lower = Lower(first, at(arrays.row_start, 0), at(arrays.value_start, 0), at(arrays.rows, 0), at(arrays.values, 0))
    members, length, count = min(size, len(arrays.shares)), arrays.scratch.shape[1], len(arrays.first) - 1
    sums = at(scratch, rank * length)
    private, copy = at(sums, MAX_WIDTH), at(sums, (length + MAX_WIDTH) // 2)
    if members == 1:
        if rank == 0:
            forward(lower, zero, count, x, copy)
            backward(lower, zero, count, x, copy)
        return
    shares = at(arrays.shares, (members - 1) * arrays.shares.shape[1])
    begin, end, trunk = shares[min(rank, members)], shares[min(rank + 1, members)], shares[members]
    if rank == 0:
        forward(lower, begin, end, x, copy)
    elif rank < members:  # branches meet in the trunk's rows, so each member sums into its own x
        _move(x, private, first[begin], first[end])
        forward(lower, begin, end, private, copy)
        _move(private, x, first[begin], first[end])
    barrier(signals, size)
    if rank == 0:
        for other in range(1, members):
            _move(at(private, other * length), x, first[trunk], first[count])
    done = trunk
    for panel in arrays.shared:
        if rank == 0:
            forward(lower, done, panel, x, copy)
            forward_wide(lower, panel, zero, first[panel + 1] - first[panel], x, copy)
        barrier(signals, size)
        if rank < members:
            top, bottom = _share_of_rows(lower, panel, rank, members)
            forward_wide(lower, panel, top, bottom, x, copy)
        barrier(signals, size)
        done = panel + 1
    if rank == 0:
        forward(lower, done, count, x, copy)
    done = count
    for place in range(len(arrays.shared) - 1, -1, -1):
        panel = arrays.shared[place]
        if rank == 0:
            backward(lower, panel + 1, done, x, copy)
        barrier(signals, size)
        if rank < members:
            top, bottom = _share_of_rows(lower, panel, rank, members)
            backward_wide(lower, panel, top, bottom, x, copy, sums)
        barrier(signals, size)
        if rank == 0:
            width, own = first[panel + 1] - first[panel], at(x, first[panel])
            stride = lower.row_start[panel + 1] - lower.row_start[panel]
            for col in range(width):
                pivot = 1.0 / lower.values[lower.value_start[panel] + col * stride + col]
                for other in range(members):
                    own[col] -= pivot * scratch[other * length + col]
            backward_wide(lower, panel, zero, width, x, copy, own)
        done = panel
    if rank == 0:
        backward(lower, trunk, done, x, copy)
    barrier(signals, size)
    backward(lower, begin, end, x, copy)


@subroutine
def _move(source: Pointer, target: Pointer, begin: int, end: int) -> None:
    """Add to the target, and leave zeros behind."""
    for slot in range(begin, end):
        target[slot] += source[slot]
        source[slot] = 0.0
