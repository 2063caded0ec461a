"""The kernels of `interior_point`: Mehrotra's predictor and corrector on the homogeneous model.

Goulart and Chen, "Clarabel: an interior-point solver for conic programs with quadratic objectives".
"""

import math
from typing import NamedTuple

from rpdlp_plugin.cones import scaling
from rpdlp_plugin.cones.scaling import ADJOINT, BACK, FORWARD
from rpdlp_plugin.engines.conic.solves import Solver, join_solves, solve
from rpdlp_plugin.engines.interior.newton import Newton, add_theta, refine
from rpdlp_plugin.linalg.vector_kernels import add, assign, inner
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import fast_kernel, fast_subroutine

TAU, KAPPA, DEGREE, MU = range(4)  # places in `Iterate.numbers`
_STEP_SHARE = 0.99  # of the way to the boundary
_NEIGHBOURHOOD = 1e-2  # no exponential or power cone may get ahead of the path by more than this share of mu
_MOST_MENDED = 0.1  # of lambda


class Iterate(NamedTuple):
    point: Vector  # x, z
    s: Vector
    numbers: Vector
    residual: Vector  # r_d, r_p
    size: Vector  # of each entry of `point`: the larger of it and its last move, and never shrinking faster than mu
    move: Vector  # with theta last
    right: Vector
    ds: Vector
    dz: Vector
    target: Vector


@fast_subroutine
def _lift(weight: Vector) -> None:
    """An equation counts toward its residual's norm even where its unknown vanishes."""
    total = 0.0
    for k in range(len(weight)):
        total += weight[k]
    for k in range(len(weight)):
        weight[k] += total / len(weight)


@fast_kernel
def pose(solver: Solver, newton: Newton, it: Iterate, scaled: Vector) -> None:
    """Write lambda, the scaled residuals and the equations' weights."""
    n, cones = len(solver.data.c), solver.cones
    assign(newton.scaled[n:], 1.0, scaled)
    assign(newton.residual[:n], 1.0, it.residual)
    scaling.apply(cones, FORWARD, it.residual[n:], newton.residual[n:])
    for k in range(len(it.size)):
        is_free = k < n or len(cones.g) <= k - n < cones.start[0]
        newton.weight[k] = it.size[k] if is_free else math.sqrt(it.numbers[MU])
    _lift(newton.weight[:n])
    _lift(newton.weight[n + len(cones.g) : n + cones.start[0]])


@fast_subroutine
def _longest_step(solver: Solver, newton: Newton, it: Iterate, pair_target: float, most: float) -> float:
    """Also writes the scaled moves of s and z. kappa's relative move is `pair_target` less theta."""
    n, theta = len(solver.data.c), it.move[len(it.point)]
    scaled, cones = newton.scaled[n:], solver.cones
    for i in range(len(it.s)):
        it.dz[i] = it.move[n + i] + theta * scaled[i]
        it.ds[i] = it.target[i] - it.dz[i]
    for i in range(len(cones.g), cones.start[0]):
        it.ds[i] = 0.0
    return scaling.longest_step(cones, scaled, it.ds, it.dz, 1 / max(1 / most, -theta, theta - pair_target))


@fast_subroutine
def _take(solver: Solver, it: Iterate, scaled: Vector, pair_target: float, step: float) -> None:
    n, count, numbers = len(solver.data.c), len(it.point), it.numbers
    theta, cones = it.move[count], solver.cones
    # theta's part is taken from the point itself, which G and lambda give back only to about rounding over mu.
    add(it.ds, -theta, scaled)
    scaling.apply(cones, BACK, it.ds, it.ds)
    add(it.ds, theta, it.s)
    add(it.s, step, it.ds)
    scaling.apply(cones, ADJOINT, it.move[n:count], it.move[n:count])
    add(it.move[:count], theta, it.point)
    add(it.point, step, it.move)
    numbers[TAU] *= 1 + step * theta
    numbers[KAPPA] *= 1 + step * (pair_target - theta)
    mu = (inner(it.s, it.point[n:]) + numbers[TAU] * numbers[KAPPA]) / (numbers[DEGREE] + 1)
    shrink, numbers[MU] = min(mu / numbers[MU], 1.0), mu
    for k in range(count):
        it.size[k] = max(abs(it.point[k]), abs(step * it.move[k]) * shrink, shrink * it.size[k])


@fast_subroutine
def _predict(
    size: int, signals: Offsets, solver: Solver, newton: Newton, it: Iterate, gap: float
) -> tuple[float, float]:
    """The predictor's length, and theta's pivot."""
    n, move = len(solver.data.c), it.move
    # The predictor's right side is -(r_d, G r_p + lambda), and theta's has lambda once more.
    for k in range(len(it.point)):
        move[k], newton.along_theta[k] = -newton.residual[k] - newton.scaled[k], -newton.scaled[k]
    solve(size, signals, solver, move)
    solve(size, signals, solver, newton.along_theta)
    add(newton.along_theta, 1.0, move)
    pivot = max(gap - inner(newton.residual, newton.along_theta), it.numbers[TAU] * it.numbers[KAPPA])
    add_theta(newton, pivot, 0.0, move)
    assign(it.target, -1.0, newton.scaled[n:])
    step = _longest_step(solver, newton, it, -1.0, 1.0)
    return scaling.backtrack(solver.cones, it.s, it.point[n:], it.ds, it.dz, step, 0.0), pivot


@fast_kernel
def take_step(
    rank: int, size: int, signals: Offsets, solver: Solver, newton: Newton, it: Iterate, accuracy: float,
    most_error: float, centres: bool,
) -> tuple[float, float, int]:  # fmt: skip
    """A step's length, its error over the gap, and its refinements. It is taken if the error is below `most_error`.

    One that `centres` keeps mu and tau, and aims at the central path with no residuals.
    """
    if rank > 0:
        join_solves(rank, size, signals, solver)
        return 0.0, 0.0, 0
    n, count, cones, move = len(solver.data.c), len(it.point), solver.cones, it.move
    scaled, mu, pair = newton.scaled[n:], it.numbers[MU], it.numbers[TAU] * it.numbers[KAPPA]
    gap = inner(scaled, scaled) + pair

    if centres:
        sigma, kept, pivot, pair_target = 1.0, 0.0, math.inf, 0.0
        assign(it.ds, 0.0, scaled)
        assign(it.dz, 0.0, scaled)
    else:
        step, pivot = _predict(size, signals, solver, newton, it, gap)
        sigma = kept = (1 - step) ** 3
        pair_target = sigma * mu / pair - 1 + move[count] * (1 + move[count])
    scaling.target(cones, scaled, it.ds, it.dz, sigma * mu, it.target)
    assign(it.right, kept - 1, newton.residual)
    add(it.right[n:], 1.0, it.target)
    assign(move[:count], 1.0, it.right)
    solve(size, signals, solver, move)
    add_theta(newton, pivot, pair * pair_target + inner(scaled, it.target) + (1 - sigma) * gap, move)
    allowed = accuracy * math.sqrt(mu * gap) * max(sigma, 1e-2)
    error, refinements = refine(size, signals, solver, newton, pivot, it.right, move, allowed)
    solver.is_solving[0] = 0
    join_solves(rank, size, signals, solver)

    # What is left of a row's error does less harm to its complementarity than to its residual, while it is small.
    most = _MOST_MENDED * math.sqrt(mu)
    for i in range(len(scaled)):
        it.target[i] -= min(max(newton.error[n + i] / newton.weight[n + i], -most), most)
    step = _longest_step(solver, newton, it, pair_target, 1 / _STEP_SHARE)
    step = scaling.backtrack(cones, it.s, it.point[n:], it.ds, it.dz, step, 0.0)
    step *= _STEP_SHARE
    step = scaling.backtrack(
        cones, it.s, it.point[n:], it.ds, it.dz, step, _NEIGHBOURHOOD * mu * (1 - step * (1 - sigma))
    )
    error /= math.sqrt(mu * gap)
    if step > 0 and error < most_error:
        _take(solver, it, scaled, pair_target, step)
    return step, error, refinements
