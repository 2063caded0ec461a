"""The power cone, x^alpha y^(1 - alpha) >= |z|."""

import math

from rpdlp_plugin.cones.nonsymmetric import Frame
from rpdlp_plugin.cones.triples import Triple
from rpdlp_plugin.runtime.jit import subroutine

_REACH = 200.0


@subroutine
def mean(x: float, y: float, alpha: float) -> float:
    return math.exp(alpha * math.log(x / y)) * y if x > 0 and y > 0 else 0.0


@subroutine
def margin(x: float, y: float, z: float, alpha: float) -> float:
    """Positive exactly in the interior."""
    return mean(x, y, alpha) - abs(z) if x >= 0 and y >= 0 else -1.0


@subroutine
def dual_margin(u: float, v: float, w: float, alpha: float) -> float:
    return margin(u / alpha, v / (1 - alpha), w, alpha)


@subroutine
def _raised(value: float, push: float) -> tuple[float, float]:
    """The positive root of r (r - value) = push, and d log r / d log push."""
    root = math.sqrt(value * value + 4 * push)
    raised = 0.5 * (value + root) if value > 0 else 2 * push / (root - value)
    return raised, push / (root * raised)


@subroutine
def project(x: float, y: float, z: float, alpha: float) -> Triple:
    """Hien, "Differential properties of Euclidean projection onto power cone", in the logit of |z|'s share."""
    if not abs(x) + abs(y) + abs(z) < math.inf or margin(x, y, z, alpha) >= 0:
        return x, y, z
    if dual_margin(-x, -y, -z, alpha) >= 0:
        return 0.0, 0.0, 0.0
    size = abs(z)
    if size <= 1e-30 * (abs(x) + abs(y)):
        return max(x, 0.0), max(y, 0.0), 0.0
    low, high, logit, moved = -_REACH, _REACH, 0.0, _REACH
    first = second = kept = 0.0
    for _ in range(100):
        kept, cut = 1 / (1 + math.exp(-logit)), 1 / (1 + math.exp(logit))
        first, first_rate = _raised(x / size, alpha * kept * cut)
        second, second_rate = _raised(y / size, (1 - alpha) * kept * cut)
        value = alpha * math.log(first / kept) + (1 - alpha) * math.log(second / kept)
        step = -value / ((alpha * first_rate + (1 - alpha) * second_rate) * (cut - kept) - cut)
        low, high = (logit, high) if value > 0 else (low, logit)
        if abs(value) <= 1e-15 or high - low <= 1e-13:
            break
        if not (low < logit + step < high and abs(step) < moved):
            step = 0.5 * (low + high) - logit
        logit, moved = logit + step, abs(step)
    return first * size, second * size, z * min(kept, mean(first, second, alpha))


@subroutine
def is_within(s: Triple, slack: Triple, alpha: float) -> bool:
    """Whether moving each entry by no more than its slack reaches the cone."""
    return margin(s[0] + slack[0], s[1] + slack[1], max(abs(s[2]) - slack[2], 0.0), alpha) >= 0


@subroutine
def frame(x: float, y: float, z: float, alpha: float) -> Frame:
    """Of the barrier -log(m - z) - log(m + z) - (1 - alpha) log x - alpha log y, where m is the mean."""
    m, sign, beta = mean(x, y, alpha), math.copysign(1.0, z), 1 - alpha
    near, far = m - abs(z), m + abs(z)
    into = (
        (m * alpha / (x * near), m * beta / (y * near), -sign / near),
        (1 / x, -1 / y, 0.0),
        (alpha / x, beta / y, 0.0),
    )
    back = (0.0, beta * x, x), (0.0, -alpha * y, y), (-sign * near, 0.0, sign * m)
    curvature = m * alpha * beta
    return into, back, (alpha, beta, alpha, curvature / near, curvature / far, -near / far, 2 * m / far)


@subroutine
def shadow(u: float, v: float, w: float, alpha: float) -> Triple:
    """The point at which minus the barrier's gradient is (u, v, w), by Newton steps in log q, where q = 1 / (-w z)."""
    beta = 1 - alpha
    if abs(w) <= 1e-50 * mean(u / alpha, v / beta, alpha):
        return (1 + alpha) / u, (1 + beta) / v, 0.0
    known = 2 * math.log1p(dual_margin(u, v, w, alpha) / abs(w))
    first, second, q = (1 + alpha) / alpha, (1 + beta) / beta, math.expm1(known) / 4
    for _ in range(30):
        value = 2 * alpha * math.log1p(first * q) + 2 * beta * math.log1p(second * q) - math.log1p(2 * q)
        slope = 2 * q * ((1 + alpha) / (1 + first * q) + (1 + beta) / (1 + second * q) - 1 / (1 + 2 * q))
        step = min(max((known - value) / slope, -3.0), 3.0)
        q *= math.exp(step)
        if abs(step) <= 1e-8:
            break
    return (1 + alpha + alpha / q) / u, (1 + beta + beta / q) / v, -1 / (q * w)
