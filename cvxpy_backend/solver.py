"""The solver class that CVXPY calls."""

from typing import TYPE_CHECKING, Any

import cvxpy
import numpy as np
from cvxpy import settings as keys
from cvxpy.constraints import PSD, SOC, ExpCone, PowCone3D
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

from cvxpy_backend.callers import is_bisecting, more_solves_follow
from cvxpy_backend.evaluation import evaluated, has_tensors

if TYPE_CHECKING:
    from rpdlp_plugin.model.result import Result

NAME = "RPDLP"
CVXPY_VERSION = tuple(int(part) for part in cvxpy.__version__.split(".")[:2])
# From 1.9 CVXPY packs a semidefinite constraint itself, and unpacks its dual.
_SEMIDEFINITE = getattr(cvxpy.constraints, "SvecPSD", PSD)
_BOUNDS = "lower_bounds", "upper_bounds", "lb_tensor", "ub_tensor"
_IS_INTEGER = "is_mip"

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
  title = {{RPDLP}: a restarted first-order solver for {LP}, {QP} and conic programs},
  note  = {Python package rpdlp-plugin},
}
"""


class RPDLP(ConicSolver):
    """RPDLP as a CVXPY solver of linear, quadratic and conic programs, and of integer LPs."""

    MIP_CAPABLE = True
    # For a solver that takes bounds, CVXPY loses some (those beside `nonneg=True`) and derives wrong ones for its own
    # variables. So we ask for rows, and turn those into bounds ourselves.
    BOUNDED_VARIABLES = False
    # CVXPY splits a PowConeND into these power cones, and joins their duals.
    SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, ExpCone, PowCone3D, _SEMIDEFINITE]  # noqa: RUF012
    # Cones beside integers get through, to be refused by name, where that cannot make us CVXPY's default for them.
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS if CVXPY_VERSION >= (1, 9) else ConicSolver.SUPPORTED_CONSTRAINTS
    EXP_CONE_ORDER = [0, 1, 2]  # noqa: RUF012 (CVXPY's own form)

    # A matrix is packed as for SCS: the lower triangle by columns, with off-diagonal entries times √2.
    if _SEMIDEFINITE is PSD:
        psd_format_mat = staticmethod(SCS.psd_format_mat)
        extract_dual_value = staticmethod(SCS.extract_dual_value)
    else:
        PSD_TRIANGLE_KIND, PSD_SQRT2_SCALING = SCS.PSD_TRIANGLE_KIND, True
        extract_dual_value = staticmethod(utilities.extract_dual_value)

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """Nothing to try: the solver comes with this class."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: dict[str, Any]) -> str:
        return _CITATION

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        # The quick way reads CVXPY's internals, so it is kept to the releases that it was tested on. Only a problem
        # that was pickled while RPDLP took bounds as such has any.
        is_known = CVXPY_VERSION <= (1, 10) and has_tensors(problem)
        if is_known and all(getattr(problem, name, None) is None for name in _BOUNDS):
            program, data, inverse_data = self._prepare_data_and_inv_data(problem)
            data |= evaluated(program) | {"lower_bounds": None, "upper_bounds": None}
            inverse_data[keys.OFFSET] = data[keys.OFFSET]
        else:
            data, inverse_data = super().apply(problem)
            data[keys.OFFSET] = inverse_data[keys.OFFSET]
        inverse_data[_IS_INTEGER] = bool(problem.is_mixed_integer())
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
        translation = Translation(data)
        if not np.count_nonzero(data[keys.C]) and is_bisecting():
            # `qcp=True` states x > 15, which ceil(x) >= 16 means, as x >= 15, and counts on a point off the boundary.
            # With cones, auto starts with the interior-point method and has another to fall back on.
            algorithm = "auto" if translation.problem.cones.number else "interior_point"
            options |= {"algorithm": algorithm, "presolve": False}
        memory = Memory() if solver_cache is None else solver_cache.setdefault(NAME, Memory())
        result = memory.solve(translation, warm_start, options)
        # CVXPY would take the best point so far for an answer and go on. Only Ctrl-C or a callback interrupts.
        if result.status == "interrupted" and options.get("callback") is None and more_solves_follow():
            raise KeyboardInterrupt
        return result

    def invert(self, solution: "Result", inverse_data: Any) -> Solution:
        status = keys.UNBOUNDED_INACCURATE if solution.is_diverging else _STATUSES[solution.status]
        if inverse_data[_IS_INTEGER]:
            if status in keys.SOLUTION_PRESENT and not np.isfinite(solution.objective):  # CVXPY would load x
                raise SolverError(f"{NAME} has no answer: {solution.message}")
        elif status == keys.OPTIMAL_INACCURATE and not solution.is_close:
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
        return utilities.get_dual_values(multipliers, self.extract_dual_value, constraints)
