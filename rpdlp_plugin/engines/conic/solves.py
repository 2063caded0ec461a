"""Solves with the regularised system of `system.py`, inside kernels. A vector here is dx followed by dz."""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.cones import second_order
from rpdlp_plugin.cones.scaling import ADJOINT, FORWARD, Scaling, apply_to_cones
from rpdlp_plugin.cones.second_order import OMEGA
from rpdlp_plugin.engines.conic.form import Data
from rpdlp_plugin.engines.conic.system import Pattern
from rpdlp_plugin.linalg.factor import solve_in_place
from rpdlp_plugin.linalg.kkt import KktArrays, load_right_side, read_solution
from rpdlp_plugin.linalg.matrices import add_transposed, multiply
from rpdlp_plugin.linalg.vector_kernels import add, assign
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier, keep_waiting, load_shared
from rpdlp_plugin.runtime.jit import fast_subroutine, inlined


class Solver(NamedTuple):
    data: Data
    cones: Scaling
    pattern: Pattern
    kkt: KktArrays
    col_diagonal: Vector
    row_diagonal: Vector
    cols: Vector
    rows: Vector
    entries: Vector
    is_solving: Offsets  # tells the team's other members whether to go on


@fast_subroutine
def join_solves(rank: int, size: int, signals: Offsets, solver: Solver) -> None:
    """A team's other members only help with the factor's solves. Member 0 calls this for one, or to dismiss them."""
    while True:
        barrier(signals, size)
        if load_shared(solver.is_solving, 0) == 0 or not keep_waiting(signals, 0):
            return
        solve_in_place(rank, size, signals, solver.kkt.factor, solver.kkt.slots)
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


@inlined
def _leading_rows(solver: Solver, going_in: bool) -> None:
    """Eliminate the rows that have no slot in the factor, or solve for them."""
    (start, index, value), cols, rows = solver.pattern.by_rows, solver.cols, solver.rows
    for i in range(len(rows)):
        if solver.kkt.row_slot[i] < 0 and going_in:
            alone = rows[i] / solver.row_diagonal[i]
            for k in range(np.uint64(start[i]), np.uint64(start[i + 1])):
                cols[index[k]] += value[k] * alone
        elif solver.kkt.row_slot[i] < 0:
            total = rows[i]
            for k in range(np.uint64(start[i]), np.uint64(start[i + 1])):
                total -= value[k] * cols[index[k]]
            rows[i] = total / solver.row_diagonal[i]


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
    _leading_rows(solver, True)
    load_right_side(solver.kkt, solver.cols, solver.rows)
    solver.is_solving[0] = 1
    join_solves(0, size, signals, solver)
    read_solution(solver.kkt, solver.cols, solver.rows)
    _leading_rows(solver, False)
    assign(v[:n], 1.0, solver.cols)
    assign(dz[first:last], 1.0, solver.rows)
    _long_cones(solver, dz, False)
    for i in range(first):
        dz[i] -= cones.g[i] * C.value[i] * v[C.index[i]]
    multiply(C, last, len(entries), v, entries)
    apply_to_cones(cones, pattern.first_matrix, FORWARD, entries, entries)
    add(entries[last:], -1.0, dz[last:])
    assign(dz[last : len(entries)], -1.0, entries[last:])
