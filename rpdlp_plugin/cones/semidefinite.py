"""The cone of positive semidefinite matrices, each held as its lower triangle with sqrt(2) on the off-diagonal."""

import math

from rpdlp_plugin.cones.box import rounding
from rpdlp_plugin.cones.lapack import Lapack, cholesky, eigenvalues, multiply, outer_product, positive_eigenvalues
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import subroutine

ROOT_HALF = math.sqrt(0.5)
_LOW_RANK = 0.1  # the share of the eigenvalues up to which finding only those is quicker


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
def project(lapack: Lapack, triangle: Vector, smoothing: float, workspace: Vector, last_rank: int) -> int:
    """The rank that is left once the eigenvalues are clipped. `workspace` holds two matrices and a vector."""
    n = order_of(len(triangle))
    vectors, product, values = workspace, workspace[n * n :], workspace[2 * n * n :]
    unpack(n, triangle, vectors)
    if smoothing == 0 and cholesky(lapack, n, vectors):  # unlike eigenvalues, this keeps the digits of small rows
        return n
    first, last = 0, -1
    if smoothing == 0 and 0 < last_rank <= _LOW_RANK * n:
        unpack(n, triangle, product)
        last = positive_eigenvalues(lapack, n, product, values, vectors)
    if last < 0:
        unpack(n, triangle, vectors)
        eigenvalues(lapack, n, vectors, values, True)
        last = n
        while smoothing == 0 and first < n and values[first] <= 0:
            first += 1
    for j in range(first, last):
        root = math.sqrt((0.0 if values[j] < 0 else values[j]) + rounding(values[j], smoothing))
        for i in range(n):
            vectors[i + j * n] *= root
    outer_product(lapack, n, last - first, vectors[first * n :], product)
    pack(n, product, triangle)
    return last - first


@subroutine
def shortfall(lapack: Lapack, triangle: Vector, terms: Vector, workspace: Vector) -> float:
    """The least share of its terms that, added to each diagonal entry, makes the matrix semidefinite."""
    n = order_of(len(triangle))
    matrix, sizes, values = workspace, workspace[n * n :], workspace[2 * n * n :]
    unpack(n, triangle, matrix)
    unpack(n, terms, sizes)
    for j in range(n):
        for i in range(n):
            matrix[i + j * n] /= math.sqrt(sizes[i + i * n] * sizes[j + j * n])
    eigenvalues(lapack, n, matrix, values, False)
    return float(-values[0])


# Nesterov and Todd's scaling is G(S) = F S F', with G(S) = inverse(G')(Z) diagonal.
# A cone's state is F, its inverse, and that diagonal. `workspace` holds three matrices.


@subroutine
def rescale(lapack: Lapack, s: Vector, z: Vector, state: Vector, workspace: Vector) -> bool:
    """From the singular values of the product of the Cholesky factors. False unless both are interior."""
    n = order_of(len(s))
    forward, back, values = state, state[n * n :], state[2 * n * n :]
    s_root, z_root, vectors = workspace, workspace[n * n :], workspace[2 * n * n :]
    unpack(n, s, s_root)
    unpack(n, z, z_root)
    if not (cholesky(lapack, n, s_root) and cholesky(lapack, n, z_root)):
        return False
    multiply(lapack, n, z_root, True, s_root, False, forward)
    multiply(lapack, n, forward, True, forward, False, vectors)
    eigenvalues(lapack, n, vectors, values, True)
    multiply(lapack, n, s_root, False, vectors, False, back)
    multiply(lapack, n, forward, False, vectors, False, s_root)
    multiply(lapack, n, s_root, True, z_root, True, forward)
    for j in range(n):
        values[j] = math.sqrt(values[j])
        vectors[j] = 1 / math.sqrt(values[j])
    for j in range(n):
        for i in range(n):
            back[i + j * n] *= vectors[j]
            forward[i + j * n] *= vectors[i] * vectors[i] * vectors[i]
    return bool(values[0] > 0)


@subroutine
def scaled_point(state: Vector, out: Vector) -> None:
    n, k = order_of(len(out)), 0
    for j in range(n):
        for i in range(j, n):
            out[k] = state[2 * n * n + j] if i == j else 0.0
            k += 1


@subroutine
def congruence(lapack: Lapack, factor: Vector, transposed: bool, s: Vector, out: Vector, workspace: Vector) -> None:
    """F S F', or F' S F."""
    n = order_of(len(s))
    unpack(n, s, workspace)
    multiply(lapack, n, factor, transposed, workspace, False, workspace[n * n :])
    multiply(lapack, n, workspace[n * n :], False, factor, not transposed, workspace)
    pack(n, workspace, out)


@subroutine
def target(lapack: Lapack, state: Vector, ds: Vector, dz: Vector, mu: float, out: Vector, workspace: Vector) -> None:
    """Solve lambda o (out + lambda) = mu I - ds o dz, where o is the symmetrised product."""
    n, k = order_of(len(ds)), 0
    values = state[2 * n * n :]
    unpack(n, ds, workspace)
    unpack(n, dz, workspace[n * n :])
    multiply(lapack, n, workspace, False, workspace[n * n :], False, workspace[2 * n * n :])
    pack(n, workspace[2 * n * n :], out)
    for j in range(n):
        out[k] = (mu - out[k]) / values[j] - values[j]
        for i in range(j + 1, n):
            out[k + i - j] *= -2 / (values[i] + values[j])
        k += n - j


@subroutine
def longest_step(lapack: Lapack, state: Vector, move: Vector, most: float, workspace: Vector) -> float:
    """From the scaled point. A factorisation, which is cheaper than eigenvalues, often shows that `most` will do."""
    n = order_of(len(move))
    values, trial, roots = state[2 * n * n :], workspace[n * n :], workspace[2 * n * n :]
    unpack(n, move, workspace)
    for j in range(n):
        roots[j] = 1 / math.sqrt(values[j])
    for j in range(n):
        for i in range(n):
            workspace[i + j * n] *= roots[i] * roots[j]
            trial[i + j * n] = most * workspace[i + j * n] + (i == j)
    if cholesky(lapack, n, trial):
        return most
    eigenvalues(lapack, n, workspace, roots, False)
    return most if roots[0] * most >= -1 else -1 / roots[0]
