"""The linear system and its factor, refitted to a pair (s, z)."""

import math

import numpy as np

from rpdlp_plugin.cones.scaling import rescale
from rpdlp_plugin.engines.conic.assembly import add_schur, fill_rows, mirror
from rpdlp_plugin.engines.conic.form import ConicForm
from rpdlp_plugin.engines.conic.solves import Solver
from rpdlp_plugin.engines.conic.system import LONGEST_DENSE, System
from rpdlp_plugin.engines.protocol import Breakdown, Task
from rpdlp_plugin.linalg.kkt import Kkt
from rpdlp_plugin.linalg.matrices import span_of
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import fast_kernel, fast_subroutine

# Regularisation perturbs the system by its own size, and rounding does by 1e-16 over its square at the worst.
REGULARISATION = 1e-8
# After a row with a unit pivot, a column need only exceed the rounding of the squares summed into it: 1e-14 at first.
_SQUARES_SHARE = 1e-6
_SCHUR_WORK_PER_CALL = 5e7


@fast_subroutine
def _regularise(solver: Solver, size: Vector, mu: float, tau: float, share: float) -> None:
    """Each diagonal is a share of its equation's terms over its unknown's size, so no choice of units changes it."""
    data, cones, pattern, n = solver.data, solver.cones, solver.pattern, len(solver.data.c)
    C, rows, terms = data.C, pattern.by_rows, solver.cols
    for j in range(n):
        terms[j] = abs(data.c[j]) * tau + mu / size[j]
        for k in span_of(data.P, j):
            terms[j] += abs(data.P.value[k]) * size[data.P.index[k]]
    for i in range(len(data.b)):
        for k in span_of(C, i):
            terms[C.index[k]] += abs(C.value[k]) * size[n + i]
    for j in range(len(terms)):
        solver.col_diagonal[j] = share * terms[j] / size[j] if j < n else 1.0
    for i in range(pattern.first_row):
        solver.col_diagonal[C.index[i]] += cones.g[i] * cones.g[i]
    for row in range(len(solver.rows)):
        total, i = 0.0, pattern.first_row + row
        is_equality = len(cones.g) <= i < cones.start[0]
        for k in span_of(rows, row):
            j, value = rows.index[k], rows.value[k]  # the earlier of two pivots rounds the later
            if not is_equality and solver.kkt.row_slot[row] < solver.kkt.col_slot[j]:
                solver.col_diagonal[j] += share * _SQUARES_SHARE * value * value
            elif j < n:
                total += abs(value) * size[j]
        if is_equality:
            solver.row_diagonal[row] = share * (total + abs(data.b[i]) * tau + mu / size[n + i]) / size[n + i]
        else:
            solver.row_diagonal[row] = 1 + share * total / math.sqrt(mu)


@fast_kernel
def _fill(
    solver: Solver, s: Vector, z: Vector, scaled: Vector, size: Vector, mu: float, tau: float, share: float,
    where: Offsets, workspace: Vector,
) -> bool:  # fmt: skip
    """All but the semidefinite part. False unless the pair is interior."""
    if not rescale(solver.cones, s, z, scaled):
        return False
    fill_rows(solver.data.C, solver.cones, solver.pattern, where, workspace)
    _regularise(solver, size, mu, tau, share)
    return True


class ScaledSystem:
    def __init__(self, task: Task, form: ConicForm, system: System) -> None:
        self._task, plan, (rows, cols), entries = task, system.plan, system.A.shape, form.C.shape[0]
        self.kkt, self._curvature = Kkt(plan, system.A, system.P, may_round=False), np.zeros(cols)
        self.kkt.set_values(system.pattern.values, self._curvature)
        self.solver = Solver(
            form.data, form.cones, system.pattern, self.kkt.arrays, np.empty(cols), np.empty(rows), np.empty(cols),
            np.empty(rows), np.empty(entries), np.zeros(1, np.int64),
        )  # fmt: skip
        self.scaled = np.zeros(entries)  # lambda
        self._where, self._workspace = np.empty(cols, np.int64), np.empty(LONGEST_DENSE)

    @property
    def members(self) -> int:
        """Of a team, that gain on its solves."""
        return self._task.team.size_for_one_call(self.kkt.factor.plan.nonzeros)

    def refit(self, s: Vector, z: Vector, size: Vector, mu: float, tau: float, regularisation: float) -> bool:
        """`size` is that of each entry of x and z. False if the factor is not finite."""
        task, solver, pattern, line = self._task, self.solver, self.solver.pattern, 0
        if not _fill(solver, s, z, self.scaled, size, mu, tau, regularisation, self._where, self._workspace):
            raise Breakdown("rounding took the iterate out of its cones")
        while line < len(pattern.schur.column) and not task.should_stop():
            line = add_schur(solver.cones, pattern, self._where, line, _SCHUR_WORK_PER_CALL)
        if len(pattern.own_curvature):
            mirror(pattern.curvature, self._where, self._curvature)
        self.kkt.set_values(pattern.values, self._curvature)
        try:
            is_finite = self.kkt.refactor(solver.col_diagonal, solver.row_diagonal, task.team, task.should_stop)
        except MemoryError:
            raise Breakdown("the factorisation ran out of memory") from None
        if not is_finite and task.should_stop():
            raise Breakdown("the factorisation did not finish")
        return is_finite
