"""The solve that an engine's kernel calls."""

from typing import NamedTuple

from rpdlp_plugin.linalg.factor.plan import Layout
from rpdlp_plugin.linalg.factor.team_solve import Sharing, team_solve
from rpdlp_plugin.runtime.arrays import Mask, Offsets, Singles, Vector
from rpdlp_plugin.runtime.jit import subroutine


class FactorArrays(NamedTuple):
    is_rounded: Mask  # one entry: whether solves read `rounded` in place of `values`
    layout: Layout
    values: Vector
    rounded: Singles
    sharing: Sharing


@subroutine
def solve_in_place(rank: int, size: int, signals: Offsets, arrays: FactorArrays, vector: Vector) -> None:
    """vector <- inverse(M) vector, in slot order. Every member of a team calls it, between two barriers."""
    if arrays.is_rounded[0]:
        team_solve(rank, size, signals, arrays.layout, arrays.rounded, arrays.sharing, vector)
    else:
        team_solve(rank, size, signals, arrays.layout, arrays.values, arrays.sharing, vector)
