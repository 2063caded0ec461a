"""Products with a model's matrices."""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.linalg.sliced import SCRATCH, Sliced, multiply, slice_lines
from rpdlp_plugin.linalg.team import Team
from rpdlp_plugin.model import Model

NO_LINES = Sliced(
    *(np.zeros(1, kind) for kind in (np.uint64, np.uint64, np.int64, np.uint64, np.uint16, np.uint32, np.float64))
)  # type: ignore[arg-type]


class Operator:
    """A, its transpose and P, sliced. Engines share one and only read it."""

    def __init__(self, model: Model) -> None:
        self.rows = slice_lines(sp.csr_array(model.A))
        self.cols = slice_lines(model.A)
        self.curvature = NO_LINES if model.P is None else slice_lines(model.P)
        # The cost of one pass over everything, in nonzeros.
        self.work = int(sum(matrix.chunk_work[-1] for matrix in (self.rows, self.cols, self.curvature)))


def scratch_for(size: int) -> Vector:
    """Room for each member of a team to hold one chunk's sums."""
    return np.empty((size, SCRATCH))


def product(matrix: Sliced, x: Vector, out: Vector, team: Team) -> Vector:
    # Waking a thread costs about ten times what a barrier does.
    size = team.size_for(matrix.chunk_work[-1] / 10)
    team.run(size, multiply, matrix, x, out, scratch_for(size))
    return out
