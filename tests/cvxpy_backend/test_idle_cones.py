"""Rays and prices that leave a cone out, wholly or in part, and so lie on its boundary."""

import cvxpy as cp
import numpy as np
import pytest

import cvxpy_backend  # noqa: F401  (registers the solver)

COSTS = {
    "second-order": lambda x: cp.norm(x - 1),
    "rotated": lambda x: cp.sum(cp.inv_pos(x + 1)),
    "exponential": lambda x: cp.log_sum_exp(x) - cp.sum(cp.entr(x)),
    "semidefinite": lambda x: cp.lambda_max(cp.diag(x) + np.ones((3, 3))),
}


def status(cost, constraints, presolve):
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(solver="RPDLP", presolve=presolve, max_iters=200)
    return problem.status


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("cone", COSTS)
def test_a_cone_that_takes_no_part(cone, presolve):
    x, y = cp.Variable(3, nonneg=True), cp.Variable(3)
    power = cp.PowCone3D(x[0], x[1], cp.Variable(), 0.4)
    conflict = [y[0] + y[1] >= 2 + x[0], y[1] + y[2] >= 2, y[0] + 2 * y[1] + y[2] <= 3]
    assert status(COSTS[cone](x), [power, *conflict], presolve) == cp.INFEASIBLE
    assert status(COSTS[cone](x) - y[0], [power, *conflict[:2], cp.sum(x) <= 1], presolve) == cp.UNBOUNDED


@pytest.mark.parametrize("presolve", [True, False])
def test_one_diagonal_entry_in_conflict(presolve):
    A, B = cp.Variable((3, 3), symmetric=True), cp.Variable((3, 3), PSD=True)
    assert (
        status(0, [B >> A, A[0] == [1, 0, 2], B[0, 0] == 3, A[1, 1] == 0.8, B[1, 1] == 0.2], presolve) == "infeasible"
    )


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("radius", [5, 7])
def test_a_cone_of_constants_has_no_price(radius, presolve):
    x, cone = cp.Variable(), cp.SOC(cp.Parameter(value=radius), cp.Parameter(2, value=[3, 4]))
    problem = cp.Problem(cp.Minimize(x), [x >= 2, cone])
    assert problem.solve(solver="RPDLP", presolve=presolve) == pytest.approx(2)
    assert not any(np.any(part) for part in cone.dual_value)
    assert len(problem.solver_stats.extra_stats.attempts) == 1
