"""Operations on all cones at once, in numpy."""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Cones
from rpdlp_plugin.model.cones import matrix_order
from rpdlp_plugin.runtime.arrays import Mask, Offsets, Vector


def over_cones(reduction: np.ufunc, values: Vector, cones: Cones) -> Vector:
    """For each of `cones.rows`, the reduction of `values` over the rows of its cone."""
    return np.repeat(reduction.reduceat(values[cones.rows], cones.start[:-1]), np.diff(cones.start))


def places(cones: Cones) -> tuple[Offsets, Offsets, Mask]:
    """For each of `cones.rows`: its cone, its place in that, and whether it would be on a matrix's diagonal."""
    owner = np.repeat(np.arange(cones.number), cones.sizes)
    place = np.arange(len(cones.rows)) - cones.start[owner]
    left = cones.sizes[owner] - place  # a triangular number on the diagonal
    return owner, place, matrix_order(left) * (matrix_order(left) + 1) == 2 * left


def inward_directions(cones: Cones, num_rows: int) -> sp.csc_array:
    """A column for each cone, which points into its interior."""
    owner, place, is_diagonal = places(cones)
    values = np.choose(cones.kind[owner], [place == 0, np.where(place == 0, -1.0, 1.0), place < 2, is_diagonal])
    held = values != 0
    return sp.csc_array((values[held], (cones.rows[held], owner[held])), shape=(num_rows, cones.number))


def nonnegative_entries(cones: Cones) -> Mask:
    """Which of `cones.rows` are never negative in their cone, with second-order cones in rotated form."""
    owner, place, is_diagonal = places(cones)
    return np.choose(cones.kind[owner], [place < 2, place > 0, place < 2, is_diagonal])
