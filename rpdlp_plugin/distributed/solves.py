"""The two ways in: a problem that every rank holds, and one that is in blocks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from rpdlp_plugin.certify.convexity import require_convex
from rpdlp_plugin.distributed.distributions import OnRanks, Partitioned, Replicated, all_equal, digest
from rpdlp_plugin.distributed.messages import for_large_objects
from rpdlp_plugin.distributed.partition import Layout
from rpdlp_plugin.driver import pipeline
from rpdlp_plugin.model import Limits, Problem, Progress, Result, Settings, minimising_model
from rpdlp_plugin.model.problem import axes, discrete_part
from rpdlp_plugin.published.pairings import check_pairing
from rpdlp_plugin.runtime.arrays import Start
from rpdlp_plugin.runtime.mpi import aborting, check_communicator, mpi, noting_interrupts, together
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.runtime.threads import own_cores, thread_count

# The options that steer decisions, and so must be the same on all ranks.
_SHARED_OPTIONS = ("tol", "max_iters", "scaling", "step_ratio", "presolve", "seed")


def settings_on_all(options: dict[str, Any]) -> Settings:
    """An option that is bad on one rank is an error on all."""
    comm = options["comm"]
    check_communicator("comm", comm)
    with _private(comm) as own, together(own):
        return Settings.from_options(options)


def solve_shared(problem: Problem, settings: Settings) -> Result:
    """`solve` with the option `comm`: every rank passes the same problem, and gets the whole answer."""
    with _private(settings.comm) as comm:
        settings = _agreed_settings(problem, settings, comm, None)
        with together(comm):
            start = pipeline.starting_point(problem, settings.warm_start) if comm.rank == 0 else None
        return _run(problem, settings, for_large_objects(comm).bcast(start), Replicated(settings, comm), comm)


def solve_blocks(block: Problem, comm: Any, split: str = "columns", **options: Any) -> Result:
    """Solve a problem of which each rank of `comm` passes its own `block`, and get that block's part of the answer.

    With `split="columns"` a block has some of the columns and all of the rows, so every rank passes the same row
    bounds. With `split="rows"` it has some of the rows, and every rank passes the same costs and column bounds.
    """
    settings = settings_on_all(options | {"comm": comm})
    with _private(comm) as own:
        with together(own):
            if split not in ("columns", "rows"):
                raise ValueError(f"split must be 'columns' or 'rows', not {split!r}")
        settings = _agreed_settings(block, settings, own, split)
        layout = Layout(own, split, np.cumsum([0, *own.allgather(block.shape[split == "columns"])]))
        with together(own):
            start = pipeline.starting_point(block, _own_part(pipeline.given_point(settings.warm_start), layout))
        if any(own.allgather(start is not None)):
            x, y = start or (np.zeros(block.shape[1]), np.zeros(block.shape[0]))
            shared = for_large_objects(own).bcast(y if split == "columns" else x)
            start = (x, shared) if split == "columns" else (shared, y)
        return _run(block, settings, start, Partitioned(settings, layout), own)


@contextmanager
def _private(comm: Any) -> Iterator[Any]:
    """A copy of the communicator, so that our messages never meet the caller's."""
    copy = comm.Dup()
    try:
        yield copy
    finally:
        copy.Free()


def _own_part(point: tuple[Any, Any] | None, layout: Layout) -> tuple[Any, Any] | None:
    """A warm start may be this rank's part of an answer, or the whole of one, as a checkpoint is."""
    if point is None:
        return None
    x, y = (
        layout.own(side, np.asarray(part)) if np.shape(part) == (layout.cuts[-1],) else part
        for side, part in zip(("columns", "rows"), point, strict=True)
    )
    return x, y


def _agreed_settings(problem: Problem, settings: Settings, comm: Any, split: str | None) -> Settings:
    with together(comm):
        _refuse_what_needs_one_process(problem, settings)
        pipeline.check(problem, settings)
        check_pairing(settings, problem)
        if (model := minimising_model(problem)).P is not None:
            require_convex(problem, model.P, settings.seed, Limits(Settings()), Team(1))
    choices = split, settings.checkpoint is None, *(getattr(settings, name) for name in _SHARED_OPTIONS)
    if not all_equal(comm, choices):
        raise ValueError(f"the ranks were given different values of split, checkpoint, {', '.join(_SHARED_OPTIONS)}")
    if not all_equal(comm, (problem.maximize, digest(model, split))):
        shared = {None: "problem", "columns": "row bounds, offset and sense", "rows": "objective and column bounds"}
        raise ValueError(f"every rank must pass the same {shared[split]}, but they differ")
    neighbours = comm.Split_type(mpi().COMM_TYPE_SHARED)
    threads = thread_count(settings.threads, neighbours.allgather(own_cores()))
    neighbours.Free()
    return replace(settings, algorithm="halpern_pdhg", threads=threads, verbose=comm.rank == 0 and settings.verbose)


def _refuse_what_needs_one_process(problem: Problem, settings: Settings) -> None:
    refused = {
        "algorithm": settings.algorithm not in ("auto", "halpern_pdhg"),
        "restart": settings.restart not in ("auto", "fixed_point"),
        "scaling": settings.scaling == "complete",
        "step_ratio": settings.step_ratio in ("search", "learned"),
        "vertex": settings.vertex,
    }
    for name in (name for name, is_refused in refused.items() if is_refused):
        raise ValueError(
            f"{name}={getattr(settings, name)!r} cannot run distributed: across ranks, only halpern_pdhg does, "
            "under its own restarts and steps"
        )
    if isinstance(problem, Problem):
        P = problem.P
        if problem.cones.number or (P is not None and P.nnz > np.count_nonzero(P.diagonal())):
            raise ValueError("cones, and a P that is not diagonal, cannot run distributed; solve them in one process")
        if (discrete := discrete_part(problem)) is not None:
            culprit = discrete.first(axes(problem)[1])
            raise ValueError(f"integers cannot run distributed, and {culprit}; solve in one process")


def _run(problem: Problem, settings: Settings, start: Start, distribution: OnRanks, comm: Any) -> Result:
    failures: list[Exception] = []
    settings = replace(settings, callback=_deferring(settings.callback, failures))
    with aborting(comm), noting_interrupts(lambda: setattr(distribution.agreed, "interrupted", True)):
        result = pipeline.run(problem, settings, start, distribution=distribution)
    with together(comm):
        if failures:
            raise failures[0]
    return result


def _deferring(
    callback: Callable[[Progress], object] | None, failures: list[Exception]
) -> Callable[[Progress], object] | None:
    """An exception in a callback stops all ranks in step, and is raised once they have."""
    if callback is None:
        return None

    def guarded(progress: Progress) -> object:
        try:
            return callback(progress)
        except Exception as error:
            failures.append(error)
            return True

    return guarded
