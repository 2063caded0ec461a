"""`solve_batch`: the fast path for the members that suit it, and an ordinary warm solve for each of the rest."""

import importlib
from dataclasses import replace
from typing import Any

import numpy as np

from rpdlp_plugin.batch.answers import Batch
from rpdlp_plugin.batch.members import PARTS, Members
from rpdlp_plugin.batch.workers import solve_quickly
from rpdlp_plugin.certify.convexity import require_convex
from rpdlp_plugin.driver import pipeline
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.repeats import new_answers, suits_repeats
from rpdlp_plugin.interfaces.solve import solve_with
from rpdlp_plugin.interfaces.solver import is_worth_resuming
from rpdlp_plugin.model import LimitReached, Limits, Problem, Settings, Status, minimising_model
from rpdlp_plugin.runtime.team import Team


def solve_batch(problem: Any, parameters: Any = None, **options: Any) -> Any:
    """A `Batch`, for a `Problem` and the parts that change. Or a list, for a CVXPY problem and its `parameters`."""
    if type(problem).__module__.startswith("cvxpy"):
        return importlib.import_module("cvxpy_backend.batch").solve_batch(problem, parameters, options)
    if not isinstance(problem, Problem) or parameters is not None:
        raise TypeError("solve_batch takes a Problem and its changed parts by name, or a CVXPY problem and a list")
    members = Members(problem, {name: options.pop(name) for name in PARTS if name in options})
    settings = Settings.from_options(options)
    if settings.comm is not None or settings.checkpoint is not None:
        raise ValueError("a batch takes neither comm nor checkpoint")
    pipeline.check(problem, settings)
    batch, limits = Batch(members), Limits(settings)
    try:
        if suits_repeats(minimising_model(problem), settings) and not (settings.vertex or settings.verbose):
            plain = np.flatnonzero(_convex(members, members.plain(), settings, limits))
            start = pipeline.starting_point(problem, settings.warm_start)
            answers = new_answers(members.count, *problem.shape)
            try:
                solve_quickly(members, plain, start, answers, settings, limits)
            finally:
                batch._take_optima(answers)
        left = [k for k, status in enumerate(batch.status) if status is not Status.OPTIMAL]
        _solve_in_turn(batch, left, settings, limits)
    except KeyboardInterrupt:
        limits.interrupted = True
    except LimitReached:
        pass
    if not limits.interrupted:
        batch.status = [Status.TIME_LIMIT if status is Status.INTERRUPTED else status for status in batch.status]
    return batch


def _convex(members: Members, is_fit: Any, settings: Settings, limits: Limits) -> Any:
    """Those of the members that `is_fit` marks whose P is convex as it stands."""

    def is_convex(problem: Problem) -> bool:
        P = minimising_model(problem).P
        return P is None or require_convex(problem, P, settings.seed, limits, Team(1)) is None

    if "P" not in members.changes:
        return is_fit & is_convex(members.problem)
    for k in np.flatnonzero(is_fit).tolist():
        try:
            is_fit[k] = is_convex(members.member(k))
        except ValueError:
            is_fit[k] = False
    return is_fit


def _solve_in_turn(batch: Batch, indices: list[int], settings: Settings, limits: Limits) -> None:
    cache, start = SolveCache(), settings.warm_start
    for k in indices:
        limits.enforce()
        own = replace(
            settings, warm_start=start, time_limit=None if settings.time_limit is None else limits.seconds_left
        )
        try:
            result = solve_with(batch.members.member(k), own, cache)
        except ValueError as error:
            batch._refuse(k, str(error))
            continue
        batch._take(k, result)
        limits.interrupted = result.status is Status.INTERRUPTED
        if is_worth_resuming(result):
            start = result
        else:
            cache.drop_lessons()
