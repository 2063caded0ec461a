"""The `Results` object of Pyomo's new interface."""

import math
from typing import Any

from pyomo_backend.compat import UNVERIFIED_POINT, Results, SolutionStatus, TerminationCondition
from pyomo_backend.solution import WITHOUT_POINT, Solution
from rpdlp_plugin.model import Status

_TERMINATION = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.INFEASIBLE_OR_UNBOUNDED: TerminationCondition.infeasibleOrUnbounded,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.STALLED: TerminationCondition.minStepLength,
}
_EXTRA_INFO = ("message", "algorithm", "iterations", "restarts", "primal_residual", "dual_residual", "gap")


def new_results(solution: Solution, tol: float) -> Any:
    result, translation = solution.result, solution.translation
    is_optimal = result.status == Status.OPTIMAL
    is_bounded = is_optimal or (solution.has_point and result.dual_residual <= tol)
    if translation.is_discrete:  # the tree has a bound even before it has a point
        is_bounded = result.status not in WITHOUT_POINT

    results = Results()
    results.solution_loader = solution
    results.termination_condition = _TERMINATION[result.status]
    if is_optimal:
        results.solution_status = SolutionStatus.optimal
    elif solution.has_point:
        results.solution_status = SolutionStatus.feasible if solution.is_feasible else UNVERIFIED_POINT
    if translation.objective is not None:
        weaker, no_bound = (max, math.inf) if translation.problem.maximize else (min, -math.inf)
        results.incumbent_objective = result.objective if solution.is_feasible else None
        # Within the tolerance the dual objective may pass the primal one, and callers expect ordered bounds.
        results.objective_bound = weaker(result.dual_objective, result.objective) if is_bounded else no_bound
    for name in _EXTRA_INFO:
        results.extra_info[name] = getattr(result, name)
    if "iteration_count" in results:  # up to Pyomo 6.9
        results.iteration_count = result.iterations
    results.timing_info.rpdlp_time = result.times["total"]
    return results


def describe(solution: Solution) -> str:
    result = solution.result
    return f"{result.status}: {result.message}" if result.message else str(result.status)
