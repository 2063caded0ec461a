"""Whole vectors, inside kernels."""

from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import fast_subroutine


@fast_subroutine
def copy(source: Vector, target: Vector) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@fast_subroutine
def inner(a: Vector, b: Vector) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@fast_subroutine
def add(out: Vector, weight: float, v: Vector) -> None:
    for k in range(len(out)):
        out[k] += weight * v[k]


@fast_subroutine
def assign(out: Vector, weight: float, v: Vector) -> None:
    for k in range(len(out)):
        out[k] = weight * v[k]
