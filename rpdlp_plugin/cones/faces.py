"""What a zero in a dual cone forces to be zero too."""

import numpy as np

from rpdlp_plugin.model.cones import EXP, POWER, PSD, SOC, Cones, matrix_order
from rpdlp_plugin.runtime.arrays import Mask, Vector


def forced_zeros(y: Vector, cones: Cones) -> Mask:
    """The entries of `y`, which follows `cones.rows`, that its zeros leave no other value in the dual cones."""
    first, kind, is_zero = cones.start[:-1], cones.kind, y == 0
    forced = np.repeat((kind == SOC) & is_zero[first], cones.sizes)
    exponential, power = first[kind == EXP], first[kind == POWER]
    forced[exponential] = forced[exponential + 2] = is_zero[exponential + 2]
    forced[exponential + 1] = (is_zero[exponential] | is_zero[exponential + 2]) & (y[exponential + 1] < 0)
    forced[power], forced[power + 1] = is_zero[power], is_zero[power + 1]
    forced[power + 2] = is_zero[power] | is_zero[power + 1]
    for start, size in zip(first[kind == PSD], cones.sizes[kind == PSD], strict=True):
        cols, rows = np.triu_indices(matrix_order(size))
        on_diagonal = is_zero[start : start + size][rows == cols]
        forced[start : start + size] = on_diagonal[rows] | on_diagonal[cols]
    return forced
