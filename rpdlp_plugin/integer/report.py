"""What an integer solve tells: its progress, its log, its checkpoints and its `Result`."""

import math
from dataclasses import replace

import numpy as np

from rpdlp_plugin.driver.checkpoints import save_checkpoint
from rpdlp_plugin.integer.tree import Tree
from rpdlp_plugin.model import Limits, Problem, Progress, Result, Settings, Status, sense
from rpdlp_plugin.model.problem import outline
from rpdlp_plugin.monitor.log import Log
from rpdlp_plugin.runtime.arrays import Vector

TREE = "highs_tree"


class TreeProgress(Progress):
    """`iteration` counts nodes, and `objective` is the incumbent's. The bound is no field, so it unpacks as ever."""

    bound: float


def relative_gap(objective: float, bound: float) -> float:
    return abs(objective - bound) / max(abs(objective), 1.0) if math.isfinite(objective) else math.inf


def no_point(problem: Problem) -> Result:
    (rows, cols), worst = problem.shape, sense(problem) * math.inf
    return Result(
        status=Status.STALLED, x=np.zeros(cols), y=np.zeros(rows), reduced_costs=problem.c.copy(), objective=worst,
        dual_objective=-worst, ray=None, primal_residual=math.inf, dual_residual=math.inf, gap=math.inf,
        is_close=False, iterations=0, restarts=0, algorithm="none", message="",
    )  # fmt: skip


def unpriced(problem: Problem, x: Vector) -> Result:
    """A point whose continuous part RPDLP has not solved for. Its residual is the worst of any one row."""
    activity = problem.A @ x
    violation = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
    terms = abs(problem.A) @ np.where(problem.integrality == 1, 0.0, np.abs(x))  # a big M must excuse nothing
    residual = float(np.max(violation / (1 + terms), initial=0.0))
    return replace(no_point(problem), x=x, objective=float(problem.c @ x) + problem.offset, primal_residual=residual)


class Reporter:
    def __init__(self, problem: Problem, settings: Settings, limits: Limits) -> None:
        self._problem, self._settings, self._limits = problem, settings, limits
        self._log, self._history = Log(settings, limits), list[Progress]()
        self._unsaved: Vector | None = None
        self._saved_at = 0.0
        self.say = self._log.say
        self.say(f"RPDLP      {outline(problem)}")
        self.say("HiGHS searches the tree. RPDLP then fixes the integers, and solves and certifies the rest")

    def objective(self, cost: float) -> float:
        """In the problem's own sense, with its offset."""
        return sense(self._problem) * cost + self._problem.offset

    def record(self, tree: Tree) -> None:
        objective, bound, seconds = self.objective(tree.cost), self.objective(tree.bound), self._limits.seconds
        residual, gap = 0.0 if math.isfinite(objective) else math.inf, relative_gap(objective, bound)
        progress = TreeProgress(tree.nodes, seconds, objective, residual, 0.0, gap, TREE, False)
        progress.bound = bound
        if not self._history:
            self.say(f"{'nodes':>10} {'incumbent':>16} {'bound':>16} {'gap':>10} {'seconds':>8}")
        self._history.append(progress)
        self.say(f"{tree.nodes:>10,} {objective:>16.8e} {bound:>16.8e} {gap:>10.2e} {seconds:>8.3f}")
        self._checkpoint(tree)
        if self._settings.callback is not None and not self._limits.interrupted and self._settings.callback(progress):
            self._limits.interrupted = True

    def _checkpoint(self, tree: Tree) -> None:
        if tree.x is not None and self._settings.checkpoint is not None:
            self._unsaved = tree.x[: self._problem.shape[1]]
        if self._unsaved is not None and self._limits.seconds - self._saved_at >= self._settings.checkpoint_seconds:
            incumbent, words = unpriced(self._problem, self._unsaved), "this is HiGHS's incumbent, not yet certified"
            save_checkpoint(self._result(incumbent, Status.INTERRUPTED, words, tree.bound), self._settings)
            self._unsaved, self._saved_at = None, self._limits.seconds

    def finish(self, point: Result, status: Status, message: str, bound: float) -> Result:
        result = self._result(point, status, message, bound)
        save_checkpoint(result, self._settings)
        self._log.close(result)
        return result

    def _result(self, point: Result, status: Status, message: str, bound: float) -> Result:
        limits, dual = self._limits, self.objective(bound)
        return replace(
            point, status=status, message=message, dual_objective=dual, gap=relative_gap(point.objective, dual),
            is_close=status is Status.OPTIMAL, iterations=limits.iterations, restarts=limits.restarts,
            algorithm=TREE if point.algorithm == "none" else f"{TREE}+{point.algorithm}",
            times={**limits.times, "total": limits.seconds}, history=self._history,
        )  # fmt: skip
