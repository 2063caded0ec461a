"""The second-order cone, t >= |u|."""

import math

from rpdlp_plugin.cones.box import rounding
from rpdlp_plugin.runtime.arrays import Indices, Vector
from rpdlp_plugin.runtime.jit import subroutine


@subroutine
def project(rows: Indices, s: Vector, softness: float) -> None:
    """Clip the eigenvalues t +- |u|."""
    head, squares = s[rows[0]], 0.0
    for k in range(1, len(rows)):
        squares += s[rows[k]] * s[rows[k]]
    length = math.sqrt(squares)
    high_rounding, low_rounding = rounding(head + length, softness), rounding(head - length, softness)
    high, low = max(head + length, 0.0) + high_rounding, max(head - length, 0.0) + low_rounding
    if length <= head:
        s[rows[0]] = head + 0.5 * (high_rounding + low_rounding)
        factor = 1.0 + 0.5 * (high_rounding - low_rounding) / (length + 1e-300)
    else:
        s[rows[0]] = 0.5 * (high + low)
        factor = 0.5 * (high - low) / (length + 1e-300)
    for k in range(1, len(rows)):
        s[rows[k]] *= factor
