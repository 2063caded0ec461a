"""The exponential cone, y exp(x / y) <= z."""

import math

from rpdlp_plugin.runtime.jit import subroutine

Triple = tuple[float, float, float]
_REACH = 300.0  # of x / y; beyond it the surface is one of its limits, to the last bit


@subroutine
def margin(x: float, y: float, z: float) -> float:
    """Positive exactly in the interior."""
    return y * math.log(z / y) - x if y > 0 and z > 0 else -1.0


@subroutine
def dual_margin(u: float, v: float, w: float) -> float:
    return margin(u - v, -u, w)


@subroutine
def _slope_of_nearest(x: float, y: float, z: float) -> float:
    """x / y at the projection: the root of Friberg, "Projection onto the exponential cone", by guarded Newton steps."""
    low = min(max(1 - y / x, -_REACH), _REACH) if x > 0 else -_REACH
    high = min(max(x / y, -_REACH), _REACH) if y > 0 else _REACH
    rho, moved = min(max(0.0, low), high), 2 * (high - low)
    for _ in range(100):
        up = math.exp(rho)
        value = ((rho - 1) * x + y) * up - (x - rho * y) / up - (rho * (rho - 1) + 1) * z
        slope = (rho * x + y) * up + (x - (rho - 1) * y) / up - (2 * rho - 1) * z
        low, high = (rho, high) if value < 0 else (low, rho)
        step = -value / slope
        if abs(step) <= 1e-15 * (1 + abs(rho)) or high - low <= 1e-15:
            break
        if not (low < rho + step < high and abs(step) < 0.7 * moved):
            step = 0.5 * (low + high) - rho
        rho, moved = rho + step, abs(step)
    return rho


@subroutine
def project(x: float, y: float, z: float) -> Triple:
    if not abs(x) + abs(y) + abs(z) < math.inf or margin(x, y, z) >= 0:
        return x, y, z
    if dual_margin(-x, -y, -z) >= 0:
        return 0.0, 0.0, 0.0
    best = min(x, 0.0), 0.0, max(z, 0.0)
    if x <= 0 and y <= 0:
        return best
    least, rho = (x - best[0]) ** 2 + y * y + (z - best[2]) ** 2, _slope_of_nearest(x, y, z)
    up = math.exp(rho)
    along = max(x * rho + y + z * up, 0.0) / (rho * rho + 1 + up * up)
    lifted = max(y * math.exp(x / y), z) if y > 0 else math.inf
    for point in ((along * rho, along, along * up), (x, y, lifted)):
        distance = (x - point[0]) ** 2 + (y - point[1]) ** 2 + (z - point[2]) ** 2
        if distance < least:
            best, least = point, distance
    return best


@subroutine
def is_within(s: Triple, slack: Triple) -> bool:
    """Whether moving each entry by no more than its slack reaches the cone."""
    x, z = s[0] - slack[0], s[2] + slack[2]
    y = min(max(z / math.e, s[1] - slack[1]), s[1] + slack[1])  # y log(z / y) peaks at z / e
    return (x <= 0 and abs(s[1]) <= slack[1] and z >= 0) or margin(x, y, z) >= 0
