"""The sums or maxima of a scaled matrix's |entries|, by row and by column."""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Indices, Vector
from rpdlp_plugin.runtime.jit import kernel


@kernel
def _fold(
    start: Indices, index: Indices, value: Vector, row_scale: Vector, col_scale: Vector,
    row_size: Vector, col_size: Vector, summed: bool,
) -> None:  # fmt: skip
    for j in range(len(start) - 1):
        size, scale = 0.0, col_scale[j]
        for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            i = np.uint32(index[k])
            entry = abs(value[k]) * row_scale[i] * scale
            if summed:
                size += entry
                row_size[i] += entry
            else:
                size = entry if entry > size else size
                row_size[i] = entry if entry > row_size[i] else row_size[i]
        col_size[j] = size


def line_sizes(matrix: sp.csc_array, row_scale: Vector, col_scale: Vector, summed: bool) -> tuple[Vector, Vector]:
    """For the rows and the columns of diag(row_scale) |matrix| diag(col_scale)."""
    rows, cols = np.zeros(len(row_scale)), np.empty(len(col_scale))
    _fold(matrix.indptr, matrix.indices, matrix.data, row_scale, col_scale, rows, cols, summed)
    return rows, cols


def sizes_in(model: Model, row_scale: Vector, col_scale: Vector, summed: bool) -> tuple[Vector, Vector]:
    """The same for a model's A, over all ranks."""
    rows, cols = line_sizes(model.A, row_scale, col_scale, summed)
    if summed:
        return model.ranks.cols.total(rows), model.ranks.rows.total(cols)
    return model.ranks.cols.greatest(rows), model.ranks.rows.greatest(cols)
