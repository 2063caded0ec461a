"""Newton directions of the homogeneous model, from the factor and a few steps of a Krylov method.

With the residuals r_d = Px - C'z + c tau and r_p = Cx - b tau - s, a move is theta (x, z, tau) plus (dx, G'dz, 0):

    P dx - C'G' dz + theta r_d                = -eta r_d
    G C dx + dz + theta (G r_p + 2 lambda)    = target - eta G r_p
    r_d'dx + (G r_p)'dz - theta (s'z + tau kappa) = a known number

Written so, no right side holds b or c, whose products with G would cancel. A vector here is dx followed by dz.
"""

import math
from typing import NamedTuple

from rpdlp_plugin.cones.scaling import ADJOINT, FORWARD, apply
from rpdlp_plugin.engines.conic.solves import Solver, solve
from rpdlp_plugin.linalg.matrices import add_transposed, multiply
from rpdlp_plugin.linalg.vector_kernels import add, assign, inner
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import fast_subroutine

MOST_REFINEMENTS = 8


class Newton(NamedTuple):
    residual: Vector  # r_d, G r_p
    scaled: Vector  # 0, lambda
    weight: Vector  # turns an error of each equation into one of the objective
    along_theta: Vector  # the solution for -(r_d, G r_p + 2 lambda)
    error: Vector
    moves: Vector  # the Krylov vectors, each with its theta last
    images: Vector


@fast_subroutine
def _left_side(solver: Solver, newton: Newton, move: Vector, out: Vector) -> None:
    """Of the first two equations, weighted. The move has its theta last."""
    data, cones, entries, n = solver.data, solver.cones, solver.entries, len(solver.data.c)
    dz, rows, theta = move[n:], out[n:], move[len(out)]
    multiply(data.P, 0, n, move, out)
    apply(cones, ADJOINT, dz, entries)
    add_transposed(data.C, 0, len(entries), -1.0, entries, out)
    multiply(data.C, 0, len(entries), move, rows)
    apply(cones, FORWARD, rows, rows)
    add(rows[: len(cones.g)], 1.0, dz)
    add(rows[cones.start[0] :], 1.0, dz[cones.start[0] :])
    for k in range(len(out)):
        out[k] = newton.weight[k] * (out[k] + theta * (newton.residual[k] + 2 * newton.scaled[k]))


@fast_subroutine
def add_theta(newton: Newton, pivot: float, known: float, move: Vector) -> None:
    """Complete a solution with the theta that meets the third equation."""
    count = len(newton.residual)
    move[count] = (known + inner(newton.residual, move)) / pivot
    add(move[:count], move[count], newton.along_theta)


@fast_subroutine
def refine(
    size: int, signals: Offsets, solver: Solver, newton: Newton, pivot: float, right: Vector, move: Vector,
    allowed: float,
) -> tuple[float, int]:  # fmt: skip
    """Conjugate residuals, preconditioned by the factor. Returns the weighted error that is left, and the steps."""
    error, count = newton.error, len(newton.error)
    _left_side(solver, newton, move, error)
    for k in range(count):
        error[k] = newton.weight[k] * right[k] - error[k]
    left = math.sqrt(inner(error, error))
    for step in range(MOST_REFINEMENTS):
        if not left > allowed:
            return left, step
        trial, image = newton.moves[step], newton.images[step]
        for k in range(count):
            trial[k] = error[k] / newton.weight[k]
        solve(size, signals, solver, trial)
        add_theta(newton, pivot, 0.0, trial)
        _left_side(solver, newton, trial, image)
        for earlier in range(step):
            overlap = inner(image, newton.images[earlier])
            add(image, -overlap, newton.images[earlier])
            add(trial, -overlap, newton.moves[earlier])
        length = math.sqrt(inner(image, image))
        if not 0 < length < math.inf:
            return left, step
        assign(image, 1 / length, image)
        assign(trial, 1 / length, trial)
        along = inner(error, image)
        add(error, -along, image)
        add(move, along, trial)
        before, left = left, math.sqrt(inner(error, error))
        if left > 0.9 * before and step > 1:
            return left, step + 1
    return left, MOST_REFINEMENTS
