"""Warm starts from one linopy model to the next.

A rolling horizon builds a new model for each window, and linopy a new solver for each solve. So the last few solves
are remembered here, each under the names and dimensions of its model's variables and constraints.
"""

import threading
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from rpdlp_plugin.interfaces.hosting import solve_for_host
from rpdlp_plugin.interfaces.solver import Solver, is_worth_resuming
from rpdlp_plugin.model import Problem, Result
from rpdlp_plugin.runtime.arrays import Offsets, Vector

_MOST_KEPT = 4
# What is kept outlives its model, so of a larger one only the point stays, and no scaled matrix or factor.
_MOST_NONZEROS = 200_000


class _Block(NamedTuple):
    """A variable or a constraint: its coordinates along each dimension, and each entry's label, or -1 if masked."""

    indexes: list[Any]
    labels: Offsets


class _Memory(NamedTuple):
    solver: Solver
    blocks: list[list[_Block]]  # of the variables, and of the constraints
    values: list[Vector]  # x and y, by label


_kept: dict[Hashable, _Memory] = {}
_lock = threading.Lock()


def solve_warm(model: Any, problem: Problem, options: dict[str, Any], labels: tuple[Offsets, Offsets]) -> Result:
    """`labels` are those of the problem's columns and rows."""
    arrays = [{name: item.labels for name, item in group.items()} for group in (model.variables, model.constraints)]
    key = problem.maximize, *((name, array.dims) for group in arrays for name, array in group.items())
    blocks = [[_Block([*map(a.get_index, a.dims)], a.values) for a in group.values()] for group in arrays]
    with _lock:
        last = _kept.pop(key, None)
    solver = Solver() if last is None else last.solver
    options = {"warm_start": not options.get("deterministic")} | options  # an exact repeat needs the same start
    if last is not None and options["warm_start"] is True:
        options["warm_start"] = tuple(map(_carried, last.blocks, last.values, blocks, labels))
    result = solve_for_host(solver, problem, options)
    if is_worth_resuming(result):
        values = list(map(_by_label, (result.x, result.y), labels))
        with _lock:
            _kept[key] = _Memory(solver if problem.A.nnz <= _MOST_NONZEROS else Solver(), blocks, values)
            if len(_kept) > _MOST_KEPT:
                del _kept[next(iter(_kept))]
    return result


def _by_label(values: Vector, labels: Offsets) -> Vector:
    """With a last entry of 0, for the label -1."""
    spread = np.zeros(labels.max(initial=-1) + 2)
    spread[labels] = values
    return spread


def _carried(old_blocks: list[_Block], old_values: Vector, blocks: list[_Block], labels: Offsets) -> Vector:
    values = np.zeros(labels.max(initial=-1) + 2)
    for old, new in zip(old_blocks, blocks, strict=True):
        if old.labels.size:
            sources = old.labels[np.ix_(*map(_places, old.indexes, new.indexes))]
            values[np.minimum(new.labels, len(values) - 1)] = old_values[np.minimum(sources, len(old_values) - 1)]
    return values[labels]


def _places(old: Any, new: Any) -> Offsets:
    """Where windows overlap, an hour starts from its own last values; a new one from those at its place."""
    same_place = np.arange(len(new)) % len(old)
    if old.equals(new) or not old.is_unique or old.nlevels != new.nlevels:
        return same_place
    found = old.get_indexer(new)
    return np.where(found >= 0, found, same_place)
