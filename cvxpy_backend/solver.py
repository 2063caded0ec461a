"""The solver class that CVXPY calls."""

from typing import TYPE_CHECKING, Any

import cvxpy
from cvxpy import settings as keys
from cvxpy.constraints import SOC
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from cvxpy_backend.derived_bounds import decline_derived_bounds

if TYPE_CHECKING:
    from rpdlp_plugin.model.result import Result

NAME = "RPDLP"
CVXPY_VERSION = tuple(int(part) for part in cvxpy.__version__.split(".")[:2])

_STATUSES = {
    "optimal": keys.OPTIMAL,
    "infeasible": keys.INFEASIBLE,
    "unbounded": keys.UNBOUNDED,
    "infeasible_or_unbounded": keys.INFEASIBLE_OR_UNBOUNDED,
    "time_limit": keys.USER_LIMIT,
    "iteration_limit": keys.USER_LIMIT,
    "interrupted": keys.USER_LIMIT,
    "stalled": keys.OPTIMAL_INACCURATE,
}

_CITATION = """
@misc{rpdlp,
  title = {{RPDLP}: a restarted first-order solver for {LP}, {QP} and {SOCP}},
  note  = {Python package rpdlp-plugin},
}
"""


class RPDLP(ConicSolver):
    """RPDLP as a CVXPY solver of linear, quadratic and second-order cone programs."""

    MIP_CAPABLE = False
    # Earlier releases lose bounds on the way (all of them up to 1.6, then those beside `nonneg=True`).
    # There we ask for rows, and turn those into bounds ourselves.
    BOUNDED_VARIABLES = CVXPY_VERSION >= (1, 9) and decline_derived_bounds(NAME)
    SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC]  # noqa: RUF012 (CVXPY's own form)

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """Nothing to try: the solver comes with this class."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: dict[str, Any]) -> str:
        return _CITATION

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)
        data[keys.OFFSET] = inverse_data[keys.OFFSET]
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: Any,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> "Result":
        """The answer in terms of `data`: `y` and a Farkas ray have an entry for each of its rows."""
        from cvxpy_backend.translation import Translation
        from cvxpy_backend.warm_start import Memory

        options = {"verbose": verbose, **(solver_opts or {})}
        options.pop("use_quad_obj", None)  # CVXPY's own option, which it passes on with ours
        warm_start = options.pop("warm_start", warm_start)
        memory = Memory() if solver_cache is None else solver_cache.setdefault(NAME, Memory())
        return memory.solve(Translation(data), warm_start, options)

    def invert(self, solution: "Result", inverse_data: Any) -> Solution:
        status = _STATUSES[solution.status]
        if status == keys.OPTIMAL_INACCURATE and not solution.is_close:
            raise SolverError(
                f"{NAME} stalled far from an optimum, with a relative error of {solution.error:.1e}. "
                "Rescale the model or try another solver; verbose=True shows the progress."
            )
        stats = {
            keys.SOLVE_TIME: solution.times["total"],
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution,
        }
        if status in keys.SOLUTION_PRESENT:
            values = {inverse_data[self.VAR_ID]: solution.x}
            return Solution(status, solution.objective, values, self._by_constraint(solution.y, inverse_data), stats)
        failure = failure_solution(status, stats)
        if status == keys.INFEASIBLE and solution.ray is not None:
            failure.dual_vars = self._by_constraint(solution.ray, inverse_data)
        return failure

    def _by_constraint(self, multipliers: Any, inverse_data: Any) -> dict[int, Any]:
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        return utilities.get_dual_values(multipliers, utilities.extract_dual_value, constraints)
