"""The passes over the coordinates that `adaptive_admm` makes between epochs."""

import math
from typing import NamedTuple

from rpdlp_plugin.cones.box import clip, soft_clip
from rpdlp_plugin.cones.projection import ConeArrays, own_cones, project_in_metric
from rpdlp_plugin.model.cones import EXP, PSD, SOC
from rpdlp_plugin.runtime.arrays import Offsets, Singles, Vector
from rpdlp_plugin.runtime.barrier import barrier, share
from rpdlp_plugin.runtime.jit import fast_subroutine, inlined

_MOST_WIDENING = 1e4  # of the spread, for one coordinate


class Coordinates(NamedTuple):
    """Columns, then rows."""

    lower: Vector
    upper: Vector
    shape: Vector
    t: Vector
    w: Vector  # where the epoch began
    z: Vector
    w_moved: Singles  # over the last epoch
    z_moved: Singles


@fast_subroutine
def soft_project(
    rank: int, members: int, signals: Offsets, at: Coordinates, cones: ConeArrays, num_cols: int, v: Vector, mu: float,
    out: Vector,
) -> None:  # fmt: skip
    begin, end = share(rank, members, len(v))
    for j in range(begin, end):
        out[j] = soft_clip(v[j], at.lower[j], at.upper[j], mu * at.t[j])
    barrier(signals, members)
    first, last = own_cones(rank, members, cones)
    for cone in range(first, last):
        for k in range(cones.start[cone], cones.start[cone + 1]):
            j = num_cols + cones.rows[k]
            out[j] = v[j] - at.lower[j]
        project_in_metric(cones, cone, out[num_cols:], at.t[num_cols:], mu)
        for k in range(cones.start[cone], cones.start[cone + 1]):
            out[num_cols + cones.rows[k]] += at.lower[num_cols + cones.rows[k]]


@fast_subroutine
def settle(rank: int, members: int, at: Coordinates, v: Vector, w: Vector) -> tuple[float, float]:
    """Make w and z = (w - v) / t the epoch's beginning. Returns how far each moved, squared, under the shape."""
    w_squares = z_squares = 0.0
    begin, end = share(rank, members, len(v))
    for j in range(begin, end):
        z = (w[j] - v[j]) / at.t[j]
        w_squares += (w[j] - at.w[j]) * (w[j] - at.w[j]) / at.shape[j]
        z_squares += (z - at.z[j]) * (z - at.z[j]) * at.shape[j]
        at.w_moved[j], at.z_moved[j] = min(abs(w[j] - at.w[j]), 1e30), min(abs(z - at.z[j]), 1e30)
        at.w[j], at.z[j] = w[j], z
    return w_squares, z_squares


@inlined
def _ratio(distance: float, multiplier: float, shape: float, root: float, uncertainty: float) -> float:
    """distance / multiplier over the size root^2, with neither counted as smaller than it is uncertain."""
    unit = root * math.sqrt(math.sqrt(shape))
    return (distance + uncertainty * unit) * unit / ((multiplier * unit + uncertainty) * root * root)


@inlined
def _approach(shape: float, target: float, least: float, most: float, is_adapting: bool) -> float:
    """Go three quarters of the way to the target, or half of it, on a logarithmic scale."""
    target = clip(target, least, most)
    halfway = math.sqrt(shape * target)
    return math.sqrt(halfway * target) if is_adapting else halfway


@inlined
def _movement_ratio(at: Coordinates, cones: ConeArrays, cone: int, num_cols: int, size: float) -> float:
    """The shape at which a cone's w and z would move equally, within a hundredfold of the one it has."""
    w_squares = z_squares = 1e-300
    for k in range(cones.start[cone], cones.start[cone + 1]):
        j = num_cols + cones.rows[k]
        w_squares, z_squares = w_squares + float(at.w_moved[j]) ** 2, z_squares + float(at.z_moved[j]) ** 2
    return clip(math.sqrt(w_squares / z_squares) / size, at.shape[j] / 100, at.shape[j] * 100)


@inlined
def _reshape_exponential(
    at: Coordinates, cones: ConeArrays, cone: int, num_cols: int, root: float, uncertainty: float, most: float,
    is_adapting: bool,
) -> None:  # fmt: skip
    """The last row, which is exp of the first, is in units of its own. So each of the two parts gets its ratio."""
    first = cones.start[cone]
    x, y, z = num_cols + cones.rows[first], num_cols + cones.rows[first + 1], num_cols + cones.rows[first + 2]
    for length, row in (y, x), (z, z):
        target = _ratio(abs(at.w[length] - at.lower[length]), abs(at.z[row]), at.shape[row], root, uncertainty)
        at.t[row] = _approach(at.shape[row], target, 1 / most, most, is_adapting)
    at.t[y] = at.t[x]


@fast_subroutine
def reshape(
    rank: int, members: int, signals: Offsets, at: Coordinates, cones: ConeArrays, num_cols: int, size: float,
    uncertainty: float, most: float, is_adapting: bool, own_share: float,
) -> None:  # fmt: skip
    """Move the shape toward each coordinate's distance from its bounds over its multiplier, and set t.

    Both are uncertain by `own_share` of their own movement too. A drift goes as fast as the steps along it allow, so a
    shape may pass `most`, or its inverse, by as many times as its w, or its z, has moved beyond the `uncertainty`.
    """
    root, widening = math.sqrt(size), _MOST_WIDENING if own_share > 0 else 1.0
    begin, end = share(rank, members, len(at.w))
    lower, upper, shapes, t, w, z, w_moved, z_moved = at  # taken out of `at`, so that the loop vectorises
    for j in range(begin, end):
        distance = abs(min(w[j] - lower[j], upper[j] - w[j])) + own_share * w_moved[j]
        target = _ratio(distance, abs(z[j]) + own_share * z_moved[j], shapes[j], root, uncertainty)
        unit = root * math.sqrt(shapes[j])
        least = 1 / (most * clip(z_moved[j] * unit / uncertainty, 1.0, widening))
        own_most = most * clip(w_moved[j] / (unit * uncertainty), 1.0, widening)
        shape = _approach(shapes[j], target, least, own_most, is_adapting)
        t[j] = least if lower[j] == upper[j] else shape
    barrier(signals, members)
    # A cone takes one step, the geometric mean over its two eigenvalues. The larger of w's pairs with z's smaller.
    for cone in range(len(cones.start) - 1 if rank == 0 else 0):
        if cones.kind[cone] == EXP:
            _reshape_exponential(at, cones, cone, num_cols, root, uncertainty, most, is_adapting)
            continue
        head, w_squares, z_squares = num_cols + cones.rows[cones.start[cone]], 0.0, 0.0
        for k in range(cones.start[cone] + 1, cones.start[cone + 1]):
            j = num_cols + cones.rows[k]
            w_squares += (at.w[j] - at.lower[j]) * (at.w[j] - at.lower[j])
            z_squares += at.z[j] * at.z[j]
        height, w_length, z_length = at.w[head] - at.lower[head], math.sqrt(w_squares), math.sqrt(z_squares)
        outer = _ratio(abs(height + w_length), abs(at.z[head] - z_length), at.shape[head], root, uncertainty)
        inner = _ratio(abs(height - w_length), abs(at.z[head] + z_length), at.shape[head], root, uncertainty)
        if cones.kind[cone] != SOC:  # the ratio of the two norms
            w_length, z_length = math.sqrt(w_squares + height * height), math.sqrt(z_squares + at.z[head] ** 2)
            outer = inner = _ratio(w_length, z_length, at.shape[head], root, uncertainty)
        if cones.kind[cone] == PSD and own_share > 0:  # it converges best where its two sides move alike
            outer = inner = math.sqrt(at.shape[head] * _movement_ratio(at, cones, cone, num_cols, size))
        shape = _approach(at.shape[head], math.sqrt(outer * inner), 1 / most, most, is_adapting)
        for k in range(cones.start[cone], cones.start[cone + 1]):
            at.t[num_cols + cones.rows[k]] = shape
    barrier(signals, members)
    for j in range(begin, end):
        at.shape[j] = at.t[j]
        at.t[j] *= size
