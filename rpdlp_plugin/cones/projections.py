"""Projections onto boxes and second-order cones, for use inside kernels.

With `softness` = mu * t > 0 a projection becomes the proximal map of a logarithmic barrier of weight
mu: the corner max(d, 0) is rounded to (d + sqrt(d^2 + 4 softness)) / 2.
"""

import math

import numpy as np

from rpdlp_plugin.model import Cones
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import inlined, subroutine


@inlined
def clip(value: float, lower: float, upper: float) -> float:
    """The nearest value within the bounds. NaN stays NaN, so that a breakdown is seen."""
    value = lower if value < lower else value
    return upper if value > upper else value


@inlined
def admissible(multiplier: float, lower: float, upper: float) -> float:
    """The part of a multiplier whose sign a finite bound allows."""
    return clip(multiplier, 0.0 if upper == np.inf else -np.inf, 0.0 if lower == -np.inf else np.inf)


@inlined
def _rounding(distance: float, softness: float) -> float:
    """What the rounded corner adds to max(d, 0), without cancellation; 0 for an infinite distance."""
    return 2.0 * softness / (abs(distance) + math.sqrt(distance * distance + 4.0 * softness) + 1e-300)


@inlined
def soft_clip(value: float, lower: float, upper: float, softness: float) -> float:
    return clip(value, lower, upper) + (_rounding(value - lower, softness) - _rounding(value - upper, softness))


@subroutine
def project_cone(cones: Cones, cone: int, s: Vector, softness: float) -> None:
    """Move the cone's rows of s into s[head] >= |s[tail]|, by clipping the eigenvalues s[head] +- |s[tail]|."""
    begin, end = cones.start[cone], cones.start[cone + 1]
    head, squares = s[cones.rows[begin]], 0.0
    for k in range(begin + 1, end):
        squares += s[cones.rows[k]] * s[cones.rows[k]]
    length = math.sqrt(squares)
    high = max(head + length, 0.0) + _rounding(head + length, softness)
    low = max(head - length, 0.0) + _rounding(head - length, softness)
    s[cones.rows[begin]] = 0.5 * (high + low)
    if length <= head:
        factor = 1.0 + 0.5 * (_rounding(head + length, softness) - _rounding(head - length, softness)) / (
            length + 1e-300
        )
    else:
        factor = 0.5 * (high - low) / (length + 1e-300)
    for k in range(begin + 1, end):
        s[cones.rows[k]] *= factor
