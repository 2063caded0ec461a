"""RPDLP, a restarted first-order solver for linear, quadratic and conic programs.

Importing this package registers the solver with CVXPY and Pyomo, whether they are imported before or after.
Its names load on first use, so the import itself costs next to nothing.
"""

import atexit
import importlib
import sys
import types
from typing import TYPE_CHECKING, Any

import _rpdlp_hook

if TYPE_CHECKING:
    from rpdlp_plugin.derivatives.derivative import derivative
    from rpdlp_plugin.files.models import read
    from rpdlp_plugin.files.results import load
    from rpdlp_plugin.interfaces.batch import solve_batch
    from rpdlp_plugin.interfaces.scipy_linprog import linprog
    from rpdlp_plugin.interfaces.solve import solve
    from rpdlp_plugin.interfaces.solver import Solver
    from rpdlp_plugin.model.cones import Cone
    from rpdlp_plugin.model.problem import Problem
    from rpdlp_plugin.model.result import Progress, Result, Status
    from rpdlp_plugin.published.accelerated.composite import minimize_composite
    from rpdlp_plugin.tools.diagnosis import diagnose
    from rpdlp_plugin.tools.explanation import explain

__version__ = "0.1.0"
__all__ = [
    "Cone",
    "Problem",
    "Progress",
    "Result",
    "Solver",
    "Status",
    "derivative",
    "diagnose",
    "explain",
    "linprog",
    "load",
    "minimize_composite",
    "read",
    "set_cvxpy_default",
    "solve",
    "solve_batch",
]

_HOMES = {
    "Cone": "model.cones",
    "Problem": "model.problem",
    "Progress": "model.result",
    "PulpSolver": "interfaces.pulp_backend",  # not in __all__, since it needs PuLP
    "Result": "model.result",
    "Solver": "interfaces.solver",
    "Status": "model.result",
    "derivative": "derivatives.derivative",
    "diagnose": "tools.diagnosis",
    "explain": "tools.explanation",
    "linprog": "interfaces.scipy_linprog",
    "load": "files.results",
    "minimize_composite": "published.accelerated.composite",
    "read": "files.models",
    "solve": "interfaces.solve",
    "solve_batch": "interfaces.batch",
    # Handed down to the methods of `Result`, whose layer cannot import them.
    "_plot": "tools.plotting",
    "_save": "files.results",
}
# Pickles name a class by its module, so each module that a release kept one in stays importable.
_MOVED = {
    "cli": "interfaces.cli",
    "composite": "published.accelerated.composite",
    "inputs": "model.inputs",
    "problem": "model.problem",
    "ranks": "runtime.ranks",
    "result": "model.result",
    "solver": "interfaces.solver",
    "standard_form": "model.standard_form",
}


class _Alias(types.ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools that scan sys.modules must not set off the import
            raise AttributeError(name)
        return getattr(importlib.import_module(f"{__name__}.{_MOVED[self.__name__.partition('.')[2]]}"), name)


sys.modules.update({f"{__name__}.{old}": _Alias(f"{__name__}.{old}") for old in _MOVED})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name.lstrip("_"))
    return value


def set_cvxpy_default(enabled: bool = True) -> None:
    """Send every CVXPY solve that names no solver to RPDLP, if it takes the model; or stop doing so."""
    importlib.import_module("cvxpy_backend").set_cvxpy_default(enabled)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


@atexit.register
def _end_other_ranks() -> None:
    """A rank that dies of bad input, even before it reaches a solve, must not leave the others waiting in one."""
    if "mpi4py.MPI" in sys.modules and hasattr(sys, "last_traceback"):
        from rpdlp_plugin.runtime.mpi import abort_if_ours

        abort_if_ours(sys.last_traceback)


_rpdlp_hook.install()
