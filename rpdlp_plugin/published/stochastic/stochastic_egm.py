"""The stochastic extragradient method with variance reduction, for linear programs.

Algorithms 1 and 2 of Lu and Yang, "Nearly optimal linear convergence of stochastic primal-dual methods for linear
programming". An iteration is one sampled step.
"""

import math

import numpy as np

from rpdlp_plugin.engines.protocol import Feedback, Point, Task
from rpdlp_plugin.published.saddle_point.saddle import Saddle
from rpdlp_plugin.published.stochastic.lazy_steps import entry_steps
from rpdlp_plugin.published.stochastic.oracles import BY_ENTRY, Oracle
from rpdlp_plugin.published.stochastic.sampled_steps import Block, Draws, line_steps, renew
from rpdlp_plugin.restarts.averaged import CHECK_INTERVAL
from rpdlp_plugin.runtime.arrays import Vector

_DEFAULT_ORACLE = "importance"
_MOST_CHANCE = 0.5
# In nonzeros read: a lazy step's draws and closed forms, and a plain step's draws and each of its coordinates.
_LAZY_WORK, _DRAW_WORK, _COORDINATE_WORK = 200.0, 40.0, 2.0


class StochasticEgm(Saddle):
    name = "stochastic_egm"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        A, kind = task.model.A, task.settings.oracle or _DEFAULT_ORACLE
        self._of_A, self._of_transpose = Oracle(A, kind), Oracle(A.T.tocsc(), kind)
        self._random = np.random.default_rng(task.settings.seed)
        is_lazy, size = kind in BY_ENTRY, sum(A.shape)
        self._kernel = entry_steps if is_lazy else line_steps
        # A snapshot's chance makes snapshots cost about as much as the steps between them.
        self.chance = min((1 if is_lazy else size) / max(A.nnz, 1), _MOST_CHANCE)
        self.step = math.sqrt(self.chance) / (2 * (max(self._of_A.lipschitz, self._of_transpose.lipschitz) or 1.0))
        own_work = _LAZY_WORK if is_lazy else _DRAW_WORK + _COORDINATE_WORK * size
        self.step_work = own_work + self.chance * (self.restart_work + is_lazy * _LAZY_WORK / 4 * size)
        self.check_interval = math.ceil(CHECK_INTERVAL / self.chance)

    def start(self, point: Point | None) -> None:
        super().start(point)
        self._renew()

    def restart(self, feedback: Feedback) -> None:
        super().restart(feedback)
        self._renew()

    def _set_steps(self) -> None:
        model, tau, sigma = self._task.model, self.step / self._ratio, self.step * self._ratio
        self._tau[:], self._sigma[:] = tau, sigma
        shift, free = -tau * model.c, np.full(model.num_rows, np.inf)
        self._x = self._block(self._primal, (shift, shift, model.col_lower, model.col_upper), tau)
        self._y = self._block(self._dual, (sigma * model.row_lower, sigma * model.row_upper, -free, free), -sigma)

    def _block(self, part: slice, prox: tuple[Vector, Vector, Vector, Vector], gain: float) -> Block:
        z = self._last[part]
        snapshot, pull, before_prox = np.zeros((3, len(z)))
        low, high, lower, upper = (np.require(side, requirements=["C", "W"]) for side in prox)  # one signature
        clock = np.zeros(len(z), np.int64)
        return Block(z, self._total[part], snapshot, pull, low, high, lower, upper, before_prox, clock, gain)

    def _renew(self) -> None:
        renew(self._x, self._y, self._of_A.columns, self.chance)
        renew(self._y, self._x, self._of_transpose.columns, self.chance)

    def _take(self, steps: int) -> None:
        first, second, coin = self._random.random((steps, 3)).T  # by steps, so that batches do not change the path
        draws = Draws(self._of_A.draw(first), self._of_transpose.draw(second), coin < self.chance)
        self._x.clock[:] = self._y.clock[:] = 0
        self._kernel(self._x, self._y, self._of_A.columns, self._of_transpose.columns, self.chance, draws)
