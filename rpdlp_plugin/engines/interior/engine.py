"""The engine for cones: a primal-dual interior-point method on the homogeneous model. See docs/cones.md."""

import math

import numpy as np

from rpdlp_plugin.engines.interior.assembly import add_schur, mirror
from rpdlp_plugin.engines.interior.errors import Sums, measure
from rpdlp_plugin.engines.interior.newton import MOST_REFINEMENTS, Newton, Solver
from rpdlp_plugin.engines.interior.sides import Dual, Primal
from rpdlp_plugin.engines.interior.start import first_iterate
from rpdlp_plugin.engines.interior.steps import DEGREE, KAPPA, MU, TAU, prepare, take_step
from rpdlp_plugin.engines.interior.system import LONGEST_DENSE, System
from rpdlp_plugin.engines.protocol import Breakdown, Point, Task
from rpdlp_plugin.linalg.factor import Factor

_SCHUR_WORK_PER_CALL = 5e7
# Regularisation perturbs the system by its own size, and rounding does by 1e-16 over its square at the worst. So it
# starts where the two meet, rises when pivots are lost, and falls when refinement is slow without that.
_REGULARISATION, _REGULARISATION_RANGE, _REGULARISATION_STEP = 1e-8, (1e-16, 1e-5), 4.0
# A direction's error as a share of the gap: what refinement aims at, and how many of its steps count as slow.
_USUAL, _EXACTING = (1e-2, 2), (1e-9, 6)
# The error that needs no other regularisation, the one that is worth factoring again for, and the one that is garbage.
_FINE_ENOUGH, _MOST_ERROR, _TOLERATED_ERROR = 1e-6, 0.03, 1e4
_TRIES, _FUSSY_TRIES = 5, 2


class InteriorPoint:
    name = "interior_point"

    def __init__(self, task: Task, side: Primal | Dual, system: System, start: Point | None) -> None:
        form = self._form = side.form
        self._task, self._side, self._plan = task, side, system.plan
        (entries, n), (rows, cols), plan = form.C.shape, system.A.shape, system.plan
        self._factor = Factor(plan, system.A, system.P, may_round=False)
        self._solver = Solver(
            form.data, form.cones, system.pattern, self._factor.arrays, plan.col_slot, plan.row_slot,
            np.empty(cols), np.empty(rows), np.zeros(cols), np.empty(plan.size), np.empty(cols), np.empty(rows),
            np.empty(entries), np.zeros(1, np.int64),
        )  # fmt: skip
        count = n + entries
        krylov = np.empty((MOST_REFINEMENTS, count + 1)), np.empty((MOST_REFINEMENTS, count))
        residual, scaled_point, weight, along_theta, error = np.zeros((5, count))
        self._newton = Newton(residual, scaled_point, weight, along_theta, error, *krylov)
        self._where, self._room = np.empty(cols, np.int64), np.empty(LONGEST_DENSE)
        self.start(start)

    def start(self, point: Point | None) -> None:
        warm = None if point is None else self._side.start(point)
        self._iterate, self.is_warm = first_iterate(self._form, warm), warm is not None
        self._regularisation, self._least_regularisation = _REGULARISATION, _REGULARISATION_RANGE[0]
        self._measure()

    @property
    def mu(self) -> float:
        return float(self._iterate.numbers[MU])

    @property
    def complementarity(self) -> float:
        """s'z of the candidate."""
        numbers = self._iterate.numbers
        return float(numbers[MU] * numbers[DEGREE] / numbers[TAU] / numbers[TAU])

    @property
    def leans_to_ray(self) -> bool:
        return bool(self._iterate.numbers[KAPPA] > self._iterate.numbers[TAU])

    def candidate(self) -> Point:
        point, n = self._iterate.point / self._iterate.numbers[TAU], len(self._form.data.c)
        return self._side.point(point[:n], point[n:])

    def step(self, is_exacting: bool) -> float:
        """Returns its length. A direction that is too inexact is computed again, under another regularisation."""
        team, state = self._task.team, (self._solver, self._newton, self._iterate)
        accuracy, slow = _EXACTING if is_exacting else _USUAL
        for tries in range(_TRIES):
            is_finite = self._refactor()
            is_noisy = not is_finite or self._factor.repaired > 0
            may_improve = tries < _FUSSY_TRIES and (is_noisy or self._regularisation > self._least_regularisation)
            most_error = _MOST_ERROR if may_improve else _TOLERATED_ERROR
            length, error, refinements = 0.0, math.inf, 0
            if is_finite:
                members = team.size_for_one_call(self._plan.nonzeros)
                length, error, refinements = team.run(members, take_step, *state, accuracy, most_error)[0]
            if (refinements >= slow and (error > _FINE_ENOUGH or not is_exacting)) or not error < _USUAL[0]:
                self._adapt_regularisation(error, is_noisy or not error < _TOLERATED_ERROR)
            if length > 0 and error < most_error:
                self._measure()
                return length
        raise Breakdown("no direction is exact enough")

    def _adapt_regularisation(self, error: float, is_noisy: bool) -> None:
        now, factor = self._regularisation, _REGULARISATION_STEP ** (1 if error < _MOST_ERROR else 2)
        if is_noisy and not error < _MOST_ERROR:  # it is not tried this low again
            self._least_regularisation = _REGULARISATION_STEP * now
        lowered = max(now / factor, min(self._least_regularisation, now))
        self._regularisation = min(now * factor, _REGULARISATION_RANGE[1]) if is_noisy else lowered

    def _refactor(self) -> bool:
        task, solver, pattern, line = self._task, self._solver, self._solver.pattern, 0
        if not prepare(solver, self._newton, self._iterate, self._regularisation, self._where, self._room):
            raise Breakdown("rounding took the iterate out of its cones")
        while line < len(pattern.schur.column) and not task.should_stop():
            line = add_schur(solver.cones, pattern, self._where, line, _SCHUR_WORK_PER_CALL)
        if len(pattern.own_curvature):
            mirror(pattern.curvature, self._where, solver.own_diagonal)
        self._factor.set_values(pattern.values, solver.own_diagonal)
        try:
            is_finite = self._factor.refactor(solver.col_diagonal, solver.row_diagonal, task.team, task.should_stop)
        except MemoryError:
            raise Breakdown("the factorisation ran out of memory") from None
        if not is_finite and task.should_stop():
            raise Breakdown("the factorisation did not finish")
        return is_finite

    def _measure(self) -> None:
        form, side = self._form, self._side
        self.sums = side.sums(Sums(*measure(form.data, form.cones, self._iterate, side.unit, self._solver.cols)))
