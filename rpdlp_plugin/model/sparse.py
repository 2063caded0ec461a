"""SciPy's matrices without its constructor, whose checks cost more than the arithmetic of a small solve."""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.runtime.arrays import Indices, Vector

_BLANK = vars(sp.csc_array((np.zeros(0), np.zeros(0, np.int32), np.zeros(2, np.int32)), shape=(1, 1)))


def csc_of(data: Vector, indices: Indices, indptr: Indices, shape: tuple[int, int]) -> sp.csc_array:
    """Around arrays that are known to be a valid matrix. Nothing is copied."""
    matrix = object.__new__(sp.csc_array)
    vars(matrix).update(_BLANK, data=data, indices=indices, indptr=indptr, _shape=shape)
    return matrix


def csr_of(data: Vector, indices: Indices, indptr: Indices, shape: tuple[int, int]) -> sp.csr_array:
    matrix = csc_of(data, indices, indptr, shape)
    matrix.__class__ = sp.csr_array
    return matrix


def with_values(matrix: sp.csc_array, values: Vector) -> sp.csc_array:
    return csc_of(values, matrix.indices, matrix.indptr, matrix.shape)


def magnitudes(matrix: sp.csc_array) -> sp.csc_array:
    return with_values(matrix, np.abs(matrix.data))
