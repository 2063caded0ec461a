"""Python's side of the loop in admm_kernel.py."""

import numpy as np

from rpdlp_plugin.engines.admm.engine import AdaptiveAdmm
from rpdlp_plugin.engines.protocol import Breakdown, Point
from rpdlp_plugin.model import Progress
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.estimator import Estimate, Estimator
from rpdlp_plugin.monitor.termination import Termination
from rpdlp_plugin.refinement.by_factor import Factored
from rpdlp_plugin.restarts import admm_kernel as kernel
from rpdlp_plugin.restarts.admm_kernel import Goal, Loop, Watch
from rpdlp_plugin.restarts.fixed_point import MIXED_RULE, FixedPointRule, factored_rule
from rpdlp_plugin.restarts.loop import WORK_PER_CALL, Run
from rpdlp_plugin.restarts.protocol import Epoch
from rpdlp_plugin.restarts.trend import Trend
from rpdlp_plugin.runtime.records import defaults

_MOST_ROWS = 32
# From this much work in an epoch, a return to Python after each estimate costs less than keeping a copy of its point.
_LONG_EPOCH = 1e7
_NO_POINT = Point(np.zeros(0), np.zeros(0))


def new_watch(engine: AdaptiveAdmm, estimator: Estimator) -> Watch:
    is_watched = engine.task.settings.callback is not None or engine.restart_work > _LONG_EPOCH
    best = _NO_POINT if is_watched else Point._make(map(np.empty_like, engine.anchor()))
    return Watch(estimator.workspace, estimator.totals, np.empty((_MOST_ROWS, kernel.ROW_LENGTH)), best)


def serve(engine: AdaptiveAdmm, event: int) -> None:
    """Do what the kernel cannot. A `Breakdown` if the factor is beyond repair."""
    if event == kernel.NEEDS_FACTOR:
        engine.refactor()
    elif event == kernel.SETBACK:
        engine.retreat()


class AdmmRun(Run):
    method: AdaptiveAdmm
    epoch: Loop
    _estimator: Estimator

    def __init__(
        self, method: AdaptiveAdmm, rule: FixedPointRule | None, trend: Trend,
        estimator: Estimator, termination: Termination, context: Context,
    ) -> None:  # fmt: skip
        super().__init__(method, trend, estimator, termination, context)
        self._rule = rule or (MIXED_RULE if method.is_mixed else factored_rule(method.step_work, method.restart_work))
        self._watch, self._refactoring = new_watch(method, estimator), method.kkt.factor.refactoring(context.team)
        self.epoch, self._loops = Loop(), defaults(Loop, len(method.metrics)).copy()
        self._loops[0]["has_point"], self._loops[0]["has_earlier"] = method.has_point, method.has_earlier

    def advance(self) -> None:
        engine, limits, before, began = self.method, self._limits, self.epoch, self._limits.seconds
        engine.note_factor(is_fit=False)
        event = self._run_kernel()
        self.epoch = Loop(*self._loops.item(0))
        self.work, self.has_candidate = self.epoch.work, event == kernel.ESTIMATED
        first, pace = limits.iterations - before.iterations, (limits.seconds - began) / (self.work - before.work or 1)
        limits.iterations = first + self.epoch.iterations
        limits.restarts += self.epoch.number - before.number
        rows = self._watch.history[: self.epoch.rows].tolist()
        last = rows.pop() if event in (kernel.ESTIMATED, kernel.POLISHED) else None
        for row in rows:  # each of these gained, and none was near to passing
            estimate, seconds = Estimate._make(row[: kernel.ITERATION]), began + pace * (row[kernel.WORK] - before.work)
            self._log.record(progress_of(row, first, seconds))
            self._trend.record_point(estimate, Epoch(int(row[kernel.NUMBER])), row[kernel.WORK])
        if rows:
            self._termination.offer_point(self._watch.best, estimate, engine.name)
        if last is not None and self._termination.outcome is None:
            estimate = Estimate._make(last[: kernel.ITERATION])
            system = Factored(engine.kkt.arrays, engine.arrays.lines, engine.arrays.scratch)
            self._termination.offer_point(self._estimator.admitted, estimate, engine.name, system)
            self._log.record(progress_of(last, first, limits.seconds))
            if event == kernel.ESTIMATED and not self._gains_on_optimum(estimate):  # a ray's gain counts too
                self._loops[0]["gain_epoch"] = self.epoch.number - self._trend.stale_epochs(self.epoch)
        try:
            serve(engine, event)
            engine.note_factor(is_fit=self.epoch.stage not in (kernel.OPEN, kernel.FACTOR))
            self.is_spent = self._trend.is_stalled(self.epoch, self.work)
        except Breakdown:
            self.is_spent = self.broke_down = True

    def _run_kernel(self) -> int:
        engine, loops, task, termination = self.method, self._loops, self.method.task, self._termination
        ends = self.epoch.iterations + self._limits.iterations_left, self.work + WORK_PER_CALL
        goal = Goal(termination.tol, *termination.harshness, *ends, engine.step_work, engine.restart_work)
        if (size := 1 if engine.is_mixed else task.team.size_for(engine.step_work / 4)) > 1:
            loops[1:], engine.metrics[1:] = loops[0], engine.metrics[0]
        arrays = engine.arrays, self._refactoring, self._watch, self._rule, engine.metrics, loops
        with task.phase("factored steps"):
            return task.team.run(size, kernel.run_epochs, *arrays, self._estimator.norms, goal)[0]


def progress_of(row: list[float], earlier_iterations: int, seconds: float) -> Progress:
    iteration = earlier_iterations + int(row[kernel.ITERATION])
    return Progress(iteration, seconds, row[0], row[1], row[2], row[3], AdaptiveAdmm.name, row[kernel.IS_RESTART] > 0)
