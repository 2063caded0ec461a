"""A model in the form that kernels read, and products with its matrices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.cones.projection import ConeArrays, cone_arrays
from rpdlp_plugin.linalg.blocks.lane_order import LaneOrder
from rpdlp_plugin.linalg.matrices import transposed
from rpdlp_plugin.linalg.sliced import NO_LINES, SCRATCH, Sliced, multiply
from rpdlp_plugin.linalg.slicing import NO_CUTS, slice_lines
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.team import Team

_SLICING_COST = 10  # for each nonzero


class Lines(NamedTuple):
    """A model with A, its transpose and P sliced. Engines share one and only read it."""

    rows: Sliced
    cols: Sliced
    curvature: Sliced
    c: Vector
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector
    cones: ConeArrays

    @property
    def work(self) -> int:
        """The cost of one pass over everything, in nonzeros."""
        products = self.rows.chunk_work.item(-1) + self.cols.chunk_work.item(-1) + self.curvature.chunk_work.item(-1)
        return int(products + self.cones.work)


def lines_of(
    model: Model, between_passes: Callable[[], None] = lambda: None, same_matrices: Lines | None = None,
    team: Team | None = None, order: LaneOrder | None = None,
) -> Lines:  # fmt: skip
    col_cuts, row_cuts = (NO_CUTS, NO_CUTS) if order is None else order.batches[1:]

    def slice_columns() -> Sliced:
        return slice_lines(model.A, col_cuts)

    def slice_rows() -> Sliced:
        by_rows = transposed(model.A)
        between_passes()
        rows = slice_lines(by_rows, row_cuts)
        between_passes()
        return rows

    if same_matrices is None:
        both = (team or Team(1)).side_by_side(_SLICING_COST * model.A.nnz, slice_rows, slice_columns)
        matrices = *both, NO_LINES if model.P is None else slice_lines(model.P)
    else:
        matrices = same_matrices.rows, same_matrices.cols, same_matrices.curvature
    bounds = model.row_lower, model.row_upper, model.col_lower, model.col_upper
    return Lines(*matrices, model.c, *bounds, cone_arrays(model.cones))


def identity(size: int) -> Sliced:
    """Stands in a kernel for a matrix whose product, summed over the ranks, is at hand already."""
    places = np.arange(size + 1, dtype=np.int32)
    return slice_lines(sp.csr_array((np.ones(size), places[:-1], places), shape=(size, size)))


def scratch_for(size: int) -> Vector:
    """Space for each member of a team to hold one chunk's sums."""
    return np.empty((size, SCRATCH))


def product(matrix: Sliced, x: Vector, out: Vector, team: Team) -> Vector:
    size = team.size_for_one_call(matrix.chunk_work[-1])
    team.run(size, multiply, matrix, x, out, scratch_for(size))
    return out


def times(model: Model, lines: Lines, x: Vector, team: Team, out: Vector | None = None) -> Vector:
    """Ax, over all ranks."""
    return model.ranks.cols.total(product(lines.rows, x, np.empty(model.num_rows) if out is None else out, team))


def transposed_times(model: Model, lines: Lines, y: Vector, team: Team, out: Vector | None = None) -> Vector:
    """A'y, over all ranks."""
    return model.ranks.rows.total(product(lines.cols, y, np.empty(model.num_cols) if out is None else out, team))
