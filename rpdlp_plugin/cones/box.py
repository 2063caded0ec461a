"""Projections onto bounds, for use inside kernels.

With `smoothing` = mu * t > 0 a projection becomes the proximal map of a logarithmic barrier of weight
mu: the corner max(d, 0) is rounded to (d + sqrt(d^2 + 4 smoothing)) / 2.
"""

import math

import numpy as np

from rpdlp_plugin.runtime.jit import inlined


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
def rounding(distance: float, smoothing: float) -> float:
    """What the rounded corner adds to max(d, 0), without cancellation; 0 for an infinite distance."""
    return 2.0 * smoothing / (abs(distance) + math.sqrt(distance * distance + 4.0 * smoothing) + 1e-300)


@inlined
def soft_clip(value: float, lower: float, upper: float, smoothing: float) -> float:
    return clip(value, lower, upper) + (rounding(value - lower, smoothing) - rounding(value - upper, smoothing))
