"""Small numpy helpers. They stay off BLAS, whose threads ignore `threads` and spin after a call."""

import math

import numpy as np

from rpdlp_plugin.runtime.arrays import Vector

# BLAS libraries keep vectors shorter than this on the calling thread, and there they are the quickest way.
_SHORT = 4096


def dot(a: Vector, b: Vector) -> float:
    return float(a.dot(b) if len(a) < _SHORT else np.einsum("i,i", a, b))


def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


def largest(a: Vector) -> float:
    return float(np.abs(a).max(initial=0.0) if len(a) < _SHORT else np.maximum(a.max(), -a.min()))


def finite(a: Vector) -> Vector:
    """`a` with zeros in place of infinities."""
    return np.where(np.isfinite(a), a, 0.0)


def clipped(a: Vector, lower: Vector, upper: Vector, out: Vector | None = None) -> Vector:
    result = np.maximum(a, lower, out=out)
    return np.minimum(result, upper, out=result)


def bound_sizes(lower: Vector, upper: Vector) -> Vector:
    """The larger finite bound of each row or column, in absolute value."""
    return np.maximum(np.abs(finite(lower)), np.abs(finite(upper)))


def recession(bound: Vector) -> Vector:
    """What a bound asks of a direction."""
    return np.where(np.isfinite(bound), 0.0, bound)
