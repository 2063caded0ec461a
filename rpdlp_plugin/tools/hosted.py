"""Tell a CVXPY problem or a Pyomo model from a `Problem`, and hand it to its backend, without importing either host."""

import importlib
from types import ModuleType
from typing import Any

from rpdlp_plugin.model import Problem

_BACKENDS = {"cvxpy.problems.problem": "cvxpy_backend", "pyomo.core": "pyomo_backend"}


def as_problem(model: Any) -> Problem:
    """What a solve of `model` would hand to the core. The model is left as it was."""
    return model if isinstance(model, Problem) else backend_of(model).as_problem(model)


def backend_of(model: Any) -> ModuleType:
    for host, backend in _BACKENDS.items():
        if any(kind.__module__.startswith(host) for kind in type(model).__mro__):
            return importlib.import_module(f"{backend}.subject")
    raise TypeError(f"the model must be a Problem, a CVXPY problem or a Pyomo model, not {type(model).__name__}")
