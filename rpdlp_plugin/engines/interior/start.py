"""Where the interior-point engine begins."""

import math

import numpy as np

from rpdlp_plugin.cones.projection import cone_arrays, onto_cones
from rpdlp_plugin.cones.scaling import Scaling, centre
from rpdlp_plugin.engines.interior.form import ConicForm, Data
from rpdlp_plugin.engines.interior.steps import Iterate
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.cones import SOC
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine
from rpdlp_plugin.runtime.vectors import clipped, dot, finite

# The central point's share in a warm start: Skajaa, Andersen and Ye, "Warmstarting the homogeneous and self-dual
# interior point method for linear and conic quadratic problems".
_COLD_SHARE = 0.01


@subroutine
def _largest_term(data: Data, i: int) -> float:
    largest = abs(data.b[i])
    for k in range(data.C.start[i], data.C.start[i + 1]):
        largest = max(largest, abs(data.C.value[k]))
    return float(largest)


@kernel
def _central_point(data: Data, cones: Scaling, s: Vector, z: Vector) -> int:
    """With a far bound's slack as wide as the bound, and a rotated cone as uneven as its rows. Returns the degree."""
    degree = centre(cones, s)
    for i in range(len(s)):
        z[i] = s[i]
    for i in range(len(cones.g)):
        s[i] = max(1.0, -data.b[i])
        z[i] = 1 / s[i]
    for cone in range(len(cones.kind)):
        u, v = cones.start[cone], cones.start[cone] + 1
        boost = math.sqrt(_largest_term(data, u) / _largest_term(data, v))
        if cones.kind[cone] == SOC and 0 < boost < math.inf:
            s[u], s[v], z[u], z[v] = s[u] * boost, s[v] / boost, z[u] / boost, z[v] * boost
    return degree


def _in_form(form: ConicForm, model: Model, start: Point) -> tuple[Vector, Vector]:
    """The slacks and multipliers of a point, within their cones."""
    (x, y), cones, nonnegative = start, cone_arrays(model.cones), len(form.cones.g)
    activity, y = model.A @ x, y.copy()
    values = clipped(activity, model.row_lower, model.row_upper)
    values[cones.rows] = model.row_lower[cones.rows] + onto_cones(activity - finite(model.row_lower), cones)
    y[cones.rows] = onto_cones(y, cones, dual=True)
    prices = model.c - model.A.T @ y + (0 if model.P is None else model.P @ x)
    # The rotation's inverse transpose is itself, with each entry over its weights' squared norm.
    squares = (form.combination.data**2).reshape(-1, 2).sum(axis=1)
    s = form.combination @ np.concatenate((values, x)) - form.data.b
    z = form.combination @ np.concatenate((y, prices)) / squares
    for part in s[:nonnegative], z[:nonnegative]:
        np.maximum(part, 0.0, out=part)
    s[nonnegative : form.cones.start[0]] = 0.0
    return s, z


def first_iterate(form: ConicForm, model: Model, start: Point | None) -> Iterate:
    entries, n = form.C.shape
    point, residual, right = np.zeros((3, n + entries))
    s, ds, dz, target = np.zeros((4, entries))
    degree, mu, share = _central_point(form.data, form.cones, s, point[n:]), 1.0, 1.0
    if start is not None:
        (warm_s, warm_z), share = _in_form(form, model, start), _COLD_SHARE
        s += (1 - share) * (warm_s - s)
        point += (1 - share) * (np.concatenate((start.x, warm_z)) - point)
        mu = dot(s, point[n:]) / degree if degree else share
    size = np.abs(point)
    size[:n] += share
    size[n:][size[n:] == 0] = share
    numbers = np.array([1.0, mu, degree, mu])
    return Iterate(point, s, numbers, residual, size, np.zeros(n + entries + 1), right, ds, dz, target)
