import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment

from rpdlp_plugin import Problem, solve
from rpdlp_plugin.driver import crossover, vertex


def tied_costs(size):
    return np.random.default_rng(0).integers(1, 4, (size, size)).astype(float)


def assignment(costs, **more):
    ones, eye = np.ones((1, len(costs))), sp.eye_array(len(costs))
    return Problem(costs.ravel(), sp.vstack((sp.kron(eye, ones), sp.kron(ones, eye))), 1, 1, **more)


def assert_best_assignment(x, costs):
    x = np.reshape(x, costs.shape)
    assert set(np.unique(x)) == {0, 1}
    assert (x.sum(0) == 1).all() and (x.sum(1) == 1).all()
    assert (x * costs).sum() == costs[linear_sum_assignment(costs)].sum()


def test_a_large_tied_assignment_is_integral_and_nothing_is_printed(capfd):
    costs = tied_costs(200)
    result = solve(assignment(costs), vertex=True, threads=1)
    assert_best_assignment(result.x, costs)
    assert "basic solution" in result.message and result.error <= 1e-12
    assert capfd.readouterr() == ("", "")


def test_through_cvxpy():
    costs, x = tied_costs(200), cp.Variable((200, 200))
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(costs, x))), [x >= 0, x.sum(0) == 1, x.sum(1) == 1])
    problem.solve(solver="RPDLP", vertex=True, threads=1)
    assert_best_assignment(x.value, costs)


def test_through_pyomo():
    costs, model, span = tied_costs(200), pyo.ConcreteModel(), range(200)
    model.x = pyo.Var(span, span, bounds=(0, 1))
    model.jobs = pyo.Constraint(span, rule=lambda m, i: sum(m.x[i, j] for j in span) == 1)
    model.staff = pyo.Constraint(span, rule=lambda m, j: sum(m.x[i, j] for i in span) == 1)
    model.cost = pyo.Objective(expr=sum(-float(costs[i]) * model.x[i] for i in model.x), sense=pyo.maximize)
    pyo.SolverFactory("rpdlp").solve(model, options={"vertex": True, "threads": 1})
    assert_best_assignment([x.value for x in model.x.values()], costs)


@pytest.mark.parametrize("seed", range(8))
def test_ranged_and_free_rows_and_a_loose_tolerance(seed):
    rng = np.random.default_rng(seed)
    A, upper = rng.normal(size=(8, 15)), np.r_[np.ones(6), np.inf, np.inf]
    problem = Problem(rng.integers(0, 2, 15), A, np.r_[-np.ones(7), -np.inf], upper, -1, 1, maximize=True)
    result = solve(problem, vertex=True, tol=1e-3)
    active = np.vstack((A[np.abs(np.abs(A @ result.x) - 1) < 1e-9], np.eye(15)[np.abs(result.x) == 1]))
    assert np.linalg.matrix_rank(active) == 15
    assert result.objective == pytest.approx(solve(problem).objective, rel=3e-3)


def test_no_rows():
    problem = Problem([0, -1, 0, 0], col_lower=[-1, 0, -np.inf, -np.inf], col_upper=[1, 2, 3, np.inf])
    assert solve(problem, vertex=True).x.tolist() == [-1, 2, 3, 0]


def test_a_wrong_basis_is_not_passed_on(monkeypatch):
    monkeypatch.setattr(vertex, "cross_over", lambda model, point, limits: (0 * point.x, point.y))
    with pytest.warns(RuntimeWarning, match="may not be a vertex: crossover found no basis"):
        result = solve(assignment(np.ones((5, 5))), vertex=True)
    assert result.status == "optimal" and result.x.sum() == pytest.approx(5) and "may not be" in result.message


def test_the_time_limit_stops_crossover(monkeypatch):
    def late(model, point, limits):
        limits._deadline = 0
        return crossover.cross_over(model, point, limits)

    monkeypatch.setattr(vertex, "cross_over", late)
    with pytest.warns(RuntimeWarning, match="the time limit was reached"):
        result = solve(assignment(np.ones((5, 5))), vertex=True)
    assert result.status == "optimal" and result.x == pytest.approx(0.2)


def test_only_a_linear_program_has_vertices():
    with pytest.raises(ValueError, match="has a quadratic objective"):
        solve(Problem([1], P=[[1]]), vertex=True)
    with pytest.raises(ValueError, match="has cones"):
        solve(Problem([1], [[1], [0]], [0, -1], cones=[[0, 1]]), vertex=True)
