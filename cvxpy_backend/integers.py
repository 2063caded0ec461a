"""The refusal of integer variables, with a name and a cure where CVXPY would give neither."""

from typing import Any

from cvxpy.constraints import FiniteSet
from cvxpy.error import SolverError

from cvxpy_backend.callers import variables_of


class NotMipCapable:
    """`MIP_CAPABLE = False`, so that CVXPY never chooses the solver for integers.

    Reading it is all that CVXPY does with a solver before turning it down, so one that the user named speaks up here.
    """

    def __get__(self, solver: Any, owner: Any = None) -> bool:
        choice = {} if solver is None else variables_of("_construct_chain") or {}
        asked = choice.get("solver")
        if isinstance(asked, owner) or (isinstance(asked, str) and asked.upper() == solver.name()):
            require_continuous(choice["self"])
        return False


def require_continuous(problem: Any) -> None:
    for variable in problem.variables():
        if variable.attributes["boolean"]:
            raise _refusal(f"variable '{variable.name()}' is boolean", "bounds=[0, 1] in place of boolean=True")
        if variable.attributes["integer"]:
            raise _refusal(f"variable '{variable.name()}' is integer", "no integer=True")


def refuse_hidden_integers() -> None:
    """CVXPY makes booleans of a `FiniteSet` after it has chosen the solver, and would hand us the relaxation."""
    problem = (variables_of("get_problem_data") or {}).get("self")
    sets = [each for each in getattr(problem, "constraints", ()) if isinstance(each, FiniteSet)]
    subject = f"'{sets[0].args[0]}'" if sets else "an expression"
    raise _refusal(f"{subject} must lie in a finite set", "bounds in place of FiniteSet")


def _refusal(fault: str, change: str) -> SolverError:
    return SolverError(
        f"RPDLP solves continuous models, and this one is mixed-integer: {fault}. "
        f"To solve the relaxation, state the model with {change}. For the model itself, use a MIP solver."
    )
