"""ADMM with one penalty, the step ratio, averaged. It alternates between Ax = s and the bounds on (x, s)."""

import numpy as np

from rpdlp_plugin.engines.admm import engine as adaptive_admm
from rpdlp_plugin.engines.protocol import Breakdown, Point, Task
from rpdlp_plugin.linalg.factor import Factor, Plan, analyse
from rpdlp_plugin.linalg.operator import scratch_for
from rpdlp_plugin.published.saddle_point import admm_cg
from rpdlp_plugin.published.saddle_point.admm_splitting import Slots, Splitting, factored_steps
from rpdlp_plugin.published.saddle_point.averaging import Averaging
from rpdlp_plugin.published.saddle_point.gaps import Sides
from rpdlp_plugin.published.saddle_point.trust_region import Side
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import clipped

# An equality's step, beside the others'. With 0 it would hold exactly, but dependent rows would be singular.
_EQUALITY = 1e-6
# A factor with no more entries than this many passes over the model, or than this in all, is cheap.
_CHEAP_PASSES, _CHEAP_ENTRIES = 10, 2e5


class Admm(Averaging):
    name = "admm"

    def __init__(self, task: Task) -> None:
        model = task.model
        n, m = model.num_cols, model.num_rows
        super().__init__(task, n + m, n + m, n + m)
        self._lower, self._upper = np.r_[model.col_lower, model.row_lower], np.r_[model.col_upper, model.row_upper]
        self._cones = model.cones.on_rows(model.cones.rows + n)
        self._shape = np.r_[np.ones(n), np.where(model.row_lower == model.row_upper, _EQUALITY, 1.0)]
        box_lower = self._lower.copy()
        box_lower[self._cones.rows] = -np.inf
        (w, prices, p), (give, pull, P_x) = np.split(self._last, 3), np.zeros((3, n))
        self._state = Splitting(
            box_lower, self._upper, self._tau, np.zeros(n + m), self._last, w, prices, p, self._total,
            give, pull, P_x, np.zeros(m),
        )  # fmt: skip
        self._spare, self._factor = np.zeros((3, m)), None
        plan = task.learned[self.name] = task.learned.get(self.name) or self._choose_solver()
        if isinstance(plan, int):
            self.step_work = self.restart_work = (plan + 3.0) * task.lines.work
            return
        self.step_work, self.restart_work = adaptive_admm.step_work(task, plan), adaptive_admm.restart_work(task, plan)
        self._factor, kept = Factor(plan, model.A, model.P, may_round=False), np.flatnonzero(plan.col_slot >= 0)
        places = plan.row_slot, kept, plan.col_slot[kept]
        self._slots = Slots(np.zeros(plan.size), *(part.astype(np.uint32) for part in places))

    def _choose_solver(self) -> Plan | int:
        """A factor, or the passes that conjugate gradients need, if those are few and cost less than its solve."""
        task, model = self._task, self._task.model
        most_entries = memory.most_factor_entries(model.num_rows + model.num_cols)
        cheap = min(max(_CHEAP_PASSES * task.lines.work, _CHEAP_ENTRIES), most_entries)
        plan = analyse(model.A, model.P, task.should_stop, cheap)
        if plan is None and model.P is None and not task.should_stop():
            self._tau[:] = self._shape
            self._state.q[:] = model.A @ np.random.default_rng(task.settings.seed).standard_normal(model.num_cols)
            passes = admm_cg.solve_by_cg(0, 1, task.lines, self._state, self._spare, scratch_for(1)[0])
            if passes <= admm_cg.MOST_PASSES // 2:
                as_dear = min(passes * task.lines.work, most_entries)
                return (analyse(model.A, None, task.should_stop, as_dear) if as_dear > cheap else None) or passes
        plan = plan or analyse(model.A, model.P, task.should_stop, most_entries)
        if plan is None and task.should_stop():
            raise Breakdown("the factorisation did not finish")
        if plan is None:
            raise MemoryError("the factor that algorithm='admm' needs does not fit in memory; 'pdhg' needs none")
        return plan

    def _set_steps(self) -> None:
        task, state, n = self._task, self._state, self._task.model.num_cols
        self._tau[:], self._sigma[:] = self._shape / self._ratio, self._ratio / self._shape
        state.give[:] = 1 / (self._ratio + (0.0 if task.model.P is None else task.model.P.diagonal()))
        if self._factor is not None:
            state.give[self._slots.kept] = 0.0
            if not self._factor.refactor(self._sigma[:n], self._tau[n:], task.team, task.should_stop):
                raise Breakdown("the factorisation did not finish")

    def _iterate_at(self, point: Point) -> Vector:
        model, (x, y) = self._task.model, point
        w = clipped(np.r_[x, model.A @ x], self._state.lower, self._upper)
        gradient = model.c if model.P is None else model.c + model.P @ x
        return np.concatenate((w, gradient - model.A.T @ y, y, w))

    def _jump(self, z: Vector) -> None:
        self._last[:], self._state.z[:] = z, z[self._dual]

    def _point(self, z: Vector) -> Point:
        n = self._task.model.num_cols
        return Point(z[:n], z[self._dual][n:])

    def _take(self, steps: int) -> None:
        task = self._task
        if self._factor is None:
            task.team.run(1, admm_cg.cg_steps, task.lines, self._state, self._spare, scratch_for(1), steps)
            return
        size = task.team.size_for(self.step_work / 8)
        arguments = task.lines, self._state, self._factor.arrays, self._slots, scratch_for(size), steps
        task.team.run(size, factored_steps, *arguments)

    def _sides(self, z: Vector) -> Sides:
        """The averaged multipliers make p optimal over Ax = s, so only w and they can gain, and with any P."""
        (w, prices, p), zero = np.split(z, 3), np.zeros_like(self._tau)
        primal = Side(w, prices, self._lower, self._upper, self._tau, self._cones)
        return Sides(primal, Side(prices, p - w, zero, zero, self._sigma))
