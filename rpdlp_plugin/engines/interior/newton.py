"""Newton directions of the homogeneous model, from the factor and a few steps of a Krylov method.

With the residuals r_d = Px - C'z + c tau and r_p = Cx - b tau - s, a move is theta (x, z, tau) plus (dx, G'dz, 0):

    P dx - C'G' dz + theta r_d                = -eta r_d
    G C dx + dz + theta (G r_p + 2 lambda)    = target - eta G r_p
    r_d'dx + (G r_p)'dz - theta (s'z + tau kappa) = a known number

Written so, no right side holds b or c, whose products with G would cancel. A vector here is dx followed by dz.
"""

import math
from typing import NamedTuple

from rpdlp_plugin.cones import second_order
from rpdlp_plugin.cones.scaling import ADJOINT, FORWARD, Scaling, apply, apply_to_cones
from rpdlp_plugin.cones.second_order import OMEGA
from rpdlp_plugin.engines.interior.form import Data, add_transposed, multiply
from rpdlp_plugin.engines.interior.system import Pattern
from rpdlp_plugin.linalg.factor import FactorArrays, solve_in_place
from rpdlp_plugin.runtime.arrays import Indices, Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier, keep_waiting, load_shared
from rpdlp_plugin.runtime.jit import fast_subroutine, inlined

MOST_REFINEMENTS = 8


class Solver(NamedTuple):
    data: Data
    cones: Scaling
    pattern: Pattern
    factor: FactorArrays
    col_slot: Indices
    row_slot: Indices
    col_diagonal: Vector
    row_diagonal: Vector
    own_diagonal: Vector  # of `pattern.curvature`
    slots: Vector  # the right side, then the solution, in the factor's order
    cols: Vector
    rows: Vector
    entries: Vector
    is_solving: Offsets  # tells the team's other members whether to go on


class Newton(NamedTuple):
    residual: Vector  # r_d, G r_p
    scaled: Vector  # 0, lambda
    weight: Vector  # turns an error of each equation into one of the objective
    along_theta: Vector  # the solution for -(r_d, G r_p + 2 lambda)
    error: Vector
    moves: Vector  # the Krylov vectors, each with its theta last
    images: Vector


@fast_subroutine
def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@fast_subroutine
def add(out: Vector, weight: float, v: Vector) -> None:
    for k in range(len(out)):
        out[k] += weight * v[k]


@fast_subroutine
def assign(out: Vector, weight: float, v: Vector) -> None:
    for k in range(len(out)):
        out[k] = weight * v[k]


@fast_subroutine
def join_solves(rank: int, size: int, signals: Offsets, solver: Solver) -> None:
    """A team's other members only help with the factor's solves. Member 0 calls this for one, or to dismiss them."""
    while True:
        barrier(signals, size)
        if load_shared(solver.is_solving, 0) == 0 or not keep_waiting(signals, 0):
            return
        solve_in_place(rank, size, signals, solver.factor, solver.slots)
        barrier(signals, size)
        if rank == 0:
            return


@inlined
def _long_cones(solver: Solver, dz: Vector, going_in: bool) -> None:
    """Between a long cone's frame and its rows of the factor, which lie in the frame's place."""
    cones, pattern = solver.cones, solver.pattern
    for cone in range(pattern.first_matrix):
        if pattern.extra[cone] >= 0:
            state, own = cones.state[cones.state_start[cone] :], dz[cones.start[cone] : cones.start[cone + 1]]
            extra = cones.start[pattern.first_matrix] - pattern.first_row + pattern.extra[cone]
            share = math.sqrt(1 - 1 / (state[OMEGA] * state[OMEGA]))
            if going_in:
                solver.rows[extra] = share * own[1]
                second_order.from_frame(state, 1.0, state[OMEGA], 1.0, own, own)
            else:
                second_order.to_frame(state, 1.0, 1 / state[OMEGA], 1.0, own, own)
                own[1] += share * solver.rows[extra]


@fast_subroutine
def _solve_factored(size: int, signals: Offsets, solver: Solver) -> None:
    """`cols` and `rows` go in as the right side, and come out as dx and dz."""
    A, cols, rows, slots = solver.pattern.by_cols, solver.cols, solver.rows, solver.slots
    for j in range(len(cols)):
        if solver.col_slot[j] >= 0:
            slots[solver.col_slot[j]] = cols[j]
        else:
            alone = cols[j] / (solver.col_diagonal[j] + solver.own_diagonal[j])
            for k in range(A.start[j], A.start[j + 1]):
                rows[A.index[k]] -= A.value[k] * alone
    for i in range(len(rows)):
        slots[solver.row_slot[i]] = rows[i]
    solver.is_solving[0] = 1
    join_solves(0, size, signals, solver)
    for i in range(len(rows)):
        rows[i] = -slots[solver.row_slot[i]]
    for j in range(len(cols)):
        if solver.col_slot[j] >= 0:
            cols[j] = slots[solver.col_slot[j]]
        else:
            total = cols[j]
            for k in range(A.start[j], A.start[j + 1]):
                total += A.value[k] * rows[A.index[k]]
            cols[j] = total / (solver.col_diagonal[j] + solver.own_diagonal[j])


@fast_subroutine
def solve(size: int, signals: Offsets, solver: Solver, v: Vector) -> None:
    """v <- the solution of the regularised system for the right side v, with theta at 0."""
    C, cones, pattern, entries, n = solver.data.C, solver.cones, solver.pattern, solver.entries, len(solver.data.c)
    dz, first, last = v[n:], pattern.first_row, cones.start[pattern.first_matrix]
    for j in range(len(solver.cols)):
        solver.cols[j] = v[j] if j < n else 0.0
    for i in range(first):
        solver.cols[C.index[i]] += C.value[i] * cones.g[i] * dz[i]
    apply_to_cones(cones, pattern.first_matrix, ADJOINT, dz, entries)
    add_transposed(C, last, len(entries), 1.0, entries, solver.cols)
    _long_cones(solver, dz, True)
    assign(solver.rows[: last - first], 1.0, dz[first:])
    _solve_factored(size, signals, solver)
    assign(v[:n], 1.0, solver.cols)
    assign(dz[first:last], 1.0, solver.rows)
    _long_cones(solver, dz, False)
    for i in range(first):
        dz[i] -= cones.g[i] * C.value[i] * v[C.index[i]]
    multiply(C, last, len(entries), v, entries)
    apply_to_cones(cones, pattern.first_matrix, FORWARD, entries, entries)
    add(entries[last:], -1.0, dz[last:])
    assign(dz[last : len(entries)], -1.0, entries[last:])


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
    move[count] = (known + dot(newton.residual, move)) / pivot
    add(move[:count], move[count], newton.along_theta)


@fast_subroutine
def refine(
    size: int,
    signals: Offsets,
    solver: Solver,
    newton: Newton,
    pivot: float,
    right: Vector,
    move: Vector,
    allowed: float,
) -> tuple[float, int]:
    """Conjugate residuals, preconditioned by the factor. Returns the weighted error that is left, and the steps."""
    error, count = newton.error, len(newton.error)
    _left_side(solver, newton, move, error)
    for k in range(count):
        error[k] = newton.weight[k] * right[k] - error[k]
    left = math.sqrt(dot(error, error))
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
            overlap = dot(image, newton.images[earlier])
            add(image, -overlap, newton.images[earlier])
            add(trial, -overlap, newton.moves[earlier])
        length = math.sqrt(dot(image, image))
        if not 0 < length < math.inf:
            return left, step
        assign(image, 1 / length, image)
        assign(trial, 1 / length, trial)
        along = dot(error, image)
        add(error, -along, image)
        add(move, along, trial)
        before, left = left, math.sqrt(dot(error, error))
        if left > 0.9 * before and step > 1:
            return left, step + 1
    return left, MOST_REFINEMENTS
