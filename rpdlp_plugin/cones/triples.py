"""Vectors and matrices of order three, as tuples, which kernels keep in registers."""

import math

from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import inlined

Triple = tuple[float, float, float]
Matrix = tuple[Triple, Triple, Triple]  # by rows


@inlined
def read(values: Vector, at: int) -> Triple:
    return values[at], values[at + 1], values[at + 2]


@inlined
def write(values: Vector, at: int, triple: Triple) -> None:
    values[at], values[at + 1], values[at + 2] = triple


@inlined
def read_matrix(values: Vector, at: int) -> Matrix:
    return read(values, at), read(values, at + 3), read(values, at + 6)


@inlined
def write_matrix(values: Vector, at: int, matrix: Matrix) -> None:
    write(values, at, matrix[0])
    write(values, at + 3, matrix[1])
    write(values, at + 6, matrix[2])


@inlined
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def plus(a: Triple, weight: float, b: Triple) -> Triple:
    return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2]


@inlined
def times(m: Matrix, a: Triple) -> Triple:
    return dot(m[0], a), dot(m[1], a), dot(m[2], a)


@inlined
def transposed_times(m: Matrix, a: Triple) -> Triple:
    return plus(plus(plus((0.0, 0.0, 0.0), a[0], m[0]), a[1], m[1]), a[2], m[2])


@inlined
def product(a: Matrix, b: Matrix) -> Matrix:
    return transposed_times(b, a[0]), transposed_times(b, a[1]), transposed_times(b, a[2])


@inlined
def plus_square(m: Matrix, weight: float, a: Triple) -> Matrix:
    return plus(m[0], weight * a[0], a), plus(m[1], weight * a[1], a), plus(m[2], weight * a[2], a)


@inlined
def cholesky(m: Matrix) -> Matrix:
    """The upper triangle U with U'U = m."""
    a = math.sqrt(m[0][0])
    b, c = m[0][1] / a, m[0][2] / a
    d = math.sqrt(m[1][1] - b * b)
    e = (m[1][2] - b * c) / d
    return (a, b, c), (0.0, d, e), (0.0, 0.0, math.sqrt(m[2][2] - c * c - e * e))


@inlined
def upper_inverse(u: Matrix) -> Matrix:
    a, d, f = 1 / u[0][0], 1 / u[1][1], 1 / u[2][2]
    e = -u[1][2] * d * f
    return (a, -u[0][1] * a * d, -(u[0][1] * e + u[0][2] * f) * a), (0.0, d, e), (0.0, 0.0, f)
