"""Duality gaps that stay finite on unbounded sets, because they look only near the point.

With L(x, y) = f(x) - y'Ax + row_lower'max(y, 0) + row_upper'min(y, 0), a reply (u, v) to the point (x, y) gains
L(x, v) - L(u, y). Where f is quadratic and its curvature is left out, the gaps are bounds from above that still
vanish only at an optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.cones.projection import cone_arrays, onto_cones
from rpdlp_plugin.published.saddle_point.trust_region import Side, best_gain
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.blas import start_blas
from rpdlp_plugin.runtime.vectors import clipped, dot, finite

_LOG_REACHES = range(-10, 41, 5)


class Sides(NamedTuple):
    primal: Side
    dual: Side
    curvature: Vector | float = 0.0  # the Hessian of f, if it is diagonal


def normalized_gap(sides: Sides, radius: float) -> float:
    """The best gain within `radius`, over `radius`, with f taken as linear.

    Applegate, Hinder, Lu and Lubin, "Faster first-order primal-dual methods for linear programming using restarts and
    sharpness".
    """
    primal, dual, _ = sides
    if radius == 0:  # an epoch that does not move began at an optimum
        return 0.0
    if primal.cones.number or dual.cones.number:
        return _gain_by_root(Sides(primal, dual), radius) / radius
    return best_gain(primal, dual, radius, *np.empty((2, len(primal.at) + 2 * len(dual.at)))) / radius


def smoothed_gap(sides: Sides, beta: float) -> float:
    """The best value of the gain less beta / 2 times the squared distance.

    Fercoq, "Quadratic error bound of the smoothed gap and the restarted averaged primal-dual hybrid gradient".
    """
    gain, squares = _reply(sides, 1 / beta)
    return gain - beta / 2 * squares


def _gain_by_root(sides: Sides, radius: float) -> float:
    """Find the penalty on distance at which the best reply lies at `radius`."""
    start_blas()
    from scipy.optimize import brentq

    def excess(log_reach: float) -> float:
        return math.sqrt(_reply(sides, math.exp(log_reach))[1]) - radius

    log_reach: float = next((log for log in _LOG_REACHES if excess(log) >= 0), math.inf)
    if _LOG_REACHES[0] < log_reach < math.inf:
        log_reach = brentq(excess, log_reach - _LOG_REACHES.step, log_reach, xtol=1e-4)
    reach = math.exp(min(log_reach, _LOG_REACHES[-1]))
    gain, squares = _reply(sides, reach)
    return gain + (radius**2 - squares) / (2 * reach)  # the dual value, whose error is of second order


def _reply(sides: Sides, reach: float) -> tuple[float, float]:
    """The gain and squared distance of the reply that is best under a penalty of distance^2 / (2 reach)."""
    primal, dual, curvature = sides
    free = primal.at - primal.slope / (1 / (reach * primal.step) + curvature)
    u = clipped(free, primal.lower, primal.upper)
    if primal.cones.number:
        cones = cone_arrays(primal.cones)
        u[cones.rows] = primal.lower[cones.rows] + onto_cones(free - primal.lower, cones)
    below, above = dual.lower - dual.slope, dual.upper - dual.slope
    above[dual.cones.rows] = below[dual.cones.rows]
    rising = dual.at + reach * dual.step * below
    v = np.maximum(rising, 0.0) + np.minimum(dual.at + reach * dual.step * above, 0.0)
    if dual.cones.number:
        v[dual.cones.rows] = onto_cones(rising, cone_arrays(dual.cones), dual=True)
    dx, dy = u - primal.at, v - dual.at
    gain = -dot(dx, primal.slope + 0.5 * curvature * dx)
    gain += dot(np.maximum(v, 0.0) - np.maximum(dual.at, 0.0), finite(below))
    gain += dot(np.minimum(v, 0.0) - np.minimum(dual.at, 0.0), finite(above))
    squares = dot(dx, dx / primal.step) + dot(dy, dy / dual.step)
    return max(gain, squares / reach), squares  # true in exact arithmetic; on a cone's surface the gain cancels
