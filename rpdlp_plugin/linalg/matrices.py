"""Small operations on SciPy's matrices."""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.runtime.arrays import Vector


def scaled_matrix(matrix: sp.csc_array, row_scale: Vector, col_scale: Vector) -> sp.csc_array:
    values = row_scale[matrix.indices]
    values *= matrix.data
    values *= np.repeat(col_scale, np.diff(matrix.indptr))
    return sp.csc_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
