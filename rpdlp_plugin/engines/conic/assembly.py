"""The kernels that fill the linear system with a step's numbers."""

import math

import numpy as np

from rpdlp_plugin.cones import lapack, semidefinite
from rpdlp_plugin.cones.scaling import FORWARD, Scaling, apply_small
from rpdlp_plugin.cones.second_order import AXIS, BOOST, ETA, OMEGA
from rpdlp_plugin.engines.conic.system import Pattern
from rpdlp_plugin.linalg.matrices import Compressed
from rpdlp_plugin.linalg.vector_kernels import inner
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import fast_kernel, fast_subroutine

_ROOT_HALF = math.sqrt(0.5)
_DENSE_COST = 0.15  # of a multiplication in a matrix product, beside one of scattered entries


@fast_subroutine
def _dense_cone(C: Compressed, cones: Scaling, cone: int, pattern: Pattern, where: Offsets, workspace: Vector) -> None:
    rows, first, size = pattern.by_rows, cones.start[cone], cones.start[cone + 1] - cones.start[cone]
    begin, column = rows.start[first - pattern.first_row], workspace[:size]
    width = rows.start[first - pattern.first_row + 1] - begin
    for k in range(width):
        where[rows.index[begin + k]] = begin + k
    for k in range(begin, begin + size * width):
        rows.value[k] = 0.0
    for r in range(size):
        for i in range(size):
            column[i] = 1.0 * (i == r)
        apply_small(cones.kind[cone], cones.state[cones.state_start[cone] :], FORWARD, column, column)
        for entry in range(np.uint64(C.start[first + r]), np.uint64(C.start[first + r + 1])):
            place, value = where[C.index[entry]], C.value[entry]
            for i in range(size):
                rows.value[np.uint64(place + i * width)] += column[i] * value


@fast_subroutine
def _long_cone(C: Compressed, cones: Scaling, cone: int, pattern: Pattern, where: Offsets) -> None:
    """The extra column frees the soft direction, and the extra row holds the stiff one."""
    rows, first, state = pattern.by_rows, cones.start[cone], cones.state[cones.state_start[cone] :]
    extra = cones.start[pattern.first_matrix] - pattern.first_row + pattern.extra[cone]
    reach = math.sqrt(state[OMEGA] * state[OMEGA] - 1)
    for k in range(rows.start[extra], rows.start[extra + 1]):
        where[rows.index[k]], rows.value[k] = k, 0.0
    for r in range(cones.start[cone + 1] - first):
        factor = (1 / state[BOOST] if r == 0 else state[BOOST] if r == 1 else 1.0) / state[ETA]
        soft = reach * (0.5 if r < 2 else _ROOT_HALF * state[AXIS + r - 2])
        k = rows.start[first + r - pattern.first_row]
        for entry in range(C.start[first + r], C.start[first + r + 1]):
            rows.value[k] = factor * C.value[entry]
            rows.value[where[C.index[entry]]] += (soft if r < 2 else -soft) * rows.value[k]
            k += 1
        rows.value[k] = soft


@fast_subroutine
def fill_rows(C: Compressed, cones: Scaling, pattern: Pattern, where: Offsets, workspace: Vector) -> None:
    rows, shift = pattern.by_rows, C.start[pattern.first_row]
    for i in range(pattern.first_row, cones.start[0]):
        g = cones.g[i] if i < len(cones.g) else 1.0
        for entry in range(C.start[i], C.start[i + 1]):
            rows.value[entry - shift] = g * C.value[entry]
    for cone in range(pattern.first_matrix):
        if pattern.extra[cone] < 0:
            _dense_cone(C, cones, cone, pattern, where, workspace)
        else:
            _long_cone(C, cones, cone, pattern, where)
    for k in range(len(pattern.place)):
        pattern.by_cols.value[np.uint64(pattern.place[k])] = rows.value[k]
    for k in range(len(pattern.own_curvature)):
        pattern.curvature.value[k] = pattern.own_curvature[k]


@fast_subroutine
def _sandwich(cones: Scaling, n: int, entries: Compressed, line: int) -> None:
    """The workspace's second matrix becomes V A V, where V is its first and A is the line.

    The third becomes the same in the order of a line that has every entry.
    """
    v, out, half = cones.workspace, cones.workspace[n * n :], cones.workspace[2 * n * n :]
    for k in range(n * n):
        half[k] = 0.0
    for entry in range(entries.start[line], entries.start[line + 1]):
        i, j, value = (
            np.int64(entries.index[entry] >> 16),
            np.int64(entries.index[entry] & 0xFFFF),
            entries.value[entry],
        )
        into_i, into_j, from_i, from_j = half[i * n :], half[j * n :], v[i * n :], v[j * n :]
        for k in range(n):
            into_j[k] += 0.5 * value * from_i[k]
        for k in range(n):
            into_i[k] += 0.5 * value * from_j[k]
    lapack.multiply(cones.lapack, n, half, False, v, False, out)
    place = 0
    for col in range(n):
        for row in range(col, n):
            half[place], place = out[row * n + col], place + 1


@fast_kernel
def add_schur(cones: Scaling, pattern: Pattern, where: Offsets, line: int, most_work: float) -> int:
    """Add <A_j, V A_k V> to the lower triangle of P, for V = F'F, from `line` on and for a while. Returns the next.

    Fujisawa, Kojima and Nakata, "Exploiting sparsity in primal-dual interior-point methods for semidefinite
    programming".
    """
    schur, entries, P, v, work = pattern.schur, pattern.schur.entries, pattern.curvature, cones.workspace, 0.0
    for block in range(len(schur.first_line) - 1):
        cone, end = pattern.first_matrix + block, schur.first_line[block + 1]
        n = semidefinite.order_of(cones.start[cone + 1] - cones.start[cone])
        if line == schur.first_line[block] < end:
            forward = cones.state[cones.state_start[cone] :]
            lapack.multiply(cones.lapack, n, forward, True, forward, False, v)
        while line < end:
            if work > most_work:
                return line
            own, own_end, col = entries.start[line], entries.start[line + 1], schur.column[line]
            for k in range(P.start[col], P.start[col + 1]):
                where[P.index[k]] = k
            sparse_cost = 2.0 * (own_end - own) * (entries.start[end] - own)
            dense_cost = _DENSE_COST * n * n * n + n * (own_end - own) + entries.start[end] - own + 50.0
            work += min(sparse_cost, dense_cost)
            if dense_cost < sparse_cost:
                _sandwich(cones, n, entries, line)
            for other in range(line, end):
                first, last, total = entries.start[other], entries.start[other + 1], 0.0
                if dense_cost < sparse_cost and last - first == n * (n + 1) // 2:
                    P.value[where[schur.column[other]]] += inner(entries.value[first:last], v[2 * n * n :])
                    continue
                for entry in range(first, last):
                    p, q = np.int64(entries.index[entry] >> 16) * n, np.int64(entries.index[entry] & 0xFFFF)
                    if dense_cost < sparse_cost:
                        total += entries.value[entry] * v[n * n + p + q]
                        continue
                    pairs = 0.0
                    for k in range(own, own_end):
                        i, j = np.int64(entries.index[k] >> 16), np.int64(entries.index[k] & 0xFFFF)
                        pairs += entries.value[k] * (v[p + i] * v[q * n + j] + v[p + j] * v[q * n + i])
                    total += 0.5 * entries.value[entry] * pairs
                P.value[where[schur.column[other]]] += total
            line += 1
    return line


@fast_kernel
def mirror(P: Compressed, where: Offsets, diagonal: Vector) -> None:
    """Copy the lower triangle to the upper, and write the diagonal."""
    for col in range(len(P.start) - 1):
        where[col], diagonal[col] = P.start[col], 0.0
        for k in range(P.start[col], P.start[col + 1]):
            if P.index[k] == col:
                diagonal[col] = P.value[k]
    for col in range(len(P.start) - 1):
        for k in range(P.start[col], P.start[col + 1]):
            if P.index[k] > col:
                P.value[where[P.index[k]]] = P.value[k]
                where[P.index[k]] += 1
