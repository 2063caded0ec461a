"""The fast path for a small LP or QP that is solved again and again.

Presolve, the set-up and the interpreter cost such a model more than its steps do. So it is kept whole, with its arrays,
metric and factor, and solved in repeat_kernel.py. What is not certified soon is left to the ordinary solve.
"""

import math
from dataclasses import replace

import numpy as np

from rpdlp_plugin.certify.assessment import Assessment, assessment_of
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.in_one_call import certifier_arrays
from rpdlp_plugin.driver import repeat_kernel as kernel
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.repeat_kernel import Answers, Kept, Rows, Turn
from rpdlp_plugin.engines.admm.engine import AdaptiveAdmm, forecast
from rpdlp_plugin.engines.admm.metric import Metric
from rpdlp_plugin.engines.admm.metric_steps import Coordinates
from rpdlp_plugin.engines.protocol import Breakdown, Point, Task
from rpdlp_plugin.linalg.factor import analyse
from rpdlp_plugin.linalg.operator import lines_of
from rpdlp_plugin.linalg.patterns import is_same
from rpdlp_plugin.model import Model, Settings
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.estimator import Estimator, Norms
from rpdlp_plugin.refinement.by_factor import new_polishing
from rpdlp_plugin.refinement.polish import polished
from rpdlp_plugin.restarts.admm_kernel import Goal, Loop
from rpdlp_plugin.restarts.admm_run import new_watch, progress_of, serve
from rpdlp_plugin.restarts.fixed_point import factored_rule
from rpdlp_plugin.restarts.loop import WORK_PER_CALL
from rpdlp_plugin.runtime.arrays import Offsets, Start
from rpdlp_plugin.runtime.records import defaults

_MOST_ENTRIES, _MOST_FILL = 200_000, 2_000_000
_PRESOLVE_WORK = 500  # what the model may cost more when whole, for each unit of a pass over it
_LONGEST_REST = 64
_NO_SIGNALS = np.zeros(0, np.int64)


def suits_repeats(model: Model, settings: Settings) -> bool:
    entries = len(model.A.data) + (0 if model.P is None else len(model.P.data)) + model.num_rows + model.num_cols
    is_plain = settings.algorithm in ("auto", "adaptive_admm") and settings.is_standard
    is_watched = settings.checkpoint is not None or settings.callback is not None
    return is_plain and not is_watched and not model.cones.number and model.A.nnz > 0 and entries <= _MOST_ENTRIES


def new_answers(count: int, m: int, n: int) -> Answers:
    return Answers(np.zeros((count, n)), np.zeros((count, m)), np.zeros((count, n)), np.zeros((count, kernel.NUMBERS)))


class Repeater:
    """For convex models of one pattern that `suits_repeats`. `ordinary` is what an ordinary solve of one has left."""

    def __init__(self, model: Model, ordinary: SolveCache | None = None) -> None:
        self._presolved = None if ordinary is None else (ordinary.lines, ordinary.plan)
        self._cache = SolveCache() if ordinary is None else replace(ordinary)
        self._model: Model | None = None  # for whose matrices the arrays are
        self._start, self._turn = Point(np.zeros(model.num_cols), np.zeros(model.num_rows)), defaults(Turn).copy()[0]
        self._failures, self._rest = 0, 0.0
        self._engine: AdaptiveAdmm | None = None

    def has_matrices_of(self, model: Model) -> bool:
        return self._model is not None and is_same(self._model.A, model.A) and is_same(self._model.P, model.P)

    def start_at(self, start: Start) -> None:
        """Otherwise a member starts at the last answer."""
        if start is not None:
            self._start.x[:], self._start.y[:], self._turn["has_point"] = *start, True

    @property
    def last_point(self) -> Start:
        """Where a member that was not solved had got to."""
        at = self._kept.watch.workspace
        return at.x * at.x_unit, at.y * at.y_unit

    def solve_one(self, model: Model, context: Context) -> Assessment | None:
        answers, (*vectors, offset) = new_answers(1, *model.A.shape), model.vectors
        rows = Rows._make([*(vector[None] for vector in vectors), np.array([[offset]])])
        self.solve(model, rows, answers, np.array([1, 0]), context, is_logged=True)
        *verdict, is_solved = answers.numbers[0].tolist()
        if not is_solved:
            return None
        point = assessment_of(model, answers.x[0], answers.y[0], answers.reduced_costs[0], verdict, 0.0)
        if point.has_last_digits(context.settings.tol):
            return point
        certifier = Certifier(model)
        return polished(certifier, certifier.assess(point.x, point.y), context.settings.tol, 0)

    def solve(
        self, model: Model, rows: Rows, answers: Answers, members: Offsets, context: Context, is_logged: bool = False
    ) -> None:
        """Take `members` as the kernel does, with the matrices of `model`.

        After each failure in a row, twice as many members are passed over.
        """
        limits, self._turn["is_loaded"] = context.limits, False
        steps = limits.iterations_left
        while members[0] > 0 and not limits.out_of_time():
            left, event = members[0], kernel.FAILED
            if self._rest > 0:
                self._rest, members[0] = self._rest - 1, left - 1
                continue
            is_new = not self.has_matrices_of(model)
            try:
                if not is_new or self._set_up(_member(model, rows, members[left]), context):
                    event = self._advance(rows, answers, members, context, steps, is_logged)
            except (Breakdown, MemoryError):
                pass
            self._failures *= members[0] == left
            if event == kernel.UNFIT and not (is_new and members[0] == left):
                self._model = None
            elif event in (kernel.FAILED, kernel.UNFIT):
                self._rest = max(self._rest, min(2**self._failures - 1, _LONGEST_REST))
                self._failures, members[0] = self._failures + 1, members[0] - 1
                self._turn["is_loaded"] = self._turn["has_earlier"] = False
        if self._turn["is_loaded"]:  # the metric may be ahead of the factor
            self._turn["has_earlier"] = False

    def _advance(
        self, rows: Rows, answers: Answers, members: Offsets, context: Context, steps: float, is_logged: bool
    ) -> int:
        engine, kept, limits = self._engine, self._kept, context.limits
        assert engine is not None
        goal = Goal(context.settings.tol, 1.0, 1.0, steps, WORK_PER_CALL, engine.step_work, engine.restart_work)
        event = kernel.solve_members(_NO_SIGNALS, kept, rows, answers, members, self._turn, goal, is_logged)
        if is_logged and event != kernel.UNFIT:
            loop, seconds = self._loops[0], limits.seconds
            limits.iterations, limits.restarts = int(loop["iterations"]), int(loop["number"])
            for row in kept.watch.history[: loop["rows"]].tolist():
                context.log.record(progress_of(row, 0, seconds))
        if event > 0:
            engine.task = replace(engine.task, team=context.team, should_stop=limits.out_of_time, phase=limits.phase)
            serve(engine, event)
        return event

    def _set_up(self, model: Model, context: Context) -> bool:
        """False if the model is not worth keeping whole."""
        cache, limits, turn, self._model = self._cache, context.limits, self._turn, None
        if AdaptiveAdmm.name in cache.learned and self._engine is not None:
            self._engine.note_factor(is_fit=turn["has_earlier"])
        scaled = cache.scale(model, context.settings.scaling, limits)
        cache.lines = lines_of(scaled.model, same_matrices=cache.lines)
        cache.plan = cache.plan or analyse(model.A, model.P, limits.out_of_time, _MOST_FILL)
        task = Task(scaled, cache.lines, context.settings, context.team, limits.out_of_time, cache.learned)
        (lines, plan), self._presolved = self._presolved or (None, None), None
        most = math.inf if lines is None or plan is None else forecast(replace(task, lines=lines), plan)
        if cache.plan is None or forecast(task, cache.plan) > most + _PRESOLVE_WORK * task.lines.work:
            self._rest = 0 if limits.out_of_time() else math.inf
            return False
        self._engine = engine = AdaptiveAdmm(task, cache.plan)
        engine.note_factor(is_fit=False)
        engine.metrics, self._loops, admm = defaults(Metric, 2).copy(), defaults(Loop, 2).copy(), engine.arrays
        for name in Coordinates._fields:  # loading takes the earlier solve from here
            getattr(admm.at, name)[:] = getattr(admm.earlier, name)
        admm = admm._replace(earlier=Coordinates._make(map(np.empty_like, admm.at)))
        estimator = Estimator(scaled, admm.lines, Norms(1.0, 0.0, 0.0, 0.0, 0.0), context.team)
        loaded = Model(admm.lines.c, scaled.model.A, *admm.lines[4:8], scaled.model.P)
        self._kept = Kept(
            admm, engine.kkt.factor.refactoring(context.team), new_watch(engine, estimator),
            new_polishing(loaded, *estimator.admitted), certifier_arrays(model),
            factored_rule(engine.step_work, engine.restart_work), engine.metrics, self._loops, self._start,
            scaled.objective_unit,
        )  # fmt: skip
        self._model, turn["has_earlier"], turn["cost_size"], turn["bound_size"] = model, engine.has_earlier, 0.0, 0.0
        return True


def _member(model: Model, rows: Rows, k: int) -> Model:
    c, row_lower, row_upper, col_lower, col_upper, _ = (part[k % len(part)] for part in rows)
    return Model(c, model.A, row_lower, row_upper, col_lower, col_upper, model.P)
