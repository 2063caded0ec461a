"""The solve that an engine's kernel calls."""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.linalg.factor.lane_solve import NO_LANES, LaneArrays, lane_solve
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
    lanes: LaneArrays  # in place of all the rest, for a factor of equal blocks


_NO_OFFSETS = np.zeros(0, np.int64)
NO_PANELS = FactorArrays(
    np.zeros(1, np.bool_),
    Layout(_NO_OFFSETS, _NO_OFFSETS, _NO_OFFSETS, np.zeros(0, np.uint32)),
    np.zeros(0),
    np.zeros(0, np.float32),
    Sharing(np.zeros((0, 2), np.int64), _NO_OFFSETS, np.zeros((0, 2))),
    NO_LANES,
)


@subroutine
def solve_in_place(rank: int, size: int, signals: Offsets, arrays: FactorArrays, vector: Vector) -> None:
    """vector <- inverse(M) vector, in slot order. Every member of a team calls it, between two barriers."""
    if len(arrays.lanes.groups):
        lane_solve(rank, size, signals, arrays.lanes, vector)
    elif arrays.is_rounded[0]:
        team_solve(rank, size, signals, arrays.layout, arrays.rounded, arrays.sharing, vector)
    else:
        team_solve(rank, size, signals, arrays.layout, arrays.values, arrays.sharing, vector)
