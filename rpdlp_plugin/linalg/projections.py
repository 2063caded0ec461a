"""Projections onto boxes and second-order cones, for use inside kernels."""

import math

import numpy as np

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.linalg.jit import inlined, subroutine
from rpdlp_plugin.model import Cones


@inlined
def clip(value: float, lower: float, upper: float) -> float:
    """The nearest value within the bounds. NaN stays NaN, so that a breakdown is seen."""
    value = lower if value < lower else value
    return upper if value > upper else value


@inlined
def admissible(multiplier: float, lower: float, upper: float) -> float:
    """The part of a multiplier whose sign a finite bound allows."""
    return clip(multiplier, 0.0 if upper == np.inf else -np.inf, 0.0 if lower == -np.inf else np.inf)


@subroutine
def project_cones(cones: Cones, first: np.uint64, last: np.uint64, s: Vector) -> None:
    """Move the rows of s in cones first..last to the nearest point with s[head] >= |s[tail]|."""
    for cone in range(np.int64(first), np.int64(last)):
        begin, end = cones.start[cone], cones.start[cone + 1]
        head, squares = s[cones.rows[begin]], 0.0
        for k in range(begin + 1, end):
            squares += s[cones.rows[k]] * s[cones.rows[k]]
        length = math.sqrt(squares)
        if length <= head:
            continue
        height = 0.0 if length <= -head else 0.5 * (head + length)
        factor = height / length if height > 0.0 else 0.0
        s[cones.rows[begin]] = height
        for k in range(begin + 1, end):
            s[cones.rows[k]] *= factor
