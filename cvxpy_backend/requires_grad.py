"""`requires_grad=True`, `backward()` and `derivative()`, which CVXPY itself wires to diffcp alone.

CVXPY still carries derivatives through its reductions. Only the cone program and diffcp's two maps are stood in for.
"""

import copy
import functools
from collections.abc import Callable
from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings as keys
from cvxpy.error import DPPError

from cvxpy_backend.default import is_default
from cvxpy_backend.evaluation import has_tensors, parameter_vector
from cvxpy_backend.solver import NAME, RPDLP

_KEY = "RPDLP_DERIVATIVE"


class _Differentiated:
    """A solved cone program, with the Parameters' values as they were then."""

    def __init__(self, program: Any, result: Any, smoothing: float) -> None:
        from cvxpy_backend.entries import Entries, Values
        from rpdlp_plugin import derivative

        if not has_tensors(program):
            raise ValueError("requires_grad=True needs a canon_backend other than DIFFENGINE, such as SCIPY")
        self._program = program
        self._entries = Entries(program.reduced_A, program.reduced_P, program.x.size, program.cone_dims)
        costs = program.q if hasattr(program, "q") else program.c
        self._tensors: Any = Values(program.reduced_P.reduced_mat, costs, program.reduced_A.reduced_mat)
        self._derivative = derivative(self._entries.problem(self._values()), result, smoothing)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of the problem has to be solved again."""
        return bool, ()

    def stand_ins(self) -> tuple[Any, dict[str, Any]]:
        """The program, and diffcp's entry of the cache. These hand on their argument in the place of the costs."""
        program = copy.copy(self._program)
        program.apply_parameters = lambda deltas, **_: (deltas, 0, 0, 0)
        program.apply_param_jac = lambda dx, *_: self._backward(dx)
        maps = {"D": lambda _A, _b, deltas: (self._forward(deltas), 0, 0), "DT": lambda dx, *_: (0, 0, dx)}
        return program, maps | {"s": np.zeros(0)}

    def _values(self, deltas: dict[int, Any] | None = None) -> Any:
        vector = parameter_vector(self._program, deltas)
        P, q, A = (None if tensor is None else tensor @ vector for tensor in self._tensors)
        return self._tensors._make((P, q, np.zeros(0) if A is None else A))

    def _forward(self, deltas: dict[int, Any]) -> Any:
        change = self._entries.data(self._values(deltas))
        return self._derivative.forward(**change, row_upper=change["row_lower"]).x

    def _backward(self, dx: Any) -> dict[int, Any]:
        program, found = self._program, self._entries.gradients(self._derivative.backward(dx))
        total: Any = sum(part @ tensor for tensor, part in zip(self._tensors, found, strict=True) if tensor is not None)
        starts = [(each, program.param_id_to_col[each.id]) for each in program.parameters]
        return {each.id: total[first : first + each.size].reshape(each.shape, order="F") for each, first in starts}


def _is_ours(solver: Any) -> bool:
    return is_default() if solver is None else isinstance(solver, RPDLP) or str(solver).upper() == NAME


def _solving(original: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(original)
    def solve(self: Any, solver: Any = None, *arguments: Any, **options: Any) -> Any:
        self._solver_cache.pop(_KEY, None)
        if not (options.get("requires_grad") and _is_ours(solver)):
            return original(self, solver, *arguments, **options)
        if options.get("qcp") or self.is_mixed_integer():
            raise ValueError("requires_grad=True takes neither qcp=True nor integer variables")
        if options.get("ignore_dpp") or not self.is_dpp("dgp" if options.get("gp") else "dcp"):
            raise DPPError("requires_grad=True needs a problem that is DPP, and compiled as such")
        smoothing = options.pop("smoothing", 0.0)
        if not self.parameters() and options.get("canon_backend") is None:  # CVXPY 1.10 would choose DIFFENGINE
            options["canon_backend"] = keys.SCIPY_CANON_BACKEND
        value = original(self, solver, *arguments, **options | {"requires_grad": False})
        result = self.solver_stats.extra_stats
        is_solved = self.status in keys.SOLUTION_PRESENT and getattr(result, "is_close", False)
        self._solver_cache[_KEY] = _Differentiated(self._cache.param_prog, result, smoothing) if is_solved else None
        return value

    return solve


def _differentiating(original: Callable[[Any], None]) -> Callable[[Any], None]:
    @functools.wraps(original)
    def differentiate(self: Any) -> None:
        cache, program = self._solver_cache, self._cache.param_prog
        if (solved := cache.get(_KEY, False)) is False:
            return original(self)
        if solved is None:
            raise cvxpy.SolverError(f"only an optimum has derivatives, and this problem's status is {self.status}")
        self._cache.param_prog, maps = solved.stand_ins()
        self._solver_cache = {keys.DIFFCP: maps}
        try:
            return original(self)
        finally:
            self._solver_cache, self._cache.param_prog = cache, program

    return differentiate


def wrap_problem() -> None:
    problem = cvxpy.Problem
    problem._solve = _solving(problem._solve)
    problem.backward, problem.derivative = _differentiating(problem.backward), _differentiating(problem.derivative)
