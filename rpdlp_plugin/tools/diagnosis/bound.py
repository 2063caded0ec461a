"""Theorem 3.1: the most iterations that restarted PDHG takes, with the theorem's steps, from the origin."""

import math


def rate_constant(kappa: float, sharpness: tuple[float, float], ratios_and_distances: float) -> float:
    """N of (3.5). The last argument is the sum of both limiting error ratios and both relative distances."""
    return 8.5 * kappa * (1 / sharpness[0] + 1 / sharpness[1]) * ratios_and_distances


def iteration_bound(constant: float, kappa: float, cost_over_q: float, reduction: float) -> float:
    """(3.4), for bringing the distance to the optima down by the factor `reduction`."""
    inside = 8 * math.e * constant / reduction * (1 + kappa * cost_over_q) * (1 + 1 / cost_over_q)
    return 5 * math.e * constant * math.log(inside) + 1
