"""Rockafellar's proximal point method, averaged. Its implicit step from (x, y) is the quadratic program

    minimise f(u) + |u - x|^2 / 2 tau + |v|^2 / 2 sigma   over the bounds on u, and on the rows Au + (v - y) / sigma,

whose matrices are the same at every step. The new point is u and the rows' multipliers, which equal v.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.plan import solve_aside
from rpdlp_plugin.engines.protocol import Task
from rpdlp_plugin.model import Limits, Settings
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.published.saddle_point.saddle import Saddle
from rpdlp_plugin.runtime.vectors import norm

# Any step converges. A long one makes few programs, and the factored engine hardly minds their conditioning.
_STEP = 1e3
# A program is solved to this share of the last step's residual, within these tolerances and this many iterations.
_ACCURACY, _LOOSEST, _TIGHTEST, _MOST_ITERATIONS = 1e-4, 1e-7, 1e-14, 5000
# Enough for the loop to take one step at a time, and to look at each.
_LEAST_STEP_WORK = 3e8


class _InnerLimits(Limits):
    """Its own count of iterations, and the outer solve's clock."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        super().__init__(Settings(max_iters=_MOST_ITERATIONS))
        self._should_stop = should_stop

    def out_of_time(self) -> bool:
        return self.interrupted or self._should_stop()


class Ppm(Saddle):
    name = "ppm"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._adapts, self.check_interval = False, 1
        self.step_work = max(1000 * self.step_work, _LEAST_STEP_WORK)
        self._context = replace(Context.of(task.settings), team=task.team)
        self._kept, self._tol = SolveCache(), _LOOSEST

    def _set_steps(self) -> None:
        model = self._task.model
        n, m = model.num_cols, model.num_rows
        self._tau[:], self._sigma[:] = _STEP / self._ratio, _STEP * self._ratio
        P = sp.diags_array(1 / np.r_[self._tau, self._sigma], format="csc")
        if model.P is not None:
            P = P + sp.block_diag((model.P, sp.csc_array((m, m))), format="csc")
        A = sp.hstack((model.A, sp.eye_array(m, format="csc") / (_STEP * self._ratio)), format="csc")
        lower, upper = np.r_[model.col_lower, np.full(m, -np.inf)], np.r_[model.col_upper, np.full(m, np.inf)]
        A, P = narrowed(sp.csc_array(A)), narrowed(sp.csc_array(P))
        self._program = replace(model, c=np.zeros(n + m), A=A, P=P, col_lower=lower, col_upper=upper, offset=0.0)

    def _take(self, steps: int) -> None:
        task, model, (x, y) = self._task, self._task.model, self.last()
        for _ in range(steps):
            c, shift = np.r_[model.c - x / self._tau, np.zeros_like(y)], y / self._sigma
            program = replace(self._program, c=c, row_lower=model.row_lower + shift, row_upper=model.row_upper + shift)
            limits, start = _InnerLimits(task.should_stop), (self._last.copy(), y.copy())
            found = solve_aside(replace(self._context, limits=limits), program, self._tol, start, self._kept).point
            if limits.interrupted:
                raise KeyboardInterrupt
            u = found.x[: len(x)]
            residual = math.hypot(norm((u - x) / self._tau), norm((found.y - y) / self._sigma))
            self._tol = max(_TIGHTEST, min(_LOOSEST, _ACCURACY * residual))
            x[:], y[:] = u, found.y
            self._total += self._last
