"""The cone of positive semidefinite matrices, each held as its lower triangle with sqrt(2) on the off-diagonal."""

import math

from rpdlp_plugin.cones.box import rounding
from rpdlp_plugin.cones.lapack import Lapack, eigenvalues, multiply
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import subroutine

ROOT_HALF = math.sqrt(0.5)


@subroutine
def order_of(size: int) -> int:
    return int(math.sqrt(2.0 * size))


@subroutine
def unpack(n: int, triangle: Vector, matrix: Vector) -> None:
    k = 0
    for j in range(n):
        matrix[j + j * n] = triangle[k]
        for i in range(j + 1, n):
            matrix[i + j * n] = matrix[j + i * n] = ROOT_HALF * triangle[k + i - j]
        k += n - j


@subroutine
def pack(n: int, matrix: Vector, triangle: Vector) -> None:
    """The symmetric part."""
    k = 0
    for j in range(n):
        triangle[k] = matrix[j + j * n]
        for i in range(j + 1, n):
            triangle[k + i - j] = ROOT_HALF * (matrix[i + j * n] + matrix[j + i * n])
        k += n - j


@subroutine
def project(lapack: Lapack, triangle: Vector, softness: float, room: Vector) -> None:
    """Clip the eigenvalues. `room` holds two matrices and a vector."""
    n = order_of(len(triangle))
    vectors, product, values = room, room[n * n :], room[2 * n * n :]
    unpack(n, triangle, vectors)
    eigenvalues(lapack, n, vectors, values, n > 0)
    if values[0] >= 0 and softness == 0:
        return
    for j in range(n):
        root = math.sqrt((0.0 if values[j] < 0 else values[j]) + rounding(values[j], softness))
        for i in range(n):
            vectors[i + j * n] *= root
    multiply(lapack, n, vectors, n < 0, vectors, n > 0, product)
    pack(n, product, triangle)


@subroutine
def shortfall(lapack: Lapack, triangle: Vector, terms: Vector, room: Vector) -> float:
    """The least share of its terms that, added to each diagonal entry, makes the matrix semidefinite."""
    n = order_of(len(triangle))
    matrix, sizes, values = room, room[n * n :], room[2 * n * n :]
    unpack(n, triangle, matrix)
    unpack(n, terms, sizes)
    for j in range(n):
        for i in range(n):
            matrix[i + j * n] /= math.sqrt(sizes[i + i * n] * sizes[j + j * n])
    eigenvalues(lapack, n, matrix, values, n < 0)
    return float(-values[0])
