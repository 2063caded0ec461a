"""One attempt at a model: the stages in order, each with its inverse."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.driver.auto import run_engines
from rpdlp_plugin.driver.blocks import blocks_of, presolves_little
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.distribution import Distribution
from rpdlp_plugin.driver.engines import Engines
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.linalg.blocks.finding import Blocks
from rpdlp_plugin.model import LimitReached, Model
from rpdlp_plugin.model.cones import PSD, matrix_order
from rpdlp_plugin.model.result import Stop
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.termination import Outcome, Termination
from rpdlp_plugin.presolve import Presolved
from rpdlp_plugin.presolve.chordal import split_into_cliques
from rpdlp_plugin.presolve.faces import reduce_to_faces
from rpdlp_plugin.refinement.correction import Correction
from rpdlp_plugin.refinement.polish import polished
from rpdlp_plugin.restarts.loop import Run
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.runtime.arrays import Start
from rpdlp_plugin.scaling.far import ORDINARY
from rpdlp_plugin.scaling.scaled import Scaled

# The least that a solve allocates, which is what the matrix-free engine needs.
_BYTES_PER_LINE, _BYTES_PER_ENTRY = 170, 30
# For each entry: the pass that is under way when time runs out, and certifying the best point.
_SECONDS_TO_CLOSE = 2e-8
_SECONDS_PER_CUBE = 3e-10  # of a matrix's order, likewise
_PASSES_FOR_FLOORS = 10

# Iterates until there is an outcome, a limit is reached, or nothing makes progress.
Schedule = Callable[[Engines, Point | None], None]
# Gives what to call after each batch of the engines' steps.
Hook = Callable[[Engines], Callable[[Run], None]]


@dataclass(frozen=True)
class Attempt:
    """A model, by its certifier, and how to go about it."""

    certifier: Certifier
    context: Context
    start: Start = None
    cache: SolveCache = field(default_factory=SolveCache)
    schedule: Schedule = run_engines
    distribution: Distribution = field(default_factory=Distribution)
    ordinary: float = ORDINARY  # bounds up to this size are not taken to be far
    correction: Presolved | None = None  # what the engines solve, in place of the presolved model
    may_presolve: bool = True
    may_stop_early: bool = True  # if not, the engines run until all have stalled
    most_steps: int | None = None

    def afresh(self, certifier: Certifier, **changes: Any) -> "Attempt":
        """Another attempt, which keeps nothing that this one has learned."""
        return replace(self, certifier=certifier, start=None, cache=SolveCache(), **changes)


def run_stages(attempt: Attempt, hooks: list[Hook]) -> Outcome:
    context, certifier = attempt.context, attempt.certifier
    _reserve(certifier.model, context)
    try:
        # Presolve runs on one thread, so another finds what the certifier will need, and then joins in the scaling.
        beside = lambda: _prepare(attempt), lambda: certifier.survey.floors
        prepared = certifier.team.side_by_side(_PASSES_FOR_FLOORS * certifier.model.A.nnz, *beside)[0]
        if isinstance(prepared, Outcome):
            return prepared
        presolved, scaled = prepared
        start = None if attempt.start is None else Point(*scaled.scale(*presolved.reduce(*attempt.start)))
        termination = Termination(certifier, presolved, scaled, context, attempt.may_stop_early)  # undoes all
        return _iterate(Engines(scaled, termination, context, attempt.cache), start, attempt, hooks)
    except KeyboardInterrupt:
        context.limits.interrupted = True
    except LimitReached:
        pass
    return Outcome(Stop.LIMIT, certifier.assess(*attempt.start) if attempt.start else certifier.assess_origin(), "none")


def _reserve(model: Model, context: Context) -> None:
    lines, entries = model.num_rows + model.num_cols, model.A.nnz + (0 if model.P is None else model.P.nnz)
    memory.require(_BYTES_PER_LINE * lines + _BYTES_PER_ENTRY * entries, "the solve")
    cubes = (
        float((matrix_order(model.cones.sizes[model.cones.kind == PSD]) ** 3.0).sum()) if model.cones.number else 0.0
    )
    context.limits.reserve(max(_SECONDS_TO_CLOSE * (entries + 2 * lines) + _SECONDS_PER_CUBE * cubes - 0.1, 0.0))


def _prepare(attempt: Attempt) -> tuple[Presolved, Scaled] | Outcome:
    """The model for the engines, unless presolve leaves them nothing to do."""
    presolved, blocks = _presolve(attempt)  # undone by `presolved.restore`
    if (outcome := _settled_by_presolve(presolved, attempt.certifier, attempt.context)) is not None:
        return outcome
    presolved = attempt.distribution.divide(presolved)  # so is this
    return presolved, _scale(presolved, blocks, attempt)  # undone by its units


def _presolve(attempt: Attempt) -> tuple[Presolved, Blocks | None]:
    model, context = attempt.certifier.model, attempt.context
    with context.limits.phase("presolve"):
        blocks = blocks_of(model, context.settings)
        if attempt.correction is not None:
            return attempt.correction, blocks
        if not (attempt.may_presolve and context.settings.presolve) or (blocks and presolves_little(model, blocks)):
            return Presolved(model), blocks
        presolved = attempt.distribution.presolve(model, context.limits, attempt.cache.presolve_memory)
        on_faces = reduce_to_faces(presolved, attempt.certifier, context.settings.tol)
        presolved = split_into_cliques(on_faces, context.limits.out_of_time)
        blocks = blocks if presolved.model is model else blocks_of(presolved.model, context.settings)
    if presolved.model is not model:
        context.log.describe("Presolved", presolved.model)
    return presolved, blocks


def _settled_by_presolve(presolved: Presolved, certifier: Certifier, context: Context) -> Outcome | None:
    reduced, tol = presolved.model, context.settings.tol
    if presolved.farkas is not None and (ray := certifier.farkas_ray(presolved.farkas, tol)) is not None:
        return Outcome(Stop.FARKAS_RAY, certifier.assess_origin(), "presolve", ray)
    context.limits.enforce()
    if reduced.ranks.max(reduced.num_cols + reduced.num_rows) > 0:
        return None
    point = polished(certifier, certifier.assess(*presolved.restore(np.zeros(0), np.zeros(0))), tol, 0)
    return Outcome(Stop.SOLVED if point.error <= tol else Stop.OUT_OF_DIGITS, point, "presolve")


def _scale(presolved: Presolved, blocks: Blocks | None, attempt: Attempt) -> Scaled:
    context, correction = attempt.context, attempt.correction
    with context.limits.phase("scale"):
        units = correction.units_of(presolved) if isinstance(correction, Correction) else None
        method, limits = context.settings.scaling, context.limits
        return attempt.cache.scale(presolved.model, method, limits, attempt.ordinary, units, blocks, context.team)


def _iterate(engines: Engines, start: Point | None, attempt: Attempt, hooks: list[Hook]) -> Outcome:
    termination, limits = engines.termination, attempt.context.limits
    engines.hooks = [hook(engines) for hook in hooks]
    try:
        start = None if start is None else engines.check_start(start)
        if not engines.is_over:
            attempt.schedule(engines, start)
    except KeyboardInterrupt:
        limits.interrupted = True
    outcome = termination.outcome or termination.best_outcome(Stop.LIMIT if limits.reached() else Stop.STALLED)
    if outcome.stop is Stop.SOLVED:
        attempt.cache.winner = outcome.algorithm
    return outcome
