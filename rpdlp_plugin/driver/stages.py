"""One attempt at a model: the stages in order, each with its inverse."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.clean import cleaned
from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.driver.auto import run_engines
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.checkpoints import Checkpoints
from rpdlp_plugin.driver.distribution import Distribution
from rpdlp_plugin.driver.engines import Engines
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.model import LimitReached, Model, Status
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.log import describe
from rpdlp_plugin.monitor.termination import Termination
from rpdlp_plugin.presolve import Presolved
from rpdlp_plugin.restarts.loop import Run
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.runtime.arrays import Start, Vector
from rpdlp_plugin.scaling.far import ORDINARY
from rpdlp_plugin.scaling.scaled import Scaled, rescale, scale

# The least that a solve allocates, which is what the matrix-free engine needs.
_BYTES_PER_LINE, _BYTES_PER_ENTRY = 170, 30
# For each entry: the pass that is under way when time runs out, and certifying the best point.
_SECONDS_TO_CLOSE = 2e-8

# Iterates until there is a solution, a limit is reached, or nothing makes progress.
Schedule = Callable[[Engines, Point | None], None]


@dataclass
class Attempt:
    """A model, by its certifier, and how to go about it."""

    certifier: Certifier
    context: Context
    start: Start = None
    cache: SolveCache = field(default_factory=SolveCache)
    schedule: Schedule = run_engines
    distribution: Distribution = field(default_factory=Distribution)
    checkpoints: Checkpoints | None = None
    ray_search: Callable[[Engines], Callable[[Run], None]] | None = None
    may_presolve: bool = True
    may_widen: bool = False  # whether the caller takes up rows that can be met only within the tolerance
    ordinary: float = ORDINARY  # bounds up to this size are not taken to be far
    origin: Vector | None = None  # for the engines, if not 0
    guess: Vector | None = None  # at x, for the sizes of its units
    ridge: Vector | None = None  # what P's diagonal needs, to make up for the rounding of its entries
    was_presolved: bool = field(default=False, init=False)

    def afresh(self, start: Start = None, **changes: Any) -> "Attempt":
        """Another attempt, which keeps nothing that this one has learned."""
        return replace(self, start=start, cache=SolveCache(), **changes)

    def aimless(self) -> "Attempt":
        """One that looks for any feasible point."""
        model = self.certifier.model
        return self.afresh(certifier=Certifier(replace(model, c=np.zeros_like(model.c), P=None)), checkpoints=None)


def run_stages(attempt: Attempt) -> Solution:
    context, certifier = attempt.context, attempt.certifier
    _make_room(certifier.model, context)
    try:
        presolved = _presolve(attempt)  # undone by presolved.restore
        if (solution := _settled_by_presolve(presolved, certifier, context)) is not None:
            return solution
        presolved = attempt.distribution.divide(presolved)  # so is this
        scaled = _scale(presolved, attempt)  # undone by scaled.unscale
        start = None if attempt.start is None else Point(*scaled.scale(*presolved.reduce(*attempt.start)))
        termination = Termination(certifier, presolved, scaled, context, attempt.may_widen)  # undoes all, and certifies
        return _iterate(Engines(scaled, termination, context, attempt.cache), start, attempt)
    except KeyboardInterrupt:
        context.limits.interrupted = True
    except LimitReached:
        pass
    point = certifier.assess(*attempt.start) if attempt.start else certifier.assess_origin()
    is_optimal = point.error <= context.settings.tol and context.settings.time_limit != 0
    return Solution(Status.OPTIMAL if is_optimal else context.limits.reached() or Status.STALLED, point, None, "none")


def _make_room(model: Model, context: Context) -> None:
    lines, entries = model.num_rows + model.num_cols, model.A.nnz + (0 if model.P is None else model.P.nnz)
    memory.require(_BYTES_PER_LINE * lines + _BYTES_PER_ENTRY * entries, "the solve")
    context.limits.reserve(max(_SECONDS_TO_CLOSE * (entries + 2 * lines) - 0.1, 0.0))


def _presolve(attempt: Attempt) -> Presolved:
    model, context = attempt.certifier.model, attempt.context
    if not (attempt.may_presolve and context.settings.presolve):
        return Presolved(model)
    with context.limits.phase("presolve"):
        presolved = attempt.distribution.presolve(model, context.limits, attempt.cache.presolve_memory)
    attempt.was_presolved = presolved.model is not model
    if attempt.was_presolved:
        context.log.say(f"Presolved  {describe(presolved.model)}")
    return presolved


def _settled_by_presolve(presolved: Presolved, certifier: Certifier, context: Context) -> Solution | None:
    reduced, tol = presolved.model, context.settings.tol
    if presolved.farkas is not None and (ray := certifier.farkas_ray(presolved.farkas, tol)) is not None:
        return Solution(Status.INFEASIBLE, certifier.assess_origin(), ray, "presolve")
    context.limits.enforce()
    if reduced.ranks.max(reduced.num_cols + reduced.num_rows) > 0:
        return None
    point = cleaned(certifier, certifier.assess(*presolved.restore(np.zeros(0), np.zeros(0))), tol, 0)
    return Solution(Status.OPTIMAL if point.error <= tol else Status.STALLED, point, None, "presolve")


def _scale(presolved: Presolved, attempt: Attempt) -> Scaled:
    reduced, no_duals = presolved.model, np.zeros(attempt.certifier.model.num_rows)
    origin, guess = (None if x is None else presolved.reduce(x, no_duals)[0] for x in (attempt.origin, attempt.guess))
    cache, limits, method = attempt.cache, attempt.context.limits, attempt.context.settings.scaling
    with limits.phase("scale"):
        cache.adopt(reduced, method)
        scaled = None if cache.scaled is None else rescale(reduced, cache.scaled, attempt.ordinary)
        if scaled is None:
            cache.drop_values()
            scaled = scale(reduced, method, limits, attempt.ordinary, origin, guess)
    cache.scaled = scaled
    return scaled


def _iterate(engines: Engines, start: Point | None, attempt: Attempt) -> Solution:
    termination, limits = engines.termination, attempt.context.limits
    if attempt.checkpoints is not None:
        engines.hooks.append(partial(attempt.checkpoints.save_if_due, termination))
    if attempt.ray_search is not None and not engines.task.model.ranks.is_split:
        engines.hooks.append(attempt.ray_search(engines))
    try:
        start = None if start is None else engines.look_at(start)
        if not engines.is_over:
            attempt.schedule(engines, start)
    except KeyboardInterrupt:
        limits.interrupted = True
    solution = termination.solution or termination.give_up(limits.reached() or Status.STALLED)
    if solution.status is Status.OPTIMAL:
        attempt.cache.winner = solution.algorithm
    return solution
