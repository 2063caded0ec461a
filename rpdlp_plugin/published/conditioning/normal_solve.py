"""The kernel that solves with AA' + diag(d), which is minus a Schur complement of the factored system."""

from typing import NamedTuple

from rpdlp_plugin.linalg.factor import FactorArrays, solve_in_place
from rpdlp_plugin.runtime.arrays import Offsets, Unsigned, Vector
from rpdlp_plugin.runtime.barrier import barrier, share
from rpdlp_plugin.runtime.jit import fast_kernel


class NormalArrays(NamedTuple):
    factor: FactorArrays
    row_slot: Unsigned
    system: Vector  # in the factor's order; zero between solves, since columns have no right side


@fast_kernel
def normal_solve(rank: int, size: int, signals: Offsets, normal: NormalArrays, vector: Vector) -> None:
    """vector <- inverse(AA' + diag(d)) vector. Every member of a team calls it, between two barriers."""
    begin, end = share(rank, size, len(vector))
    for i in range(begin, end):
        normal.system[normal.row_slot[i]] = -vector[i]
    barrier(signals, size)
    solve_in_place(rank, size, signals, normal.factor, normal.system)
    barrier(signals, size)
    for i in range(begin, end):
        vector[i] = normal.system[normal.row_slot[i]]
    barrier(signals, size)
    begin, end = share(rank, size, len(normal.system))
    for slot in range(begin, end):
        normal.system[slot] = 0.0
