"""Cones beyond the linear: duals and rays in CVXPY's conventions, re-solves, and the names that `explain` gives."""

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_backend.solver import CVXPY_VERSION
from cvxpy_backend.translation import Translation
from rpdlp_plugin import explain

RNG = np.random.default_rng(0)
SQUARE = RNG.normal(size=(3, 3))
SYMMETRIC, SKEW = SQUARE + SQUARE.T, SQUARE - SQUARE.T


def exponential():
    x, y, z = cp.Variable((2, 2)), cp.Variable((2, 2)), cp.Variable((2, 2))
    return cp.Minimize(cp.sum(z) - cp.sum(x)), [
        cp.ExpCone(x, y, z),
        y == np.array([[1, 2], [3, 4]]),
        x >= SQUARE[:2, :2],
    ]


def power():
    x, y, z = cp.Variable(2), cp.Variable(2), cp.Variable(2)
    return cp.Maximize(cp.sum(z)), [cp.PowCone3D(x, y, z, [0.2, 0.6]), x + 2 * y <= [3, 5]]


def long_power():
    W, z = cp.Variable((3, 2)), cp.Variable(2)
    alpha = np.array([[0.2, 0.5], [0.3, 0.1], [0.5, 0.4]])
    return cp.Maximize(cp.sum(z)), [cp.PowConeND(W, z, alpha), np.array([1, 2, 3]) @ W <= [3, 5]]


def semidefinite():
    X, t = cp.Variable((3, 3), symmetric=True), cp.Variable()
    return cp.Minimize(cp.sum_squares(X - SYMMETRIC) + t), [X >> 0, t * np.eye(2) >> SYMMETRIC[1:, 1:], X[0, 1] == 0.3]


def hermitian():
    Z = cp.Variable((3, 3), hermitian=True)
    return cp.Maximize(cp.real(cp.trace((SYMMETRIC + 1j * SKEW) @ Z))), [Z >> 0, cp.real(cp.trace(Z)) <= 2]


def geometric():
    height, width, depth = (cp.Variable(pos=True) for _ in range(3))
    return cp.Maximize(height * width * depth), [2 * height * (width + depth) <= 100, width * depth <= 10]


def every_cone():
    parts = [model() for model in (power, exponential, semidefinite)]
    x = cp.Variable(2, nonneg=True)
    cost = sum(goal.expr if isinstance(goal, cp.Minimize) else -goal.expr for goal, _ in parts) - x @ [1, 2]
    return cp.Minimize(cost), [rule for _, rules in parts for rule in rules] + [cp.SOC(cp.Constant(2), x), x[1] <= 1]


def duals(problem):
    values = [constraint.dual_value for constraint in problem.constraints]
    return [np.asarray(part) for value in values for part in (value if isinstance(value, list) else [value])]


@pytest.mark.parametrize("model", [exponential, power, long_power, semidefinite, hermitian, geometric, every_cone])
def test_values_and_duals_are_those_of_scs(model):
    ours, theirs = cp.Problem(*model()), cp.Problem(*model())
    ours.solve(solver="RPDLP", gp=model is geometric)
    theirs.solve(solver="SCS", gp=model is geometric, eps=1e-10)
    assert (ours.status, ours.value) == ("optimal", pytest.approx(theirs.value, rel=1e-6))
    for mine, other in zip(duals(ours), duals(theirs), strict=True):
        assert mine.shape == other.shape
        assert mine == pytest.approx(other, abs=1e-3)


def test_the_price_of_wealth_is_marginal_utility():
    x, wealth = cp.Variable(3), cp.Parameter(pos=True)
    budget = cp.sum(x) <= wealth
    problem = cp.Problem(cp.Maximize([1, 2, 3] @ cp.log(x)), [budget])
    for wealth.value in (12.0, 13.0, 1e4):
        problem.solve(solver="RPDLP")
        assert budget.dual_value == pytest.approx(6 / wealth.value, rel=1e-4)


@pytest.mark.parametrize("model", [exponential, power, semidefinite, every_cone])
def test_a_second_solve_and_a_given_result_start_at_the_answer(model):
    first, second = cp.Problem(*model()), cp.Problem(*model())
    value = first.solve(solver="RPDLP", tol=1e-10)
    assert second.solve(solver="RPDLP", warm_start=first.solver_stats.extra_stats) == pytest.approx(value)
    assert first.solve(solver="RPDLP") == pytest.approx(value)
    assert first.solver_stats.num_iters == second.solver_stats.num_iters == 0


@pytest.mark.skipif(CVXPY_VERSION < (1, 9), reason="needs CVXPY 1.9")
def test_a_semidefinite_certificate_is_a_matrix():
    X = cp.Variable((2, 2), symmetric=True)
    cone, diagonal, corner = X >> 0, cp.diag(X) == 1, X[0, 1] == 2
    problem = cp.Problem(cp.Minimize(0), [cone, diagonal, corner])
    problem.solve(solver="RPDLP")
    assert problem.status == cp.INFEASIBLE
    Y = cone.dual_value
    assert np.linalg.eigvalsh(Y)[0] >= -1e-7 * Y.max() and np.sum(Y * [[1, 2], [2, 1]]) < 0
    assert [*diagonal.dual_value, corner.dual_value] == pytest.approx([*np.diag(Y), 2 * Y[0, 1]], rel=1e-5)


def test_unbounded_along_a_cone():
    x, X = cp.Variable(), cp.Variable((2, 2), PSD=True)
    assert cp.Problem(cp.Minimize(cp.exp(x) + x)).solve(solver="RPDLP") == -np.inf
    assert cp.Problem(cp.Maximize(X[0, 1]), [X[0, 0] == X[1, 1]]).solve(solver="RPDLP") == np.inf


def test_rows_after_a_matrix_keep_their_names():
    X, x = cp.Variable((3, 3), symmetric=True), cp.Variable(3, name="x")
    data, *_ = cp.Problem(cp.Minimize(0), [cp.ExpCone(*x), X >> 0]).get_problem_data("RPDLP")
    assert [name.startswith("entry 0 of ExpCone") for name in Translation(data).problem.row_names].index(True) == 6


def named(constraints, objective=0):
    found = explain(cp.Problem(cp.Minimize(objective), constraints))
    assert found.status == "infeasible" and found.verified
    return [part.text.split(":")[0] for part in found.constraints + found.bounds]


def test_explain_names_cones_and_atoms():
    x, y, z = cp.Variable(2), cp.Variable(2), cp.Variable(2, name="z", bounds=[None, 2])
    assert named([x[0] <= 9, cp.ExpCone(x, y, z), y == 1, x[1] >= 0.72]) == [
        "constraints[1], entry [1]", "constraints[2], entry [1]", "constraints[3]", "z[1] <= 2",
    ]  # fmt: skip
    assert named([cp.PowCone3D(x, y, z, 0.3), x + y <= 1, z[0] >= 1.5]) == [
        "constraints[0], entry [0]", "constraints[1], entry [0]", "constraints[2]",
    ]  # fmt: skip
    w = cp.Variable(3)
    assert named([cp.PowConeND(w, y[0], np.array([0.3, 0.5, 0.2])), cp.sum(w) <= 1, y[0] >= 2]) == [
        "constraints[0]", "constraints[1]", "constraints[2]",
    ]  # fmt: skip
    assert named([y >= 0, cp.log(x) >= 1, x[1] <= 2]) == ["constraints[1], entry [1]", "constraints[2]"]
    assert named([x[0] <= -1], -cp.log(x[0])) == ["the domain of the objective", "constraints[0]"]


def test_explain_names_matrices():
    S, X = cp.Variable((2, 2), symmetric=True), cp.Variable((2, 2), PSD=True, name="X")
    assert named([S[1, 1] <= 5, S >> 0, S[0, 0] <= -1]) == ["constraints[1]", "constraints[2]"]
    assert named([cp.trace(X) <= 1, X[0, 1] >= 1]) == ["an attribute of X", "constraints[0]", "constraints[1]"]
    runaway = explain(cp.Problem(cp.Maximize(X[1, 1]), [X[0] == [1, 0]])).variables
    assert [(part.component is X, part.index) for part in runaway] == [(True, (1, 1))]


def test_explain_takes_a_geometric_program():
    x, y = cp.Variable(pos=True, name="x"), cp.Variable(pos=True)
    assert named([x / y <= 50, x + y <= 2, x * y >= 4], x * y) == ["constraints[1]", "constraints[2]"]
    runaway = explain(cp.Problem(cp.Maximize(x * y), [y == 2])).variables
    assert [part.component is x for part in runaway] == [True]


OFF_THEIR_DOMAINS = {
    "inv_pos": lambda x: cp.sum(cp.inv_pos(x)),
    "quad_over_lin": lambda x: cp.quad_over_lin(x[1:] - 1, x[0]),
    "sqrt": lambda x: -cp.sum(cp.sqrt(x)),
    "geo_mean": lambda x: -cp.geo_mean(x),
    "log": lambda x: -cp.sum(cp.log(x)),
    "matrix_frac": lambda x: cp.matrix_frac(np.ones(3), cp.diag(x)),
}


@pytest.mark.parametrize("size", [1e-4, 1, 1e6])
@pytest.mark.parametrize("atom", OFF_THEIR_DOMAINS)
def test_a_constraint_that_leaves_an_atoms_domain_is_infeasible(atom, size):
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(OFF_THEIR_DOMAINS[atom](x)), [x[0] <= -size])
    problem.solve(solver="RPDLP")
    assert problem.status == "infeasible"
