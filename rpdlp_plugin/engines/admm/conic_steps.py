"""The kernels of `adaptive_admm` on cones: Douglas-Rachford splitting on the scaled entries G(Cx - b).

With the state v and w = prox(v), a step finds x and the scaled multipliers y with

    Px + c = C'G'y,    p = G(Cx - b) = 2w - v - y,    and then    v <- v + 1.5 (p - w)

Its right side is a residual, so each step refines the solve of the one before, and removes the regularisation.
"""

from typing import NamedTuple

from rpdlp_plugin.cones.barrier_prox import prox
from rpdlp_plugin.cones.scaling import ADJOINT, BACK, BACK_ADJOINT, FORWARD, Scaling, apply
from rpdlp_plugin.engines.conic.solves import Solver, join_solves, solve
from rpdlp_plugin.linalg.matrices import add_transposed, multiply
from rpdlp_plugin.linalg.vector_kernels import add, assign
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import fast_kernel

_RELAXATION = 1.5


class ConicState(NamedTuple):
    point: Vector  # x, and G'y
    y: Vector
    v: Vector
    w: Vector
    move: Vector
    # Unscaled, between epochs: w and w - v, and the pair that the next metric is fitted to.
    s: Vector
    z: Vector
    metric_s: Vector
    metric_z: Vector


@fast_kernel
def conic_steps(
    rank: int, size: int, signals: Offsets, solver: Solver, state: ConicState, mu: float, steps: int
) -> float:
    """Returns the last step's squared error."""
    if rank > 0:
        join_solves(rank, size, signals, solver)
        return 0.0
    data, cones, n, squares = solver.data, solver.cones, len(solver.data.c), 0.0
    point, y, v, w, move, rows = state.point, state.y, state.v, state.w, state.move, state.move[n:]
    for _ in range(steps):
        multiply(data.P, 0, n, point, move)
        add(move[:n], 1.0, data.c)
        assign(move[:n], -1.0, move)
        add_transposed(data.C, 0, len(y), 1.0, point[n:], move)
        multiply(data.C, 0, len(y), point, rows)
        add(rows, -1.0, data.b)
        apply(cones, FORWARD, rows, rows)
        for i in range(len(y)):
            rows[i] = -rows[i] if len(cones.g) <= i < cones.start[0] else 2 * w[i] - v[i] - y[i] - rows[i]
        solve(size, signals, solver, move)
        add(y, 1.0, rows)
        apply(cones, ADJOINT, rows, rows)
        add(point, 1.0, move)
        squares = 0.0
        for i in range(len(y)):
            if not len(cones.g) <= i < cones.start[0]:
                gap = w[i] - v[i] - y[i]
                v[i], squares = v[i] + _RELAXATION * gap, squares + gap * gap
        prox(cones, v, mu, False, w)
    solver.is_solving[0] = 0
    join_solves(rank, size, signals, solver)
    return squares


@fast_kernel
def leave_metric(cones: Scaling, state: ConicState, mu: float) -> None:
    """Write the unscaled pairs."""
    damped = state.move[: len(state.v)]
    prox(cones, state.v, mu, True, damped)
    assign(state.metric_s, 1.0, state.w)
    prox(cones, damped, mu, False, state.metric_s)
    for i in range(len(damped)):
        state.z[i], state.metric_z[i] = state.w[i] - state.v[i], state.metric_s[i] - damped[i]
    apply(cones, BACK, state.w, state.s)
    apply(cones, ADJOINT, state.z, state.z)
    apply(cones, BACK, state.metric_s, state.metric_s)
    apply(cones, ADJOINT, state.metric_z, state.metric_z)


@fast_kernel
def enter_metric(cones: Scaling, state: ConicState, mu: float) -> None:
    apply(cones, FORWARD, state.s, state.w)
    apply(cones, BACK_ADJOINT, state.z, state.v)
    apply(cones, BACK_ADJOINT, state.point[len(state.point) - len(state.y) :], state.y)
    for i in range(len(state.v)):
        state.v[i] = 0.0 if len(cones.g) <= i < cones.start[0] else state.w[i] - state.v[i]
    prox(cones, state.v, mu, False, state.w)
