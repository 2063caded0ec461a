"""The one interface to the KKT system, for the engines and for refinement.

    (P + diag(cols)) dx - A' dy = r_x
    A dx + diag(rows) dy        = r_y

Both diagonals are positive, so the system is quasi-definite and any order of pivots serves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.blocks.numeric import BlockFactor
from rpdlp_plugin.linalg.blocks.symbolic import BlockPlan
from rpdlp_plugin.linalg.factor import Factor, FactorArrays, Plan, solve_in_place
from rpdlp_plugin.linalg.factor.simd import aligned_zeros
from rpdlp_plugin.linalg.matrices import Compressed, compressed, diagonal_of
from rpdlp_plugin.runtime.arrays import Indices, Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier
from rpdlp_plugin.runtime.jit import fast_kernel, fast_subroutine
from rpdlp_plugin.runtime.team import Team

AnyPlan = Plan | BlockPlan


class KktArrays(NamedTuple):
    """The system as kernels read it."""

    A: Compressed  # by columns
    factor: FactorArrays
    col_slot: Indices  # in the factor; negative for a column that is eliminated before it
    row_slot: Indices  # likewise, but such a row is left to the caller
    curvature: Vector  # P's diagonal; empty without P
    pivots: Vector  # the whole diagonal of the first block
    slots: Vector  # the right side, then the solution, in the factor's order


@fast_subroutine
def load_right_side(kkt: KktArrays, cols: Vector, rows: Vector) -> None:
    """Write (r_x, r_y) to `kkt.slots`, where `solve_in_place` takes it. `rows` is overwritten."""
    A, slots = kkt.A, kkt.slots
    for j in range(len(cols)):
        if kkt.col_slot[j] >= 0:
            slots[kkt.col_slot[j]] = cols[j]
        elif cols[j] != 0:
            alone = cols[j] / kkt.pivots[j]
            for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1])):
                rows[np.uint32(A.index[k])] -= A.value[k] * alone
    for i in range(len(rows)):
        if kkt.row_slot[i] >= 0:
            slots[np.uint32(kkt.row_slot[i])] = rows[i]


@fast_subroutine
def read_solution(kkt: KktArrays, cols: Vector, rows: Vector) -> None:
    """Write dx over r_x in `cols`, and dy to `rows`."""
    A, slots = kkt.A, kkt.slots
    for i in range(len(rows)):
        if kkt.row_slot[i] >= 0:
            rows[i] = -slots[np.uint32(kkt.row_slot[i])]
    for j in range(len(cols)):
        if kkt.col_slot[j] >= 0:
            cols[j] = slots[kkt.col_slot[j]]
        else:
            total = cols[j]
            for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1])):
                total += A.value[k] * rows[np.uint32(A.index[k])]
            cols[j] = total / kkt.pivots[j]


@fast_kernel
def solve_kkt(rank: int, size: int, signals: Offsets, kkt: KktArrays, cols: Vector, rows: Vector) -> None:
    """Write (dx, dy) over the right side (r_x, r_y). Every member of a team calls it."""
    if rank == 0:
        load_right_side(kkt, cols, rows)
    barrier(signals, size)
    solve_in_place(rank, size, signals, kkt.factor, kkt.slots)
    barrier(signals, size)
    if rank == 0:
        read_solution(kkt, cols, rows)


class Kkt:
    """A and P must have the pattern that `plan` was made for. `may_round` is as for a `Factor`."""

    def __init__(self, plan: AnyPlan, A: sp.csc_array, P: sp.csc_array | None, *, may_round: bool = True) -> None:
        self.factor = (
            BlockFactor(plan, A, P) if isinstance(plan, BlockPlan) else Factor(plan, A, P, may_round=may_round)
        )
        vectors = diagonal_of(P), np.empty(A.shape[1]), aligned_zeros(plan.size)
        self.arrays = KktArrays(compressed(A), self.factor.arrays, plan.col_slot, plan.row_slot, *vectors)

    def set_values(self, values: Vector, curvature: Vector) -> None:
        """Take new numbers for the next `refactor`: A.data followed by P.data, and P's diagonal."""
        assert isinstance(self.factor, Factor)
        self.factor.set_values(values, curvature)
        A = self.arrays.A
        self.arrays = self.arrays._replace(A=A._replace(value=values[: len(A.value)]), curvature=curvature)

    def refactor(self, cols: Vector, rows: Vector, team: Team, should_stop: Callable[[], bool]) -> bool:
        """Whether the factor for these diagonals is fit for use: it was not stopped, and is finite."""
        is_fit, curvature = self.factor.refactor(cols, rows, team, should_stop), self.arrays.curvature
        if len(curvature) or cols is not self.arrays.pivots:  # which a caller may have filled, to save a copy
            np.add(cols, curvature if len(curvature) else 0.0, out=self.arrays.pivots)
        return is_fit

    def solve(self, cols: Vector, rows: Vector, team: Team) -> None:
        """Write (dx, dy) over the right side (r_x, r_y)."""
        team.run(team.size_for_one_call(self.factor.plan.nonzeros), solve_kkt, self.arrays, cols, rows)
