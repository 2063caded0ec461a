"""The outcome for the minimising model, and the `Result` that the user gets from it."""

import math
from typing import NamedTuple

from rpdlp_plugin.certify.assessment import CLOSE, Assessment
from rpdlp_plugin.model import Limits, Problem, Progress, Result, Status, sense
from rpdlp_plugin.model.result import AttemptSummary, Stretch
from rpdlp_plugin.runtime.arrays import Vector

MESSAGES = {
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
    attempts: tuple[AttemptSummary, ...] = ()
    stretch: Stretch = Stretch()
    is_diverging: bool = False


def _message(solution: Solution) -> str:
    bounds, diagonal = solution.stretch
    words = [f"the data is infeasible by less than that, and bounds were moved by up to {bounds:.1e}"] if bounds else []
    words += [f"P is indefinite by rounding, and has up to {diagonal:.1e} added to its diagonal"] if diagonal else []
    return "; ".join([MESSAGES[solution.status], *(words if solution.status is Status.OPTIMAL else [])])


def result_of(solution: Solution, problem: Problem, limits: Limits, history: list[Progress]) -> Result:
    sign, point, status = sense(problem), solution.point, solution.status
    endless = {Status.INFEASIBLE: math.inf, Status.UNBOUNDED: -math.inf}.get(status)
    ray = solution.ray
    return Result(
        status=status,
        x=point.x,
        y=sign * point.y + 0.0,
        reduced_costs=sign * point.reduced_costs + 0.0,
        objective=sign * (endless or point.objective),
        dual_objective=sign * (endless or point.dual_objective),
        ray=sign * ray + 0.0 if ray is not None and status is Status.INFEASIBLE else ray,
        primal_residual=point.primal_residual,
        dual_residual=point.dual_residual,
        gap=point.gap,
        is_close=status is Status.OPTIMAL
        or (ray is None and endless is None and point.error <= CLOSE and not solution.is_diverging),
        iterations=limits.iterations,
        restarts=limits.restarts,
        algorithm=solution.algorithm,
        message=solution.message or _message(solution),
        times={**limits.times, "total": limits.seconds},
        history=history,
        attempts=solution.attempts,
        stretch=solution.stretch,
        is_diverging=solution.is_diverging,
    )
