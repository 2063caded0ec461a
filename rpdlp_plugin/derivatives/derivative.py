"""`derivative`: the checks of its arguments, and its members taken a stack at a time."""

import math
import numbers
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.batch.answers import Batch
from rpdlp_plugin.derivatives.gradients import Change, Gradients, entries_of
from rpdlp_plugin.derivatives.linearisation import UNMET, Linearisation, Parts
from rpdlp_plugin.linalg.blocks.symbolic import plan_blocks
from rpdlp_plugin.linalg.factor.simd import WIDE
from rpdlp_plugin.model import Limits, Model, Problem, Result, Settings, inputs, minimising_model, sense
from rpdlp_plugin.model.problem import axes, discrete_part
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.threads import thread_count
from rpdlp_plugin.scaling.equilibration import equilibrate

_STACK_ENTRIES = 100_000  # enough to outweigh the interpreter, and few enough to stay in the cache
_MOST_LINES = 8000  # of a member that is stacked, whose symbolic factorisation is a dense table


def derivative(
    problem: Problem, result: Result | Batch, smoothing: float = 0.0, *, threads: Any = None
) -> "Derivative":
    """The derivative of x and y in the problem's data, at its `Result` or at each member of its `Batch`.

    `smoothing` is the weight of a logarithmic barrier, in the objective's units, that rounds the constraints' corners.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")
    if not isinstance(result, Result | Batch):
        raise TypeError(f"result must be a Result or a Batch, not {type(result).__name__}")
    if isinstance(smoothing, bool) or not (isinstance(smoothing, numbers.Real) and 0 <= float(smoothing) < math.inf):
        raise ValueError(f"smoothing must be a finite number, 0 or more, not {smoothing!r}")
    if (discrete := discrete_part(problem)) is not None:
        raise ValueError(f"only a continuous problem has derivatives, and {discrete.first(axes(problem)[1])}")
    if (shape := (result.y.shape[-1], result.x.shape[-1])) != problem.shape:
        raise ValueError(f"the result is of a problem of shape {shape}, and this one has {problem.shape}")
    if isinstance(result, Result) and not result.is_close:
        raise ValueError(f"only an optimum has derivatives, and this result is {result.status}")
    settings = Settings.from_options({} if threads is None else {"threads": threads})
    problem = problem if isinstance(result, Result) else result.members.problem
    return Derivative(problem, result, float(smoothing), thread_count(settings.threads))


class Derivative:
    """A single result keeps its factor. A batch keeps none, so that its memory stays that of the answers."""

    def __init__(self, problem: Problem, result: Any, smoothing: float, threads: int) -> None:
        self._problem, self._smoothing, self._threads, self._sign = problem, smoothing, threads, sense(problem)
        self._x, self._y = np.array(result.x, ndmin=2), np.array(result.y, ndmin=2)
        self._members = members = getattr(result, "members", None)
        self._groups: list[Offsets] = [np.zeros(1, np.int64)]
        if members is None:
            return
        is_solved = np.array(
            [status == "optimal" or result[k].is_close for k, status in enumerate(result.status)], bool
        )
        is_stacked = is_solved & members.plain() & (is_solved.sum() > 1 and sum(problem.shape) < _MOST_LINES)
        self._groups, stacked = list(np.flatnonzero(is_solved & ~is_stacked)[:, None]), np.flatnonzero(is_stacked)
        if len(stacked):
            entries = problem.A.nnz + (0 if problem.P is None else problem.P.nnz) + sum(problem.shape)
            stacks = math.ceil(len(stacked) / max(WIDE, _STACK_ENTRIES / entries))
            size = WIDE * math.ceil(len(stacked) / stacks / WIDE)
            # The last stack repeats its members until it is full, so one plan serves all.
            self._groups += [np.resize(stacked[first : first + size], size) for first in range(0, len(stacked), size)]
            pattern = members.stack(self._groups[-1])
            self._plan = plan_blocks(pattern.A, members.blocks(size), pattern.P)
            self._scales = None if {"A", "P"} & members.changes.keys() else _scales(members.own, 1)

    def backward(self, dx: Any, dy: Any = None) -> Gradients:
        """The gradients in the data of a loss whose gradients in x and y are dx and dy."""
        (m, n), sign = self._problem.shape, self._sign
        dx, dy = self._rows(dx, "dx", n), sign * self._rows(dy, "dy", m)
        c, *bounds, residual = self._gather(lambda at, k: at.backward(dx[k], dy[k]), n, m, m, n, n, 1)
        x, y, *parts = map(self._shaped, (self._x, self._y, sign * c, *bounds))
        return Gradients(self._problem, x, y, self._reported(residual), *parts)

    def forward(
        self, *, c: Any = None, row_lower: Any = None, row_upper: Any = None, col_lower: Any = None,
        col_upper: Any = None, A: Any = None, P: Any = None,
    ) -> Change:  # fmt: skip
        """The change of x and y for this change of the data. For a batch, A and P are values, as in `solve_batch`."""
        (m, n), sign, given = self._problem.shape, self._sign, (c, row_lower, row_upper, col_lower, col_upper)
        costs, *bounds = map(self._rows, given, Parts._fields, (n, m, m, n, n))
        activity, priced = self._products(A, "A", self._y)
        costs = sign * (costs + sum(self._products(P, "P", self._x)) / 2 - priced)
        parts = costs, *bounds
        dx, dy, residual = self._gather(lambda at, k: at.forward(Parts(*(p[k] for p in parts)), activity[k]), n, m, 1)
        return Change(self._shaped(dx), self._shaped(sign * dy), self._reported(residual))

    @cached_property
    def is_differentiable(self) -> Any:
        """Whether x and y are unique and smooth in all the data; for a batch, an array."""
        answers = self._gather(lambda at, _: (at.is_differentiable(),), 1)[0][:, 0] == 1
        return answers.item() if self._members is None else answers

    @cached_property
    def _single(self) -> Linearisation:
        model = minimising_model(self._problem)
        return Linearisation(model, self._x, self._sign * self._y, self._smoothing, _scales(model, 1), None)

    def _linearised(self, group: Offsets) -> Linearisation:
        if self._members is None:
            return self._single
        if len(group) == 1:
            model, scales, plan = minimising_model(self._members.member(group[0])), None, None
        else:
            model, scales, plan = self._members.stack(group), self._scales, self._plan
        scales = scales or _scales(model, len(group))
        return Linearisation(model, self._x[group], self._sign * self._y[group], self._smoothing, scales, plan)

    def _gather(self, work: Callable[[Linearisation, Offsets], tuple[Any, ...]], *widths: int) -> list[Vector]:
        """The answers of `work` on every group, with NaN for the members that have no optimum."""
        answers = [np.full((len(self._x), width), np.nan) for width in widths]

        def fill(group: Offsets) -> None:
            for whole, part in zip(answers, work(self._linearised(group), group), strict=True):
                whole[group] = part.reshape(len(group), -1)

        with ThreadPoolExecutor(self._threads) as pool:
            list((pool.map if min(self._threads, len(self._groups)) > 1 else map)(fill, self._groups))
        return answers

    def _products(self, change: Any, name: str, left: Vector) -> tuple[Vector, Vector]:
        """The change of a matrix times x, and its transpose times `left`."""
        pattern, (rows, cols) = getattr(self._problem, name), axes(self._problem)
        if change is None:
            return np.zeros_like(left), np.zeros_like(self._x)
        if self._members is None:
            change = inputs.two_dimensional(change, name, cols.size)
            pattern = inputs.matrix(change, name, rows if name == "A" else cols, cols)
            change = pattern.data
        elif pattern is None:
            raise ValueError("a batch's P changes on its own pattern, and this problem has no P")
        values, (i, j) = self._rows(change, name, pattern.nnz), entries_of(pattern)
        return _sums(values * self._x[:, j], i, left.shape[1]), _sums(values * left[:, i], j, cols.size)

    def _rows(self, given: Any, name: str, size: int) -> Vector:
        array, shape = inputs.real_array(0.0 if given is None else given, name), (len(self._x), size)
        if array.shape not in ((), (size,), shape):
            raise ValueError(f"{name} has shape {array.shape}, but needs {shape[self._members is None :]}")
        if self._members is None and not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite")
        return np.broadcast_to(array, shape)

    def _shaped(self, rows: Vector) -> Vector:
        return rows[0] if self._members is None else rows

    def _reported(self, residual: Vector) -> Any:
        if (residual > UNMET).any():
            message = "the solution is not differentiable in this direction, so this is a least-squares answer"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return residual.item() if self._members is None else residual[:, 0]


def _scales(model: Model, count: int) -> tuple[Vector, Vector]:
    rows, cols = equilibrate(model, "auto", Limits(Settings()))
    return rows.reshape(count, -1), cols.reshape(count, -1)


def _sums(terms: Vector, places: Offsets, size: int) -> Vector:
    return terms @ sp.csr_array((np.ones(len(places)), places, np.arange(len(places) + 1)), (len(places), size))
