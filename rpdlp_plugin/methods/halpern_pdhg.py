"""The matrix-free engine: reflected Halpern PDHG.

Lu and Yang, "Restarted Halpern PDHG for linear programming".
"""

import math

import numpy as np

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.linalg.norms import largest_eigenvalue
from rpdlp_plugin.linalg.operator import product, scratch_for
from rpdlp_plugin.methods.pdhg_steps import PdhgState, pdhg_steps
from rpdlp_plugin.methods.metric import K
from rpdlp_plugin.methods.primal_weight import PrimalWeight
from rpdlp_plugin.methods.protocol import Feedback, Point, Task
from rpdlp_plugin.vectors import clipped, norm

_STEP_MARGIN = 0.997


class HalpernPdhg:
    name = "halpern_pdhg"

    def __init__(self, task: Task) -> None:
        self._task = task
        model = task.model
        m, n = model.num_rows, model.num_cols
        self.step_work = float(task.lines.work)
        self.restart_work = self.step_work
        self._diagonal, self._row_sums = np.zeros(0), np.zeros(0)
        if model.P is not None and model.P.nnz == np.count_nonzero(model.P.diagonal()):
            self._diagonal = model.P.diagonal()
        elif model.P is not None:
            self._row_sums = abs(model.P) @ np.ones(n)  # diag(row sums) - P is positive semidefinite
        self._state = PdhgState(
            np.zeros(n), np.zeros(m), np.zeros_like(self._diagonal),
            *(np.zeros(n) for _ in range(4)), *(np.zeros(m) for _ in range(4)),
        )  # fmt: skip
        self._col_shape, self._row_shape = task.scaled.col_rest**2, task.scaled.row_rest**2
        self._a, self._b, self._epochs = 1.0, 1.0, 0
        self._step = _STEP_MARGIN / (self._matrix_norm() or 1.0)
        ratio = task.settings.step_ratio
        self._weight = PrimalWeight(1.0 if isinstance(ratio, str) else ratio)

    def _matrix_norm(self) -> float:
        task, state, row_root = self._task, self._state, np.sqrt(self._row_shape)

        def normal_product(y: Vector) -> Vector:
            product(task.lines.cols, y * row_root, state.x_work, task.team)
            state.x_work[:] *= self._col_shape
            return product(task.lines.rows, state.x_work, state.y_work, task.team) * row_root

        return math.sqrt(max(0.0, largest_eigenvalue(normal_product, len(state.y), task.settings.seed, task.should_stop)))

    def start(self, point: Point) -> None:
        state, model = self._state, self._task.model
        state.x_next[:] = clipped(point.x, model.col_lower, model.col_upper)
        state.y_next[:] = point.y
        self._begin_epoch()

    def advance(self, done: int, steps: int, measure: bool) -> float:
        task = self._task
        size = task.team.size_for(self.step_work / 2)
        squares = sum(task.team.run(size, pdhg_steps, task.lines, self._state, scratch_for(size), done, steps, measure))
        return math.sqrt(abs(squares))

    def candidate(self) -> Point:
        return Point(self._state.x_next, self._state.y_next)

    def anchor(self) -> Point:
        return Point(self._state.x_anchor, self._state.y_anchor)

    def restart(self, feedback: Feedback) -> None:
        state = self._state
        if self._task.settings.step_ratio == "adaptive":
            x_movement = norm((state.x_next - state.x_anchor) / np.sqrt(self._col_shape))
            y_movement = norm((state.y_next - state.y_anchor) / np.sqrt(self._row_shape))
            self._weight.update(x_movement, y_movement, feedback)
            self._epochs += 1
            if K["pl"] and self._epochs >= K["pstart"]:
                self._learn()
        self._begin_epoch()

    def _learn(self) -> None:
        state, model, w = self._state, self._task.model, self._weight.value
        A = model.A
        B = abs(A)
        x, y = state.x_next, state.y_next
        cs, rs = self._task.scaled.col_rest, self._task.scaled.row_rest
        rms = lambda v: norm(v) / math.sqrt(len(v)) + 1e-300
        dx, dy = abs(x - state.x_anchor) / cs, abs(y - state.y_anchor) / rs
        if K["pl"] == 1:
            a, b = dx / rms(dx) + K["pf"], dy / rms(dy) + K["pf"]
        else:
            z = abs(model.c - A.T @ y) * cs
            s = A @ x
            dist = np.minimum(x - model.col_lower, model.col_upper - x) / cs
            sd = np.maximum(np.minimum(s - model.row_lower, model.row_upper - s), 0) * rs
            rx, ry = K["prho"] * rms(dx), K["prho"] * rms(dy)
            a = np.clip((dist / rx + 1) / (z / ry + 1), K["pf"], K["pmax"])
            b = np.clip(np.where(model.row_lower == model.row_upper, np.inf, (abs(y) / rs / ry + 1) / (sd / rx + 1)), K["pf"], K["pmax"])
            if K["pl"] == 3:
                a, b = a * (dx / rms(dx) + K["pf2"]), b * (dy / rms(dy) + K["pf2"])
        d = K["pd"]
        self._a, self._b = self._a ** (1 - d) * a ** (d * K["pp"]), self._b ** (1 - d) * b ** (d * K["pp"])
        a, b = self._a * cs, self._b * rs
        old = norm((x - state.x_anchor) / np.sqrt(self._col_shape)) / (norm((y - state.y_anchor) / np.sqrt(self._row_shape)) + 1e-300)
        self._col_shape, self._row_shape = a / (B.T @ b + 1e-9), b / (B @ a + 1e-9)
        new = norm((x - state.x_anchor) / np.sqrt(self._col_shape)) / (norm((y - state.y_anchor) / np.sqrt(self._row_shape)) + 1e-300)
        if 0 < new < np.inf and 0 < old < np.inf:
            self._col_shape *= new / old
            self._row_shape /= new / old
        self._step = _STEP_MARGIN / (self._matrix_norm() if K["pnorm"] else 1)

    def _begin_epoch(self) -> None:
        state, weight = self._state, self._weight.value
        state.x_anchor[:] = state.x_ahead[:] = state.x_next
        state.y_anchor[:] = state.y[:] = state.y_next
        state.sigma[:] = self._step * weight * self._row_shape
        tau = self._step / weight * self._col_shape
        state.tau[:] = tau / (1.0 + tau * self._row_sums) if len(self._row_sums) else tau
        if len(self._diagonal):
            state.shrink[:] = 1.0 / (1.0 + state.tau * self._diagonal)
