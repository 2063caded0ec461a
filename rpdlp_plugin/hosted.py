"""Tell a CVXPY problem or a Pyomo model from a `Problem`, and hand it to its backend, without importing either host."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Any

from rpdlp_plugin.problem import Problem

if TYPE_CHECKING:
    from rpdlp_plugin.explanation.subject import Subject

_BACKENDS = {"cvxpy.problems.problem": "cvxpy_backend", "pyomo.core": "pyomo_backend"}


def as_problem(model: Any) -> Problem:
    """What a solve of `model` would hand to the core. The model is left as it was."""
    return model if isinstance(model, Problem) else _backend(model).as_problem(model)


def as_subject(model: Any, relax_integrality: bool) -> "Subject":
    """The same, with the way back from rows and columns to the parts that the user wrote."""
    from rpdlp_plugin.explanation.subject import Subject

    return Subject(model) if isinstance(model, Problem) else _backend(model).as_subject(model, relax_integrality)


def _backend(model: Any) -> ModuleType:
    for host, backend in _BACKENDS.items():
        if any(kind.__module__.startswith(host) for kind in type(model).__mro__):
            return importlib.import_module(f"{backend}.subject")
    raise TypeError(f"the model must be a Problem, a CVXPY problem or a Pyomo model, not {type(model).__name__}")
