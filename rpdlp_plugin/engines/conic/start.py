"""Where the engines begin on cones."""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.cones.scaling import Scaling, centre
from rpdlp_plugin.engines.conic.form import ConicForm, Data
from rpdlp_plugin.model.cones import SOC
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine
from rpdlp_plugin.runtime.vectors import dot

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


class Start(NamedTuple):
    point: Vector  # x, z
    s: Vector
    size: Vector  # of each entry of `point`
    degree: int
    mu: float


def first_point(form: ConicForm, warm: tuple[Vector, Vector, Vector] | None) -> Start:
    entries, n = form.C.shape
    point, s = np.zeros(n + entries), np.zeros(entries)
    degree, mu, share = _central_point(form.data, form.cones, s, point[n:]), 1.0, 1.0
    if warm is not None:
        (warm_x, warm_s, warm_z), share = warm, _COLD_SHARE
        s += (1 - share) * (warm_s - s)
        point += (1 - share) * (np.concatenate((warm_x, warm_z)) - point)
        mu = dot(s, point[n:]) / degree if degree else share
    size = np.abs(point)
    size[:n] += share
    size[n:][size[n:] == 0] = share
    return Start(point, s, size, degree, mu)
