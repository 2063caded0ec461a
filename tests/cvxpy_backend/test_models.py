"""Small models with known answers: bounds in all their forms, odd data, quadratics and cones."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import cvxpy_backend  # noqa: F401  (registers the solver)


def close(expected):
    return pytest.approx(np.asarray(expected, float), abs=1e-6)


def solved(objective, constraints=(), **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(solver="RPDLP", **options)
    return problem


def test_values_and_duals_of_a_maximum():
    x = cp.Variable(2)
    constraints = [x[0] + 2 * x[1] <= 4, 3 * x[0] + x[1] <= 6, x >= 0]
    problem = solved(cp.Maximize(cp.sum(x) + 1), constraints)
    assert problem.status == cp.OPTIMAL
    assert [problem.value, problem.solution.opt_val] == close([3.8, 3.8])
    assert x.value == close([1.6, 1.2])
    assert np.hstack([constraint.dual_value for constraint in constraints]) == close([0.4, 0.2, 0, 0])


def test_bounds_of_a_matrix_keep_their_places():
    lower = np.arange(6.0).reshape(2, 3)
    y, X = cp.Variable(2, nonpos=True), cp.Variable((2, 3), bounds=[lower, None])
    floor = X >= 2.5
    solved(cp.Minimize(cp.sum(cp.multiply(lower + 1, X)) - cp.sum(y)), [floor])
    assert X.value == close(np.maximum(lower, 2.5))
    assert floor.dual_value == close([[1, 2, 3], [0, 0, 0]])


def test_the_tightest_bound_takes_the_price():
    x = cp.Variable(bounds=[0, 9])
    constraints = [x >= 1, -4 * x <= -8, x <= 5]
    assert solved(cp.Minimize(3 * x), constraints).value == close(6)
    assert [constraint.dual_value for constraint in constraints] == close([0, 0.75, 0])


def test_a_repeated_bound_is_priced_once():
    x = cp.Variable(nonneg=True)
    first, second = x >= 0, 2 * x >= 0
    solved(cp.Minimize(3 * x), [first, second])
    assert first.dual_value + 2 * second.dual_value == close(3)


@pytest.mark.parametrize("cost", [3, -3])
def test_an_equality_that_fixes_a_variable(cost):
    x = cp.Variable()
    fixing = -2 * x == 4
    assert solved(cp.Minimize(cost * x), [fixing]).value == close(-2 * cost)
    assert fixing.dual_value == close(cost / 2)


def test_bounds_hold_exactly_at_a_loose_tolerance():
    rng = np.random.default_rng(0)
    x, A = cp.Variable(30), rng.random((10, 30))
    solved(cp.Minimize(rng.random(30) @ x), [A @ x == A.sum(axis=1) / 2, x >= 0, x <= 1], tol=1e-2, presolve=False)
    assert 0 <= x.value.min() <= x.value.max() <= 1


def test_bounds_that_cross_by_rounding_are_feasible():
    x = cp.Variable()
    assert solved(cp.Minimize(x), [x >= 0.1, 3 * x <= 0.3]).value == close(0.1)


def test_bounds_that_cross_have_a_certificate():
    x = cp.Variable()
    problem = solved(cp.Minimize(x), [x >= 2, 3 * x <= 3])
    assert (problem.status, problem.value, x.value) == (cp.INFEASIBLE, np.inf, None)
    ray = problem.solver_stats.extra_stats.ray
    assert ray / ray[1] == close([3, 1])
    assert ray[1] > 0


def test_a_row_that_crosses_an_attribute():
    x = cp.Variable(nonneg=True)
    assert solved(cp.Maximize(x), [x <= -1]).value == -np.inf


def test_no_constraints():
    assert solved(cp.Minimize(-5 * cp.Variable(bounds=[None, 4]))).value == close(-20)
    problem = solved(cp.Minimize(-5 * cp.Variable()))
    assert (problem.status, problem.value) == (cp.UNBOUNDED, -np.inf)
    assert problem.solver_stats.extra_stats.ray[0] > 0


def test_infinite_right_hand_sides():
    x = cp.Variable(2)
    cap = x <= np.array([np.inf, 1])
    assert solved(cp.Maximize(x[0] + 2 * x[1]), [cap, cp.sum(x) <= 3, x[0] - x[1] <= np.inf]).value == close(4)
    assert cap.dual_value == close([0, 1])
    assert solved(cp.Maximize(x[0]), [x <= np.array([-np.inf, 1])]).status == cp.INFEASIBLE


def test_empty_rows_and_stored_zeros():
    x = cp.Variable(2)
    A = sp.csr_array(([0.0, 0.0, 2.0], [0, 0, 1], [0, 1, 3, 3]), shape=(3, 2))
    rows = A @ x <= np.array([1, 4, 0])
    assert solved(cp.Maximize(x[1]), [rows]).value == close(2)
    assert rows.dual_value[:2] == close([0, 0.5])
    assert solved(cp.Maximize(x[1]), [A @ x <= np.array([-1, 4, 0])]).status == cp.INFEASIBLE


def test_quadratic_objective():
    x = cp.Variable()
    floor = x >= 4
    assert solved(cp.Minimize(cp.square(x - 1)), [floor]).value == close(9)
    assert floor.dual_value == close(6)


def test_asymmetry_that_cvxpy_accepts():
    x = cp.Variable(2)
    P = np.array([[2, 1 + 5e-9], [1, 2]])
    assert solved(cp.Minimize(cp.quad_form(x, P) - 6 * cp.sum(x))).value == close(-6)


@pytest.mark.parametrize(("P", "words"), [([[2, 1], [0, 2]], r"not symmetric.*x\[1\]"), ([[1, 0], [0, -1]], "convex")])
def test_a_false_psd_wrap_is_refused(P, words):
    x = cp.Variable(2, name="x")
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(np.array(P, float)))), [x >= -1, x <= 1])
    with pytest.raises(ValueError, match=words):
        problem.solve(solver="RPDLP", canon_backend="SCIPY")  # DIFFENGINE would mirror one triangle


def test_second_order_cones_after_bounds_and_equalities():
    x, t = cp.Variable(2), cp.Variable()
    cone, fixing, floor = cp.SOC(t, x), x[0] == 3, x[1] >= 4
    assert solved(cp.Minimize(t), [cone, floor, fixing, cp.norm(cp.hstack([t, x])) <= 50]).value == close(5)
    assert [fixing.dual_value, floor.dual_value] == close([-0.6, 0.8])
    assert np.hstack([part.ravel() for part in cone.dual_value]) == close([1, -0.6, -0.8])


def test_a_quadratic_objective_as_a_cone():
    x = cp.Variable(2)
    assert solved(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) == 2], use_quad_obj=False).value == close(2)


def test_nan_is_refused():
    x = cp.Variable(2)
    with pytest.raises(ValueError, match=r"(?i)nan"):
        solved(cp.Minimize(cp.sum(x)), [x >= np.array([0, np.nan])])


def test_a_hinge_loss_of_free_weights_is_not_capped():
    """CVXPY 1.9 derives a wrong bound for it when the solver takes bounds."""
    samples, labels = np.array([[1.0, 0], [2, 0], [3, 0], [-4, 0]]), np.array([1.0, 1, 1, 1])
    weights = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.pos(1 - cp.multiply(labels, samples @ weights)) @ [5, 5, 5, 1]))
    assert problem.solve(solver="RPDLP") == pytest.approx(5)
    assert problem.solve(solver="RPDLP", warm_start=False) == pytest.approx(5)
