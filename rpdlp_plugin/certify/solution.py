"""The outcome for the minimising model, and the `Result` that the user gets from it."""

import math
from typing import NamedTuple

from rpdlp_plugin.certify.assessment import Assessment
from rpdlp_plugin.model import Limits, Problem, Progress, Result, Status, sense
from rpdlp_plugin.runtime.arrays import Vector

# A point that is not optimal counts as close when it would be at this tolerance, or at `tol` if that is looser.
CLOSE = 1e-4

_MESSAGES = {
    Status.OPTIMAL: "the point meets the optimality conditions within the tolerance",
    Status.INFEASIBLE: "no point meets all the constraints; the ray proves it",
    Status.UNBOUNDED: "the point is feasible, and the objective improves without end along the ray",
    Status.INFEASIBLE_OR_UNBOUNDED: "the ray improves the objective without end, but no feasible point was found",
    Status.TIME_LIMIT: "the time limit was reached; this is the best point seen",
    Status.ITERATION_LIMIT: "the iteration limit was reached; this is the best point seen",
    Status.INTERRUPTED: "the solve was interrupted; this is the best point seen",
    Status.STALLED: "progress stopped short of the tolerance; this is the best point seen",
}


class Solution(NamedTuple):
    status: Status
    point: Assessment
    ray: Vector | None
    algorithm: str
    message: str | None = None
    is_inconsistent: bool = False  # a stall on rows that are met within the tolerance, but cannot be met exactly


def result_of(solution: Solution, problem: Problem, limits: Limits, history: list[Progress]) -> Result:
    sign, point, status = sense(problem), solution.point, solution.status
    endless = {Status.INFEASIBLE: math.inf, Status.UNBOUNDED: -math.inf}.get(status)
    ray = solution.ray
    return Result(
        status=status,
        x=point.x,
        y=sign * point.y + 0.0,
        reduced_costs=sign * point.reduced_costs + 0.0,
        objective=sign * (endless or point.objective) + problem.offset,
        dual_objective=sign * (endless or point.dual_objective) + problem.offset,
        ray=sign * ray + 0.0 if ray is not None and status is Status.INFEASIBLE else ray,
        primal_residual=point.primal_residual,
        dual_residual=point.dual_residual,
        gap=point.gap,
        is_close=status is Status.OPTIMAL or (ray is None and endless is None and point.error <= CLOSE),
        iterations=limits.iterations,
        restarts=limits.restarts,
        algorithm=solution.algorithm,
        message=solution.message or _MESSAGES[status],
        times={**limits.times, "total": limits.seconds},
        history=history,
    )
