"""Operations on all cones at once, in numpy."""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Cones
from rpdlp_plugin.model.cones import matrix_order
from rpdlp_plugin.runtime.arrays import Vector


def over_cones(reduction: np.ufunc, values: Vector, cones: Cones) -> Vector:
    """For each of `cones.rows`, the reduction of `values` over the rows of its cone."""
    return np.repeat(reduction.reduceat(values[cones.rows], cones.start[:-1]), np.diff(cones.start))


def inward_directions(cones: Cones, num_rows: int) -> sp.csc_array:
    """A column for each cone, which points into its interior."""
    sizes = cones.sizes
    owner, kind = np.repeat(np.arange(cones.number), sizes), np.repeat(cones.kind, sizes)
    place = np.arange(len(cones.rows)) - cones.start[owner]
    from_end = sizes[owner] - 1 - place  # a triangular number on a matrix's diagonal, less one
    order = matrix_order(from_end + 1)
    choices = [place == 0, np.where(place == 0, -1.0, 1.0), place < 2, order * (order + 1) == 2 * (from_end + 1)]
    values = np.choose(kind, choices)
    held = values != 0
    return sp.csc_array((values[held], (cones.rows[held], owner[held])), shape=(num_rows, cones.number))
