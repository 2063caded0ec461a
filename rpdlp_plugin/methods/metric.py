"""The step of each coordinate in `adaptive_admm`, learned from the iterates."""

import math
import os

import numpy as np

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.methods.protocol import Feedback, Task
from rpdlp_plugin.vectors import norm, over_cones

K = dict(rho=0.1, clip=1e5, damp=0.5, gdamp=0.5, fixed=1e-4, free=1e2, g0=1.0, mode=0,
 batch=10, suff=0.2, nec=0.6, share=0.36, cap=40, grow=30, pbatch=40, psuff=0.2, pnec=0.5, pshare=0.36, pcap=1e18, pgrow=30)


class Metric:
    def __init__(self, task: Task, lower: Vector, upper: Vector) -> None:
        self._lower, self._upper = lower, upper
        self._fixed = np.flatnonzero(lower == upper)
        self._free = np.flatnonzero((lower == -np.inf) & (upper == np.inf))
        self._size, self._shape = K["g0"], np.ones(len(lower))
        self._pin()

    def _pin(self) -> None:
        h = self._shape
        h[self._fixed] = h[self._free] = 1.0
        h[self._fixed], h[self._free] = min(K["fixed"], h.min()), max(K["free"], h.max())

    @property
    def steps(self) -> Vector:
        return self._size * self._shape

    def begin(self, w: Vector, z: Vector) -> None:
        self._w, self._z = w, z

    def learn(self, w: Vector, z: Vector, feedback: Feedback) -> bool:
        g, h = self._size, self._shape
        root = np.sqrt(h)
        dw, dz = norm((w - self._w) / root), norm((z - self._z) * root)
        self._w, self._z = w, z
        if dw > 0 and dz > 0:
            g *= min(max(dw / dz / g, 0.01), 100) ** K["gdamp"]
        rho = K["rho"] * math.sqrt((dw * dw / g + dz * dz * g) / len(w))
        if not 0 < rho < math.inf:
            return False
        dist = np.minimum(w - self._lower, self._upper - w)
        target = np.clip((dist + rho * math.sqrt(g)) / (abs(z) + rho / math.sqrt(g)) / g, 1 / K["clip"], K["clip"])
        self._size, self._shape = g, h ** (1 - K["damp"]) * target ** K["damp"]
        self._pin()
        return True
