"""The checked, minimising form of a problem that every stage of the pipeline takes and returns."""

from dataclasses import dataclass
from typing import NamedTuple

import scipy.sparse as sp

from rpdlp_plugin.model.cones import NO_CONES, Cones
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.ranks import ALONE, Ranks


class Vectors(NamedTuple):
    """A model but for its matrices and cones, as kernels take it."""

    c: Vector
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector
    offset: float


@dataclass(frozen=True)
class Model:
    """minimise x'Px/2 + c'x + offset over row_lower <= Ax <= row_upper, col_lower <= x <= col_upper.

    Vectors are contiguous float64, with no NaN, and lower <= upper. Matrices have sorted int32
    indices, no duplicates and no stored zeros; P holds both triangles. Stages share these arrays,
    so none may write to them.
    """

    c: Vector
    A: sp.csc_array
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector
    P: sp.csc_array | None = None
    cones: Cones = NO_CONES
    offset: float = 0.0
    ranks: Ranks = ALONE  # when split, this is one rank's block

    @property
    def vectors(self) -> Vectors:
        return Vectors(self.c, self.row_lower, self.row_upper, self.col_lower, self.col_upper, self.offset)

    @property
    def num_rows(self) -> int:
        return len(self.row_lower)

    @property
    def num_cols(self) -> int:
        return len(self.c)
