"""The exponential cone, y exp(x / y) <= z."""

import math

from rpdlp_plugin.cones.nonsymmetric import Frame
from rpdlp_plugin.cones.triples import Triple
from rpdlp_plugin.runtime.jit import subroutine

_REACH = 300.0  # of x / y; beyond it the surface is one of its limits, to the last bit


@subroutine
def margin(x: float, y: float, z: float) -> float:
    """Positive exactly in the interior."""
    return y * math.log(z / y) - x if y > 0 and z > 0 else -1.0


@subroutine
def dual_margin(u: float, v: float, w: float) -> float:
    return margin(u - v, -u, w)


@subroutine
def _slope_of_nearest(x: float, y: float, z: float, shift: float) -> float:
    """x / y at the projection: the root of Friberg, "Projection onto the exponential cone", by guarded Newton steps."""
    low = min(max(1 - y / x, -_REACH), _REACH) if x > 0 else -_REACH
    high = min(max(x / y, -_REACH), _REACH) if y > 0 else _REACH
    rho, moved = min(max(shift, low), high), 2 * (high - low)
    for _ in range(100):
        up = math.exp(rho - shift)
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
def project(x: float, y: float, z: float, shift: float) -> Triple:
    """The nearest point with y exp(x / y - shift) <= z, which is the cone with z in units of exp(shift)."""
    if not abs(x) + abs(y) + abs(z) < math.inf or margin(x - shift * y, y, z) >= 0:
        return x, y, z
    if dual_margin(-x, -y - shift * x, -z) >= 0:
        return 0.0, 0.0, 0.0
    best = min(x, 0.0), 0.0, max(z, 0.0)
    if x <= 0 and y <= 0:
        return best
    least, rho = (x - best[0]) ** 2 + y * y + (z - best[2]) ** 2, _slope_of_nearest(x, y, z, shift)
    up = math.exp(rho - shift)
    along = max(x * rho + y + z * up, 0.0) / (rho * rho + 1 + up * up)
    lifted = max(y * math.exp(x / y - shift), z) if y > 0 else math.inf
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


CENTRE = -1.051383945322714, 0.556409619469370, 1.258967884768947  # the point that is minus its own gradient


@subroutine
def frame(x: float, y: float, z: float) -> Frame:
    """Of the barrier -log(y log(z / y) - x) - log y - log z."""
    log = math.log(z / y)
    gap = y * log - x
    into = (-1 / gap, (log - 1) / gap, y / (z * gap)), (0.0, 1 / y, -1 / z), (0.0, 1 / y, 0.0)
    back = (-gap, -y, y * log), (0.0, 0.0, y), (0.0, -z, z)
    return into, back, (1.0, 1.0, 1.0, y / gap, 0.0, 0.0, 0.0)


@subroutine
def shadow(u: float, v: float, w: float) -> Triple:
    """The point at which minus the barrier's gradient is (u, v, w). With q = 1 / (-u y), q + log(1 + q) is known."""
    known = dual_margin(u, v, w) / -u
    q = known * (1 / 2 + known * (1 / 16 - known / 192)) if known < 4 else known - math.log(known)
    for _ in range(20):  # Halley's method
        miss = known - q - math.log1p(q)
        step = miss * (1 + q) * (2 + q) / ((2 + q) * (2 + q) - miss / 2)
        q += step
        if abs(step) <= 1e-5 * q:
            break
    y = -1 / (u * q)
    z = (1 + 1 / q) / w
    return y * math.log(z / y) + 1 / u, y, z
