"""The factored engine: restarted ADMM whose metric is learned at each restart."""

import math

import numpy as np

from rpdlp_plugin.engines.admm.metric import Metric
from rpdlp_plugin.engines.admm.state import new_admm
from rpdlp_plugin.engines.protocol import Breakdown, Point, Task
from rpdlp_plugin.linalg.kkt import AnyPlan, Kkt
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.records import defaults

# A dense floating-point operation, in the cost of one sparse nonzero.
_FLOP_COST = 0.04


def step_work(task: Task, plan: AnyPlan) -> float:
    return 1.5 * task.lines.work + plan.nonzeros + 8.0 * plan.size


def restart_work(task: Task, plan: AnyPlan) -> float:
    return _FLOP_COST * plan.flops + 6.0 * step_work(task, plan)


def forecast(task: Task, plan: AnyPlan) -> float:
    """The work of a typical solve, which grows with the digits wanted and hardly at all with the model."""
    digits = -math.log10(task.settings.tol)
    return digits * (25 * step_work(task, plan) + 1.8 * restart_work(task, plan))


def footprint(model: Model) -> float:
    """The bytes that the engine needs before any fill."""
    return 150.0 * (model.num_rows + model.num_cols) + 50.0 * model.A.nnz


class AdaptiveAdmm:
    """The engine's state, and the little that kernels cannot do. restarts/admm_kernel.py runs it."""

    name = "adaptive_admm"

    def __init__(self, task: Task, plan: AnyPlan) -> None:
        self.task, lines = task, task.lines
        self.step_work, self.restart_work = step_work(task, plan), restart_work(task, plan)
        self.is_mixed = len(lines.cones.workspace) > 0 and 2 * lines.cones.work > lines.work
        self.kkt: Kkt
        self.kkt, earlier = task.learned.get(self.name) or (Kkt(plan, task.model.A, task.model.P), None)
        self.arrays = new_admm(lines, self.kkt.arrays, task.scaled.order, earlier, self.is_mixed, task.team.most)
        self.metrics = defaults(Metric, task.team.most).copy()  # one for each member of the team
        self.has_point, self.has_earlier = False, earlier is not None

    def start(self, point: Point | None) -> None:
        self.has_point = point is not None
        for target, source in zip(self.candidate(), point or (), strict=False):
            target[:] = source

    def candidate(self) -> Point:
        return self.arrays.candidate

    def anchor(self) -> Point:
        return self.arrays.anchor

    def note_factor(self, is_fit: bool) -> None:
        """Leave the factor for the next solve, and the metric too if the factor is that of its steps."""
        self.task.learned[self.name] = self.kkt, self.arrays.at if is_fit else None

    def refactor(self) -> None:
        task, kkt, metric = self.task, self.kkt, self.metrics[0]
        if metric["was_poor"]:
            kkt.factor.doubt_rounding()
        try:
            with task.phase("factor"):
                while not kkt.refactor(kkt.arrays.pivots, self.arrays.state.rows.t, task.team, task.should_stop):
                    if task.should_stop() or not self._narrow():
                        raise Breakdown("the factorisation did not finish")
        except MemoryError:
            raise Breakdown("the factorisation ran out of memory") from None
        metric["is_inexact"] = kkt.factor.repaired > 0

    def retreat(self) -> None:
        """Make the solves more exact: first in full precision, then with a narrower metric."""
        if not self.kkt.factor.stop_rounding():
            if not self._narrow():
                raise Breakdown("the factorisation is too inexact")
            self.refactor()

    def _narrow(self) -> bool:
        """False if the steps are close together. Draws them closer, so that the system is better conditioned."""
        at, metric, pivots = self.arrays.at, self.metrics[0], self.kkt.arrays.pivots
        metric["widest"] = min(metric["spread"], max(at.shape.max(initial=1), 1 / at.shape.min(initial=1))) / 2
        metric["spread"] = spread = float(metric["widest"]) / 3
        np.multiply(np.clip(at.shape, 1 / spread, spread, out=at.shape), metric["size"], out=at.t)
        np.divide(1.0, at.t[: len(pivots)], out=pivots)
        return spread > 1
