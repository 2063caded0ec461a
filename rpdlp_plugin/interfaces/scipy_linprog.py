"""`scipy.optimize.linprog`, solved by RPDLP."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from rpdlp_plugin.interfaces.scipy_arguments import to_options, to_problem
from rpdlp_plugin.interfaces.solve import solve
from rpdlp_plugin.model import Problem, Result, Status

_OUTCOMES = {
    Status.OPTIMAL: (0, "Optimization terminated successfully."),
    Status.TIME_LIMIT: (1, "Time limit reached."),
    Status.ITERATION_LIMIT: (1, "Iteration limit reached."),
    Status.INTERRUPTED: (1, "The solve was interrupted."),
    Status.INFEASIBLE: (2, "The problem is infeasible."),
    Status.UNBOUNDED: (3, "The problem is unbounded."),
    Status.INFEASIBLE_OR_UNBOUNDED: (4, "The problem is unbounded or infeasible."),
    Status.STALLED: (4, "Numerical difficulties encountered."),
}
_ROUNDING = 1e-14
_GROUPS = "ineqlin", "eqlin", "lower", "upper"


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Any = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> OptimizeResult:
    """Minimise c @ x over A_ub @ x <= b_ub, A_eq @ x == b_eq and `bounds`, with SciPy's arguments and result.

    RPDLP solves it under every `method`. `options` takes SciPy's names and RPDLP's own. See docs/linprog.md.
    """
    settings = to_options(method, options)
    if callback is not None:
        raise NotImplementedError(
            "as with SciPy's HiGHS methods, callback is not supported: pass RPDLP's own as options={'callback': f}"
        )
    problem, inequalities = to_problem(c, A_ub, b_ub, A_eq, b_eq, bounds, integrality)
    if x0 is not None:
        settings.setdefault("warm_start", (np.ravel(x0), None))
    result = solve(problem, **settings)
    status, words = _OUTCOMES[result.status]
    is_integer = problem.integrality.any()
    return OptimizeResult(
        **_values(problem, result, inequalities),
        success=status == 0,
        status=status,
        message=f"{words} (RPDLP: {result.message})",
        nit=result.iterations,
        crossover_nit=0,
        mip_node_count=result.history[-1].iteration if is_integer and result.history else 0,
        mip_dual_bound=result.dual_objective if is_integer else 0.0,
        mip_gap=result.gap if is_integer else 0.0,
    )


def _values(problem: Problem, result: Result, inequalities: int) -> dict[str, Any]:
    if np.isinf(result.objective) or result.ray is not None:
        groups = {name: OptimizeResult(residual=None, marginals=None) for name in _GROUPS}
        return dict.fromkeys(("x", "fun", "slack", "con")) | groups
    x, terms = result.x, np.abs(problem.c) + abs(problem.A).T @ np.abs(result.y)
    prices = np.where(np.abs(result.reduced_costs) > _ROUNDING * terms, result.reduced_costs, 0.0)
    slack, con = np.split(problem.row_upper - problem.A @ x, [inequalities])
    residuals = slack, con, x - problem.col_lower, problem.col_upper - x
    marginals = (
        *np.split(result.y, [inequalities]),
        np.where((prices > 0) & (problem.col_lower > -np.inf), prices, 0.0),
        np.where((prices < 0) & (problem.col_upper < np.inf), prices, 0.0),
    )
    groups = {
        name: OptimizeResult(residual=residual, marginals=marginal)
        for name, residual, marginal in zip(_GROUPS, residuals, marginals, strict=True)
    }
    return {"x": x, "fun": float(result.objective), "slack": slack, "con": con, **groups}
