"""RPDLP, a restarted first-order solver for LP, QP and SOCP.

Importing this package registers the solver with CVXPY and Pyomo, whether they are imported before or after.
Its names load on first use, so the import itself costs next to nothing.
"""

import atexit
import importlib
import sys
from typing import TYPE_CHECKING, Any

import _rpdlp_hook

if TYPE_CHECKING:
    from rpdlp_plugin.composite import minimize_composite
    from rpdlp_plugin.diagnosis import diagnose
    from rpdlp_plugin.explanation import explain
    from rpdlp_plugin.files.models import read
    from rpdlp_plugin.files.results import load
    from rpdlp_plugin.pipeline import solve
    from rpdlp_plugin.problem import Problem
    from rpdlp_plugin.result import Progress, Result, Status
    from rpdlp_plugin.scipy_linprog import linprog
    from rpdlp_plugin.solver import Solver

__version__ = "0.1.0"
__all__ = [
    "Problem",
    "Progress",
    "Result",
    "Solver",
    "Status",
    "diagnose",
    "explain",
    "linprog",
    "load",
    "minimize_composite",
    "read",
    "solve",
]

_HOMES = {
    "Problem": "problem",
    "Progress": "result",
    "Result": "result",
    "Solver": "solver",
    "Status": "result",
    "diagnose": "diagnosis",
    "explain": "explanation",
    "linprog": "scipy_linprog",
    "load": "files.results",
    "minimize_composite": "composite",
    "read": "files.models",
    "solve": "pipeline",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


@atexit.register
def _end_other_ranks() -> None:
    """A rank that dies of bad input, even before it reaches a solve, must not leave the others waiting in one."""
    if "mpi4py.MPI" in sys.modules and hasattr(sys, "last_traceback"):
        from rpdlp_plugin.distributed.launch import abort_if_ours

        abort_if_ours(sys.last_traceback)


_rpdlp_hook.install()
