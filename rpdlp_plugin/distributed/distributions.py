"""The steps of a solve that differ across ranks."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.distributed.partition import Layout, divide_the_other_way, divide_whole
from rpdlp_plugin.distributed.sides import Copied, ranks_over
from rpdlp_plugin.driver.distribution import Distribution
from rpdlp_plugin.model import Limits, Model, Result, Settings, Status
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.model.problem import Problem, crossed_bounds, minimising_model
from rpdlp_plugin.presolve import Presolved, PresolveMemory, presolve

# Blocks are traded for the other kind only when that divides the bytes of every iteration by more than this.
_WORTH_TRADING = 2


def digest(model: Model, split: str | None = None) -> bytes:
    """Of all that the ranks must hold alike."""
    parts: list[Any] = [np.array([model.offset])]
    if split != "columns":
        parts += [model.c, model.col_lower, model.col_upper, np.zeros(0) if model.P is None else model.P.diagonal()]
    if split != "rows":
        parts += [model.row_lower, model.row_upper]
    if split is None:
        parts += [model.A.indptr, model.A.indices, model.A.data]
    total = hashlib.sha256()
    for part in parts:
        total.update(np.ascontiguousarray(part).data)
    return total.digest()


def all_equal(comm: Any, value: object) -> bool:
    values = comm.allgather(value)
    return all(other == values[0] for other in values)


class AgreedLimits(Limits):
    """Clocks differ, and Ctrl-C or a callback may reach one rank only. So all ranks check them together."""

    def __init__(self, settings: Settings, comm: Any) -> None:
        super().__init__(settings)
        self._everyone = Copied(comm)
        self._is_late = self._is_interrupted = False

    def is_late_here(self) -> bool:
        return super().out_of_time()

    def out_of_time(self) -> bool:
        if not (self._is_late or self._is_interrupted):
            reason = self._everyone.max(2 if self.interrupted else self.is_late_here())
            self._is_late, self._is_interrupted = reason == 1, reason == 2
        return self._is_late or self._is_interrupted

    def reached(self) -> Status | None:
        self.out_of_time()
        if self._is_interrupted:
            return Status.INTERRUPTED
        if self.iterations_left <= 0:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self._is_late else None


class OnRanks(Distribution):
    is_known_convex = True  # the ranks have checked it together

    def __init__(self, settings: Settings, comm: Any) -> None:
        self.agreed, self._comm = AgreedLimits(settings, comm), comm

    def limits(self, settings: Settings) -> Limits:
        return self.agreed


class Replicated(OnRanks):
    """Every rank holds the whole problem, presolves it and certifies the answer. Only the iterations are divided."""

    def model(self, problem: Problem) -> Model:
        return replace(minimising_model(problem), ranks=ranks_over(self._comm, None))

    def presolve(self, model: Model, limits: Limits, memory: PresolveMemory) -> Presolved:
        presolved = presolve(model, self.agreed.is_late_here)
        outcome = digest(presolved.model), presolved.history is None, presolved.farkas is None
        return presolved if all_equal(self._comm, outcome) else Presolved(model)

    def divide(self, presolved: Presolved) -> Presolved:
        return divide_whole(presolved, self._comm)

    def whole(self, result: Result) -> Result | None:
        return result if self._comm.rank == 0 else None


class Partitioned(OnRanks):
    """Each rank holds a block, and nothing is ever done on the whole matrix."""

    def __init__(self, settings: Settings, layout: Layout) -> None:
        super().__init__(settings, layout.comm)
        self._layout = layout

    def model(self, problem: Problem) -> Model:
        model = replace(minimising_model(problem), ranks=ranks_over(self._comm, self._layout.split))
        if model.ranks.max(model.P is not None) and model.P is None:  # all must take the same branches
            return replace(model, P=narrowed(sp.csc_array((model.num_cols, model.num_cols))))
        return model

    def crossed_bounds(self, problem: Problem, model: Model) -> str | None:
        found = self._comm.allgather(crossed_bounds(problem, model))
        return next((f"on rank {rank}, {words}" for rank, words in enumerate(found) if words), None)

    def presolve(self, model: Model, limits: Limits, memory: PresolveMemory) -> Presolved:
        return Presolved(model)

    def divide(self, presolved: Presolved) -> Presolved:
        model, layout = presolved.model, self._layout
        sent = model.num_rows if layout.split == "columns" else model.num_cols
        is_wasteful = sent > _WORTH_TRADING * layout.cuts[-1] and self._comm.size > 1
        return divide_the_other_way(presolved, layout) if is_wasteful else presolved

    def whole(self, result: Result) -> Result | None:
        whole = self._layout.whole
        ray_side = "rows" if result.status is Status.INFEASIBLE else "columns"
        gathered = replace(
            result,
            x=whole("columns", result.x),
            y=whole("rows", result.y),
            reduced_costs=whole("columns", result.reduced_costs),
            ray=None if result.ray is None else whole(ray_side, result.ray),
        )
        return gathered if self._comm.rank == 0 else None
