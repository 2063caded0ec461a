"""Projection onto a cone of any kind, or onto its dual, inside kernels and out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpdlp_plugin.cones import exponential, power, second_order, semidefinite
from rpdlp_plugin.cones.lapack import Lapack, lapack_for
from rpdlp_plugin.model.cones import EXP, NO_CONES, POWER, PSD, SOC, Cones, matrix_order
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.runtime.arrays import Indices, Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine

# Of finding one root, and of eigenvectors for the square and the cube of the order.
_SEARCH_WORK, _EIGEN_WORK = 400, (100, 0.4)


class ConeArrays(NamedTuple):
    """`Cones` as kernels read them, with one thread's workspace for a semidefinite cone."""

    start: Indices
    rows: Indices
    kind: NDArray[np.int8]
    alpha: Vector
    lapack: Lapack
    workspace: Vector
    ranks: Indices  # of each matrix, after its last projection
    work: int  # of one projection onto them all, in nonzeros read


_NONE = ConeArrays(
    NO_CONES.start, NO_CONES.rows, NO_CONES.kind, NO_CONES.alpha, lapack_for(0), np.zeros(0), NO_CONES.rows, 0
)


def cone_arrays(cones: Cones) -> ConeArrays:
    if not cones.number:
        return _NONE
    orders = matrix_order(cones.sizes[cones.kind == PSD])
    order, searches = int(orders.max(initial=0)), np.count_nonzero(cones.kind) - len(orders)
    memory.require(48.0 * order * order, f"a semidefinite cone of order {order:,}")
    work = int(_SEARCH_WORK * searches + (orders * orders) @ (_EIGEN_WORK[0] + _EIGEN_WORK[1] * orders))
    workspace, ranks = np.zeros(3 * order * order + 2 * order), np.zeros(cones.number, np.int32)
    return ConeArrays(cones.start, cones.rows, cones.kind, cones.alpha, lapack_for(order), workspace, ranks, work)


@subroutine
def own_cones(rank: int, size: int, cones: ConeArrays) -> tuple[int, int]:
    """The cones that fall to one member of a team. There is workspace for one semidefinite cone at a time."""
    count = len(cones.kind)
    if len(cones.workspace) > 0:
        return 0, count if rank == 0 else 0
    return count * rank // size, count * (rank + 1) // size


@subroutine
def project_cone(cones: ConeArrays, cone: int, s: Vector, smoothing: float) -> None:
    """Move the cone's rows of s into it. `smoothing` rounds the corner of any eigenvalues, as in `soft_clip`."""
    rows, kind = cones.rows[cones.start[cone] : cones.start[cone + 1]], cones.kind[cone]
    if kind == SOC:
        second_order.project(rows, s, smoothing)
    elif kind == EXP:
        s[rows[0]], s[rows[1]], s[rows[2]] = exponential.project(s[rows[0]], s[rows[1]], s[rows[2]], 0.0)
    elif kind == POWER:
        s[rows[0]], s[rows[1]], s[rows[2]] = power.project(s[rows[0]], s[rows[1]], s[rows[2]], cones.alpha[cone])
    else:
        triangle = cones.workspace[: len(rows)]
        for k in range(len(rows)):
            triangle[k] = s[rows[k]]
        rest = cones.workspace[len(rows) :]
        cones.ranks[cone] = semidefinite.project(cones.lapack, triangle, smoothing, rest, cones.ranks[cone])
        for k in range(len(rows)):
            s[rows[k]] = triangle[k]


@subroutine
def project_in_metric(cones: ConeArrays, cone: int, s: Vector, steps: Vector, mu: float) -> None:
    """Likewise, in the norm of s / sqrt(steps). A cone's rows share one step, but for an exponential cone's last."""
    rows = cones.rows[cones.start[cone] : cones.start[cone + 1]]
    if cones.kind[cone] != EXP or steps[rows[0]] == steps[rows[2]]:
        project_cone(cones, cone, s, mu * steps[rows[0]])
        return
    unit = math.sqrt(steps[rows[2]] / steps[rows[0]])
    s[rows[0]], s[rows[1]], z = exponential.project(s[rows[0]], s[rows[1]], s[rows[2]] / unit, math.log(unit))
    s[rows[2]] = z * unit


@subroutine
def project_dual_cone(cones: ConeArrays, cone: int, y: Vector) -> None:
    """By Moreau's decomposition, the projection is y plus that of -y onto the cone."""
    rows, kind = cones.rows[cones.start[cone] : cones.start[cone + 1]], cones.kind[cone]
    if kind in (SOC, PSD):
        project_cone(cones, cone, y, 0.0)
        return
    u, v, w = y[rows[0]], y[rows[1]], y[rows[2]]
    push = exponential.project(-u, -v, -w, 0.0) if kind == EXP else power.project(-u, -v, -w, cones.alpha[cone])
    y[rows[0]], y[rows[1]], y[rows[2]] = u + push[0], v + push[1], w + push[2]


@kernel
def _project_all(cones: ConeArrays, s: Vector, dual: bool) -> None:
    for cone in range(len(cones.kind)):
        if dual:
            project_dual_cone(cones, cone, s)
        else:
            project_cone(cones, cone, s, 0.0)


def onto_cones(s: Vector, cones: ConeArrays, dual: bool = False) -> Vector:
    """The projection of s onto the cones or their duals, for each of `cones.rows`."""
    moved = np.array(s, dtype=np.float64)
    _project_all(cones, moved, dual)
    return moved[cones.rows]
