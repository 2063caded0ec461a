"""Powers, which CVXPY writes as chains of rotated cones whose multipliers lie further apart than a float can hold."""

import cvxpy as cp
import numpy as np
import pytest

import cvxpy_backend  # noqa: F401  (registers the solver)

CASES = [(3, 1e-2), (3, 2e4), (3, 2e6), (3, 1e8), (4, 2e4), (4, 2e6), (5, 2e4), (8, 1e2), (-3, 1e-4)]


def solved(objective, constraints):
    problem = cp.Problem(objective, constraints)
    problem.solve(solver="RPDLP")
    assert problem.status == cp.OPTIMAL and problem.solver_stats.num_iters <= 300
    return problem.value


@pytest.mark.parametrize(("power", "size"), CASES)
def test_a_total_is_shared_evenly(power, size):
    x = cp.Variable(3)
    total = cp.sum(x) == 3 * size
    assert solved(cp.Minimize(cp.sum(x**power)), [total]) == pytest.approx(3 * size**power, rel=1e-6)
    assert x.value == pytest.approx(size, rel=1e-4)
    assert total.dual_value == pytest.approx(-power * size ** (power - 1), rel=1e-4)


@pytest.mark.parametrize(("power", "size"), CASES[:-1])
def test_a_floor_is_priced_at_the_slope(power, size):
    x, least = cp.Variable(2), size * np.array([1, 1.5])
    floor = x >= least
    assert solved(cp.Minimize(cp.sum(x**power)), [floor, x <= 3 * least]) == pytest.approx(sum(least**power), rel=1e-6)
    assert floor.dual_value == pytest.approx(power * least ** (power - 1), rel=1e-4)
