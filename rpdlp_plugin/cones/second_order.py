"""The second-order cone, t >= |u|."""

import math

from rpdlp_plugin.cones.box import rounding
from rpdlp_plugin.runtime.arrays import Indices, Vector
from rpdlp_plugin.runtime.jit import inlined, subroutine


@subroutine
def project(rows: Indices, s: Vector, smoothing: float) -> None:
    """Clip the eigenvalues t +- |u|."""
    head, squares = s[rows[0]], 0.0
    for k in range(1, len(rows)):
        squares += s[rows[k]] * s[rows[k]]
    length = math.sqrt(squares)
    high_rounding, low_rounding = rounding(head + length, smoothing), rounding(head - length, smoothing)
    high, low = max(head + length, 0.0) + high_rounding, max(head - length, 0.0) + low_rounding
    if length <= head:
        s[rows[0]] = head + 0.5 * (high_rounding + low_rounding)
        factor = 1.0 + 0.5 * (high_rounding - low_rounding) / (length + 1e-300)
    else:
        s[rows[0]] = 0.5 * (high + low)
        factor = 0.5 * (high - low) / (length + 1e-300)
    for k in range(1, len(rows)):
        s[rows[k]] *= factor


# Below, a cone is in rotated form, 2uv >= |w|^2, which keeps every digit of u and v however far apart they are.
# Nesterov and Todd's scaling G has Gs = inverse(G')z = lambda. It evens out u and v by `boost`, turns to the frame
# (soft, stiff, rest) of its eigenvectors, and stretches those by 1/omega, omega and 1, all over eta.
BOOST, OMEGA, ETA, AXIS = range(4)  # places in a cone's state; the axis is a unit vector among w
_ROOT_HALF = math.sqrt(0.5)


@inlined
def _dot(a: Vector, b: Vector, first: int) -> float:
    total = 0.0
    for k in range(first, len(a)):
        total += a[k] * b[k]
    return total


@inlined
def _determinant(s: Vector) -> float:
    return 2 * s[0] * s[1] - _dot(s, s, 2)


@subroutine
def rescale(s: Vector, z: Vector, state: Vector) -> bool:
    """False unless both are interior."""
    s_root, z_root = math.sqrt(_determinant(s)), math.sqrt(_determinant(z))
    gamma = math.sqrt(2 + 2 * _dot(s, z, 0) / (s_root * z_root))
    u, v, squares = s[0] / s_root + z[1] / z_root, s[1] / s_root + z[0] / z_root, 0.0
    for k in range(2, len(s)):
        state[AXIS + k - 2] = along = s[k] / s_root - z[k] / z_root
        squares += along * along
    length = math.sqrt(squares)
    for k in range(len(s) - 2):
        state[AXIS + k] = state[AXIS + k] / length if length > 1e-100 else 1.0 * (k == 0)
    state[BOOST], state[ETA] = math.sqrt(u / v), math.sqrt(s_root / z_root)
    state[OMEGA] = length / gamma + math.sqrt(1 + squares / (gamma * gamma))
    return bool(s[0] > 0 and z[0] > 0 and 0 < state[ETA] * state[OMEGA] < math.inf)


@subroutine
def to_frame(state: Vector, boost: float, omega: float, size: float, s: Vector, out: Vector) -> None:
    """With the state's boost, omega and 1 / eta, this is Gs."""
    axis = state[AXIS - 2 :]
    u, v, along = s[0] / boost, s[1] * boost, _dot(s, axis, 2)
    height, skew = _ROOT_HALF * (u + v), _ROOT_HALF * (u - v)
    out[0], out[1] = _ROOT_HALF * (height + along) * size / omega, _ROOT_HALF * (height - along) * size * omega
    for k in range(2, len(s)):
        out[k] = size * ((s[k] - along * axis[k]) + skew * axis[k])


@subroutine
def from_frame(state: Vector, boost: float, omega: float, size: float, scaled: Vector, out: Vector) -> None:
    """With the state's boost, omega and eta, this is inverse(G). With their reciprocals it is G'."""
    axis = state[AXIS - 2 :]
    soft, stiff, skew = scaled[0] * omega, scaled[1] / omega, _dot(scaled, axis, 2)
    height, along = _ROOT_HALF * (soft + stiff), _ROOT_HALF * (soft - stiff)
    out[0], out[1] = _ROOT_HALF * (height + skew) * size * boost, _ROOT_HALF * (height - skew) * size / boost
    for k in range(2, len(scaled)):
        out[k] = size * (scaled[k] + (along - skew) * axis[k])


@subroutine
def target(scaled: Vector, ds: Vector, dz: Vector, mu: float, out: Vector) -> None:
    """Solve lambda o (out + lambda) = mu e - ds o dz, in the Jordan product whose identity e is (1, 1, 0) / sqrt(2)."""
    s_head, z_head = _ROOT_HALF * (ds[0] + ds[1]), _ROOT_HALF * (dz[0] + dz[1])
    wanted = mu - _dot(ds, dz, 0)
    skew = -_ROOT_HALF * (s_head * (dz[0] - dz[1]) + z_head * (ds[0] - ds[1]))
    for k in range(2, len(out)):
        out[k] = -(s_head * dz[k] + z_head * ds[k])
    height, own_skew = _ROOT_HALF * (scaled[0] + scaled[1]), _ROOT_HALF * (scaled[0] - scaled[1])
    head = (height * wanted - own_skew * skew - _dot(scaled, out, 2)) / _determinant(scaled)
    skew = (skew - head * own_skew) / height
    out[0], out[1] = _ROOT_HALF * (head + skew) - scaled[0], _ROOT_HALF * (head - skew) - scaled[1]
    for k in range(2, len(out)):
        out[k] = (out[k] - head * scaled[k]) / height - scaled[k]


@subroutine
def longest_step(s: Vector, move: Vector, most: float) -> float:
    """The first root of the determinant along the move, or `most`."""
    here, slope = _determinant(s), s[0] * move[1] + s[1] * move[0] - _dot(s, move, 2)
    rate = math.sqrt(max(slope * slope - here * _determinant(move), 0.0)) - slope
    return min(most, here / rate) if rate > 0 else most


@subroutine
def is_within(s: Vector, terms: Vector, share: float) -> bool:
    """Whether moving each entry by no more than this share of its terms reaches the cone."""
    u, v, squares = s[0] + share * terms[0], s[1] + share * terms[1], 0.0
    for k in range(2, len(s)):
        squares += max(abs(s[k]) - share * terms[k], 0.0) ** 2
    return bool(u >= 0 and v >= 0 and 2 * u * v >= squares)
