"""The solve, alone or as a team.

The members take the branches of the tree side by side. Rank 0 takes the trunk, and shares out the
rows of its big panels. The split depends on the team's size alone, so a solve repeats exactly.
"""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.linalg.factor.panels import MAX_WIDTH, SHARED_ENTRIES
from rpdlp_plugin.linalg.factor.plan import Layout, Plan
from rpdlp_plugin.linalg.factor.pointers import Pointer, at, plain_loops
from rpdlp_plugin.linalg.factor.simd import aligned_zeros
from rpdlp_plugin.linalg.factor.sweeps import Lower, backward, backward_wide, forward, forward_wide
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier
from rpdlp_plugin.runtime.jit import inlined, subroutine

_MOST_MEMBERS = 8  # memory, not arithmetic, limits a solve
_ENTRIES_PER_MEMBER = 100_000


class Sharing(NamedTuple):
    shares: Offsets  # when k members work, member r takes the panels shares[k - 1, r]:shares[k - 1, r + 1]
    big_panels: Offsets  # of the trunk
    scratch: Vector  # a row for each member: its sums for a big panel, its own x, and a dense copy


class _Member(NamedTuple):
    rank: int
    size: int
    workers: int  # the ranks from here on only keep the barriers
    signals: Offsets
    copy: Pointer


_UNSHARED = np.zeros((1, 2), np.int64), np.zeros(0, np.int64)


def _shares(plan: Plan, members: int) -> tuple[Offsets, Offsets]:
    layout, trunk = plan.layout, plan.branch_start[-1]
    shares = np.full((members, members + 1), trunk, np.int64)
    shares[:, 0] = 0
    # An index costs about as much as four entries.
    cost = layout.value_start[plan.branch_start] + 4 * layout.row_start[plan.branch_start]
    for count in range(2, members + 1):
        even = np.arange(1, count) * cost[-1] / count
        shares[count - 1, 1:count] = plan.branch_start[np.abs(cost - even[:, None]).argmin(axis=1)]
    width, height = np.diff(layout.first[trunk:]), np.diff(layout.row_start[trunk:])
    return shares, trunk + np.flatnonzero(width * (height - width) >= SHARED_ENTRIES)


def plan_sharing(plan: Plan) -> Sharing:
    members = min(max(plan.nonzeros // _ENTRIES_PER_MEMBER, 1), _MOST_MEMBERS)
    length = MAX_WIDTH + 2 * (plan.size // 8 * 8 + MAX_WIDTH)
    scratch = aligned_zeros(members, length)
    return Sharing(*(_UNSHARED if members == 1 else _shares(plan, members)), scratch)


@subroutine
def _move(source: Pointer, target: Pointer, begin: int, end: int) -> None:
    """Add to the target, and leave zeros behind."""
    for slot in range(begin, end):
        target[slot] += source[slot]
        source[slot] = 0.0


@inlined
def _own_rows(lower: Lower, panel: int, member: _Member) -> tuple[int, int]:
    width = lower.first[panel + 1] - lower.first[panel]
    below = lower.row_start[panel + 1] - lower.row_start[panel] - width
    return width + below * member.rank // member.workers, width + below * (member.rank + 1) // member.workers


@inlined
def _solve_trunk(lower: Lower, begin: int, end: int, sharing: Sharing, member: _Member, x: Pointer) -> None:
    """Forward and back again over the panels `begin:end`."""
    rank, size, workers, signals, copy = member
    first, sums, length = lower.first, at(sharing.scratch, 0), sharing.scratch.shape[1]
    done = begin
    for panel in sharing.big_panels:
        if rank == 0:
            forward(lower, done, panel, x, copy)
            forward_wide(lower, panel, 0, first[panel + 1] - first[panel], x, copy)
        barrier(signals, size)
        if rank < workers:
            top, bottom = _own_rows(lower, panel, member)
            forward_wide(lower, panel, top, bottom, x, copy)
        barrier(signals, size)
        done = panel + 1
    if rank == 0:
        forward(lower, done, end, x, copy)
    for place in range(len(sharing.big_panels) - 1, -1, -1):
        panel = sharing.big_panels[place]
        if rank == 0:
            backward(lower, panel + 1, end, x, copy)
        barrier(signals, size)
        if rank < workers:
            top, bottom = _own_rows(lower, panel, member)
            backward_wide(lower, panel, top, bottom, x, copy, at(sums, rank * length))
        barrier(signals, size)
        if rank == 0:
            width, own = first[panel + 1] - first[panel], at(x, first[panel])
            stride = lower.row_start[panel + 1] - lower.row_start[panel]
            for col in range(width):  # the triangle's solve will divide by the pivot again
                pivot = 1.0 / lower.values[lower.value_start[panel] + col * stride + col]
                for other in range(workers):
                    own[col] -= pivot * sums[other * length + col]
            backward_wide(lower, panel, 0, width, x, copy, own)
        end = panel
    if rank == 0:
        backward(lower, begin, end, x, copy)


@subroutine
def team_solve(
    rank: int, size: int, signals: Offsets, layout: Layout, values: np.ndarray, sharing: Sharing, vector: Vector
) -> None:
    plain_loops()
    first, x, count = at(layout.first, 0), at(vector, 0), len(layout.first) - 1
    lower = Lower(first, at(layout.row_start, 0), at(layout.value_start, 0), at(layout.rows, 0), at(values, 0))
    workers, length = min(size, len(sharing.shares)), sharing.scratch.shape[1]
    private = at(sharing.scratch, rank * length + MAX_WIDTH)
    copy = at(private, (length - MAX_WIDTH) // 2)
    if workers == 1:
        if rank == 0:
            forward(lower, 0, count, x, copy)
            backward(lower, 0, count, x, copy)
        return
    shares = at(sharing.shares, (workers - 1) * sharing.shares.shape[1])
    begin, end, trunk = shares[min(rank, workers)], shares[min(rank + 1, workers)], shares[workers]
    if rank == 0:
        forward(lower, begin, end, x, copy)
    elif rank < workers:  # branches meet in the trunk's rows, so each member sums into its own x
        _move(x, private, first[begin], first[end])
        forward(lower, begin, end, private, copy)
        _move(private, x, first[begin], first[end])
    barrier(signals, size)
    for other in range(1, workers if rank == 0 else 0):
        _move(at(private, other * length), x, first[trunk], first[count])
    _solve_trunk(lower, trunk, count, sharing, _Member(rank, size, workers, signals, copy), x)
    barrier(signals, size)
    backward(lower, begin, end, x, copy)
