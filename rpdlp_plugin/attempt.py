"""One model's way through presolve, scaling and the engines to a verdict."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from rpdlp_plugin import memory
from rpdlp_plugin.arrays import Start
from rpdlp_plugin.auto import run_engines
from rpdlp_plugin.carryover import Carryover
from rpdlp_plugin.certify import Certifier
from rpdlp_plugin.checkpoints import Checkpoints
from rpdlp_plugin.engines import Engines
from rpdlp_plugin.limits import LimitReached, Limits
from rpdlp_plugin.methods.protocol import Point
from rpdlp_plugin.model import Model
from rpdlp_plugin.presolve import Presolved
from rpdlp_plugin.problem import Problem
from rpdlp_plugin.ray_search import RaySearch
from rpdlp_plugin.referee import Referee
from rpdlp_plugin.report import Reporter, describe
from rpdlp_plugin.restarts.loop import Run
from rpdlp_plugin.result import Status
from rpdlp_plugin.scaling import Scaled, rescale, scale
from rpdlp_plugin.settings import Settings
from rpdlp_plugin.venue import Venue
from rpdlp_plugin.verdict import Verdict

# The least that a solve allocates, which is what the matrix-free engine needs.
_BYTES_PER_LINE, _BYTES_PER_ENTRY = 170, 30
# For each entry: the pass that is under way when time runs out, and certifying the best point.
_SECONDS_TO_CLOSE = 2e-8


class Attempts:
    def __init__(
        self, certifier: Certifier, settings: Settings, venue: Venue, reporter: Reporter,
        checkpoints: Checkpoints | None = None,
    ) -> None:  # fmt: skip
        self._certifier, self._settings, self._reporter = certifier, settings, reporter
        self._venue, self._limits, self._checkpoints = venue, venue.limits, checkpoints
        self._best: Verdict | None = None
        self.seeks_rays = settings.is_standard  # the catalog has its own schedule

    def find_verdict(self, start: Start, carryover: Carryover) -> Verdict:
        """Try with presolve and the warm start, and after a stall without each, since either may be its cause."""
        model, limits = self._certifier.model, self._limits
        entries = model.A.nnz + (0 if model.P is None else model.P.nnz)
        memory.require(_BYTES_PER_LINE * (model.num_rows + model.num_cols) + _BYTES_PER_ENTRY * entries, "the solve")
        limits.reserve(max(_SECONDS_TO_CLOSE * (entries + 2 * (model.num_rows + model.num_cols)) - 0.1, 0.0))
        try:
            presolved = self._presolve(model)
            verdict = self._attempt(presolved, start, carryover)
            if verdict.status is Status.STALLED and (start is not None or carryover.winner):
                self._reporter.say("Starting again from the origin")
                verdict = self._attempt(presolved, None, Carryover())
            if verdict.status is Status.STALLED and presolved.model is not model:
                self._reporter.say("Going on without presolve")
                verdict = self._attempt(Presolved(model), (verdict.point.x, verdict.point.y), Carryover())
            return verdict
        except KeyboardInterrupt:
            limits.interrupted = True
        except LimitReached:
            pass
        if self._best is None:
            point = self._certifier.assess(*(start or (np.zeros(model.num_cols), np.zeros(model.num_rows))))
            self._best = Verdict(Status.STALLED, point, None, "none")
        is_optimal = self._best.point.error <= self._settings.tol and self._settings.time_limit != 0
        return self._best._replace(status=Status.OPTIMAL if is_optimal else limits.reached() or Status.STALLED)

    def _presolve(self, model: Model) -> Presolved:
        if not self._settings.presolve:
            return Presolved(model)
        with self._limits.phase("presolve"):
            presolved = self._venue.presolve(model)
        if presolved.model is not model:
            self._reporter.say(f"Presolved  {describe(presolved.model)}")
        return presolved

    def _attempt(self, presolved: Presolved, start: Start, carryover: Carryover) -> Verdict:
        """An attempt's verdict. One that decides nothing carries the best point of all attempts so far."""
        verdict = self._settled_by_presolve(presolved) or self._iterate(presolved, start, carryover)
        if verdict.ray is None and self._best is not None and self._best.point.error < verdict.point.error:
            verdict = self._best._replace(status=verdict.status)
        self._best = verdict
        return verdict

    def _settled_by_presolve(self, presolved: Presolved) -> Verdict | None:
        certifier, reduced, tol = self._certifier, presolved.model, self._settings.tol
        if presolved.farkas is not None and (ray := certifier.farkas_ray(presolved.farkas, tol)) is not None:
            point = certifier.assess(np.zeros(certifier.model.num_cols), np.zeros(certifier.model.num_rows))
            return Verdict(Status.INFEASIBLE, point, ray, "presolve")
        self._limits.enforce()
        if reduced.ranks.max(reduced.num_cols + reduced.num_rows) > 0:
            return None
        point = certifier.assess(*presolved.restore(np.zeros(0), np.zeros(0)))
        return Verdict(Status.OPTIMAL if point.error <= tol else Status.STALLED, point, None, "presolve")

    def _iterate(self, presolved: Presolved, start: Start, carryover: Carryover) -> Verdict:
        settings, limits, presolved = self._settings, self._limits, self._venue.divide(presolved)
        scaled = self._scale(presolved.model, carryover)
        first = None
        if start is not None:
            x, y = presolved.reduce(*start)
            first = Point(x / scaled.x_unit, y / scaled.y_unit)
        referee = Referee(self._certifier, presolved, scaled, settings.tol, limits)
        try:
            with closing(Engines(scaled, referee, settings, limits, self._reporter, carryover)) as engines:
                engines.chores = self._chores(scaled, referee)
                run_engines(engines, first)
        except KeyboardInterrupt:
            limits.interrupted = True
        verdict = referee.verdict or referee.give_up(limits.reached() or Status.STALLED)
        if verdict.status is Status.OPTIMAL:
            carryover.winner = verdict.algorithm
        return verdict

    def _chores(self, scaled: Scaled, referee: Referee) -> list[Callable[[Run], None]]:
        chores: list[Callable[[Run], None]] = []
        if (checkpoints := self._checkpoints) is not None:
            chores.append(lambda _: checkpoints.save_if_due(referee))
        if self.seeks_rays and not scaled.model.ranks.is_split:
            aside = partial(solve_aside, self._settings, self._limits)
            chores.append(RaySearch(scaled.model, referee, self._limits, aside).run_if_due)
        return chores

    def _scale(self, reduced: Model, carryover: Carryover) -> Scaled:
        with self._limits.phase("scale"):
            carryover.adopt(reduced, self._settings.scaling)
            scaled = None if carryover.scaled is None else rescale(reduced, carryover.scaled)
            if scaled is None:
                carryover.drop_values()
                scaled = scale(reduced, self._settings.scaling, self._limits)
        carryover.scaled = scaled
        return scaled


def solve_aside(outer: Settings, limits: Limits, model: Model, tol: float, start: Start, kept: Carryover) -> Verdict:
    """Solve a model of our own making with the engines, within `limits`, and out of the user's log and history."""
    shared = {"threads": outer.threads, "seed": outer.seed, "deterministic": outer.deterministic}
    algorithm = outer.algorithm if outer.is_standard else "auto"
    settings = Settings.from_options(
        shared | {"algorithm": algorithm, "tol": tol, "presolve": False, "scaling": "ruiz"}
    )
    venue = Venue(settings)
    venue.limits = limits
    attempts = Attempts(Certifier(model), settings, venue, Reporter(Problem([]), settings, limits))
    attempts.seeks_rays = False  # such models have an optimum
    return attempts.find_verdict(start, kept)
