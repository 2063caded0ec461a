"""The switch that makes RPDLP CVXPY's default solver, for code that has nowhere to name one."""

import functools
import os
from typing import Any

import cvxpy
from cvxpy.constraints import FiniteSet

from cvxpy_backend.solver import NAME

_is_default = False


def set_cvxpy_default(enabled: bool = True) -> None:
    """Send every CVXPY solve that names no solver to RPDLP, if it takes the model; or stop doing so."""
    global _is_default
    if not isinstance(enabled, bool):
        raise TypeError(f"enabled must be True or False, not {enabled!r}")
    _is_default = enabled
    if enabled:
        _wrap_compilation()


def is_default() -> bool:
    return _is_default


def follow_environment() -> None:
    set_cvxpy_default(os.environ.get("RPDLP_CVXPY_DEFAULT", "").strip().lower() in ("1", "true", "yes", "on"))


@functools.cache
def _wrap_compilation() -> None:
    """Every solve passes through `get_problem_data`, whose cache then knows the solver by name."""
    original = cvxpy.Problem.get_problem_data

    @functools.wraps(original)
    def get_problem_data(self: Any, solver: Any, *arguments: Any, **keywords: Any) -> Any:
        is_ours = solver is None and _is_default and _takes(self)
        return original(self, NAME if is_ours else solver, *arguments, **keywords)

    cvxpy.Problem.get_problem_data = get_problem_data


def _takes(problem: Any) -> bool:
    others = [constraint for constraint in problem.constraints if not isinstance(constraint, FiniteSet)]
    if len(others) == len(problem.constraints) and not problem.is_mixed_integer():
        return True
    return bool(problem.objective.expr.is_pwl() and cvxpy.Problem(problem.objective, others).is_qp())
