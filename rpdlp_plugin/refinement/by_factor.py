"""Polishing a scaled model without cones by an engine's factor.

Near an optimum that factor's diagonals are huge for active bounds and tiny for the rest, so it is nearly that of the
active set's system, and iterative refinement removes the difference.
"""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.certify import sums
from rpdlp_plugin.certify.assessment import OWN_SCALE_ALLOWANCE
from rpdlp_plugin.linalg import operator
from rpdlp_plugin.linalg.factor import solve_in_place
from rpdlp_plugin.linalg.kkt import KktArrays
from rpdlp_plugin.linalg.matrices import Compressed, compressed
from rpdlp_plugin.linalg.sliced import multiply_chunk, multiply_share, own_chunks
from rpdlp_plugin.linalg.vector_kernels import inner
from rpdlp_plugin.model import Model
from rpdlp_plugin.refinement.active_set import LAST_DIGIT, Lines, choose, new_lines, write_point
from rpdlp_plugin.runtime.arrays import Mask, Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier, team_sum
from rpdlp_plugin.runtime.jit import fast_subroutine, kernel, subroutine
from rpdlp_plugin.runtime.team import Team

_SMALL_GOAL, LARGE_GOAL = 1e-8, 4e-7  # shares of `tol`. A large model's solves cost more than its steps
_LARGE, _WORK_PER_CALL = 300_000, 1e7  # in nonzeros
MOST_SOLVES, _SLOWEST_RATE = 16, 0.7


class Factored(NamedTuple):
    """An engine's factor, where that is fitted to its point, with its matrices and a row of scratch for each thread."""

    kkt: KktArrays
    lines: operator.Lines
    scratch: Vector


class Polishing(NamedTuple):
    """The point is left in the `residual` of the columns and of the rows."""

    P: Compressed
    cols: Lines
    rows: Lines
    col_sums: Vector
    row_sums: Vector
    in_cone: Mask
    errors: Vector  # of both sides, for each solve


def new_polishing(model: Model, x: Vector, y: Vector) -> Polishing:
    """For the point that x and y will hold."""
    P, (m, n) = compressed(model.P), model.A.shape
    units = np.empty(max(m, n)), np.empty(max(m, n))
    cols = new_lines(model.col_lower, model.col_upper, x, *units)
    rows = new_lines(model.row_lower, model.row_upper, y, *units)
    both_sums = np.empty(sums.PER_LINE * n), np.empty(sums.PER_LINE * m)
    return Polishing(P, cols, rows, *both_sums, np.zeros(m, np.bool_), np.empty(2 * MOST_SOLVES + 5))


@subroutine
def _guess(rank: int, size: int, signals: Offsets, A: Compressed, c: Vector, at: Polishing) -> None:
    cols, rows, x, y = at.cols, at.rows, at.cols.start, at.rows.start
    if rank == 0:
        sums.write_gradient(at.P, c, x, at.col_sums)
        sums.subtract_prices(A, y, at.col_sums)
    if rank == min(1, size - 1):
        at.row_sums[:], at.errors[:], count = 0.0, math.inf, len(x) + len(y)
        sums.add_row_sums(A, x, cols.lower, cols.upper, at.row_sums)
        cols.primal_unit[:] = math.sqrt(inner(x, x) / count) or 1.0
        cols.dual_unit[:] = math.sqrt((inner(y, y) + inner(c, c)) / count) or 1.0
    barrier(signals, size)
    choose(rank, size, cols, rows, at.col_sums, at.row_sums, at.in_cone, 0.0)
    barrier(signals, size)


@fast_subroutine
def _load(rank: int, size: int, signals: Offsets, system: Factored, cols: Lines, rows: Lines) -> tuple[float, float]:
    """This member's largest weighted residual of each side. Writes the factor's right side, and dx for dy = 0."""
    kkt, lines, part, primal, dual = system.kkt, system.lines, system.scratch[rank], 0.0, 0.0
    multiply_share(rank, size, lines.curvature, cols.change, cols.residual, part)
    barrier(signals, size)
    first, last = own_chunks(lines.cols, rank, size)
    for chunk in range(first, last):
        base = lines.cols.chunk_row[chunk]
        multiply_chunk(lines.cols, chunk, rows.change, part)
        for j in range(base, lines.cols.chunk_row[chunk + 1]):
            total = cols.first_residual[j] + part[j - base] - (cols.residual[j] if len(kkt.curvature) else 0.0)
            total, dual = total * (cols.weight[j] != 0), max(dual, abs(total) * cols.weight[j])
            cols.residual[j] = total / kkt.pivots[j] * (kkt.col_slot[j] < 0)
            if kkt.col_slot[j] >= 0:
                kkt.slots[kkt.col_slot[j]] = total
    barrier(signals, size)
    first, last = own_chunks(lines.rows, rank, size)
    for chunk in range(first, last):
        base, end = lines.rows.chunk_row[chunk], lines.rows.chunk_row[chunk + 1]
        multiply_chunk(lines.rows, chunk, cols.change, part)
        for i in range(base, end):
            rows.residual[i] = (rows.first_residual[i] - part[i - base]) * (rows.weight[i] != 0)
            primal = max(primal, abs(rows.residual[i]) * rows.weight[i])
        multiply_chunk(lines.rows, chunk, cols.residual, part)
        for i in range(base, end):
            kkt.slots[kkt.row_slot[i]] = rows.residual[i] - part[i - base]
    return primal, dual


@fast_subroutine
def _add_solution(rank: int, size: int, signals: Offsets, system: Factored, cols: Lines, rows: Lines) -> None:
    kkt, lines, part, count = system.kkt, system.lines, system.scratch[rank], len(rows.start)
    for i in range(count * rank // size, count * (rank + 1) // size):
        rows.residual[i] = -kkt.slots[kkt.row_slot[i]]
        rows.change[i] += rows.residual[i] if rows.moves[i] else 0.0
    barrier(signals, size)
    first, last = own_chunks(lines.cols, rank, size)
    for chunk in range(first, last):
        base = lines.cols.chunk_row[chunk]
        multiply_chunk(lines.cols, chunk, rows.residual, part)
        for j in range(base, lines.cols.chunk_row[chunk + 1]):
            slot = kkt.col_slot[j]
            step = kkt.slots[slot] if slot >= 0 else cols.residual[j] + part[j - base] / kkt.pivots[j]
            cols.change[j] += step if cols.moves[j] else 0.0
    barrier(signals, size)


@kernel
def refine(
    rank: int, size: int, signals: Offsets, system: Factored, at: Polishing, goal: float, first: int, last: int
) -> bool:
    """Whether to go on after the solves `first:last`. If not, the point has been written."""
    cols, rows, errors, is_gaining = at.cols, at.rows, at.errors, True
    if first == 0:
        _guess(rank, size, signals, system.kkt.A, system.lines.c, at)
    for solve in range(first, last):
        is_gaining, own = False, _load(rank, size, signals, system, cols, rows)
        for side in range(2):
            errors[2 * solve + 4 + side] = error = team_sum(rank, size, signals, system.scratch, own[side])
            is_gaining |= max(goal, LAST_DIGIT) < error < _SLOWEST_RATE**2 * errors[2 * solve + side]
        if not is_gaining:
            break
        solve_in_place(rank, size, signals, system.kkt.factor, system.kkt.slots)
        barrier(signals, size)
        _add_solution(rank, size, signals, system, cols, rows)
    if not (is_gaining and last < MOST_SOLVES):
        write_point(rank, size, cols, rows)
    return is_gaining


def polished_by_factor(at: Polishing, system: Factored, tol: float, team: Team) -> tuple[Vector, Vector] | None:
    """None if a large model's guess has no solution, so that its point is not worth a certificate."""
    entries, work = len(system.kkt.A.value), system.lines.work
    goal, batch = tol * (LARGE_GOAL if entries > _LARGE else _SMALL_GOAL), 1 + int(_WORK_PER_CALL / (1 + work))
    size = team.size_for_one_call(work)
    for done in range(0, MOST_SOLVES, batch):
        if not team.run(size, refine, system, at, goal, done, min(done + batch, MOST_SOLVES))[0]:
            break
    if entries > _LARGE and at.errors[at.errors < math.inf][-2:].max(initial=0.0) > OWN_SCALE_ALLOWANCE * tol:
        return None
    return at.cols.residual, at.rows.residual
