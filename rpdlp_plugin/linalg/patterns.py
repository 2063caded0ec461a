"""Comparing sparse matrices."""

import numpy as np
import scipy.sparse as sp


def same_pattern(a: sp.csc_array | None, b: sp.csc_array | None) -> bool:
    if a is None or b is None or a is b:
        return a is b
    return a.shape == b.shape and np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


def is_same(a: sp.csc_array | None, b: sp.csc_array | None) -> bool:
    return a is b or (a is not None and b is not None and same_pattern(a, b) and np.array_equal(a.data, b.data))
