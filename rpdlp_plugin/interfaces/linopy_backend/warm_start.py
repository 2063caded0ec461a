"""Warm starts from one linopy model to the next.

A rolling horizon builds a new model for each window, and linopy a new solver for each solve. So the last few
`Solver`s are kept here, each under the names and shapes of its model's variables and constraints.
"""

import copy
import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

from rpdlp_plugin.interfaces.solver import Solver
from rpdlp_plugin.model import Problem

_MOST_KEPT = 4
# These outlive their models, so of a larger one only the point stays, and no scaled matrix or factor.
_MOST_NONZEROS = 200_000
_kept: dict[Hashable, Solver] = {}
_lock = threading.Lock()


@contextmanager
def kept_solver(model: Any, problem: Problem) -> Iterator[Solver]:
    key = problem.shape, problem.maximize, None if model is None else _outline(model)
    with _lock:
        solver = _kept.pop(key, None) or Solver()
    yield solver
    with _lock:
        _kept[key] = solver if problem.A.nnz <= _MOST_NONZEROS else copy.copy(solver)
        if len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]


def _outline(model: Any) -> Hashable:
    return tuple((name, item.shape) for group in (model.variables, model.constraints) for name, item in group.items())
