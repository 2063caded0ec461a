"""The distance rule, accelerated gradient on a box, and both hosts."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from scipy.optimize import lsq_linear

import cvxpy_backend  # noqa: F401 (registers the solver)
import pyomo_backend  # noqa: F401
from rpdlp_plugin import Problem, solve
from rpdlp_plugin.restarts.distance import DistanceRule, accelerated_rule

from generated import KINDS, flaw, known_case
from reference import kkt_error, ray_error

RNG = np.random.default_rng(0)
B, TARGET = RNG.normal(size=(22, 20)), 3 * RNG.normal(size=22)
LEAST_SQUARES = {"c": -B.T @ TARGET, "P": B.T @ B, "col_lower": -1.0, "col_upper": 2.0}
BEST = lsq_linear(B, TARGET, (-1, 2), method="bvls", tol=1e-14).x


def solved(problem, **options):
    return solve(Problem(**problem), **{"algorithm": "agd", "presolve": False, "threads": 1} | options)


@pytest.mark.parametrize(
    ("rule", "lengths"), [(DistanceRule(float, 1 / 2), [1, 2, 4, 8]), (accelerated_rule(), [1, 3, 7, 15])]
)
def test_at_a_constant_distance_epochs_double(rule, lengths):
    assert [next(t for t in range(1, 99) if rule.ends_epoch(1.0, t)) for _ in lengths] == lengths


@pytest.mark.parametrize("algorithm", ["pdhg", "egm"])
@pytest.mark.parametrize(
    ("status", "kind"), [*(("optimal", k) for k in KINDS), ("infeasible", "lp"), ("unbounded", "qp")]
)
def test_saddle_methods_decide_under_the_distance_rule(algorithm, status, kind):
    case = known_case(2, status, kind)
    result = solved(case.problem, algorithm=algorithm, restart="distance")
    assert flaw(case, result) is None
    assert result.restarts > 1


def test_agd_takes_the_steps_of_fista_with_backtracking():
    P, c = LEAST_SQUARES["P"], LEAST_SQUARES["c"]
    x, ahead, weight, curvature = np.zeros(20), np.zeros(20), 1.0, P.diagonal().max()

    def value(x):
        return x @ P @ x / 2 + c @ x

    for _ in range(25):
        gradient = P @ ahead + c
        while True:
            move = np.clip(ahead - gradient / curvature, -1, 2) - ahead
            if value(ahead + move) <= value(ahead) + gradient @ move + curvature / 2 * move @ move:
                break
            curvature *= 1.25
        earlier, weight, before, x = weight, (1 + np.sqrt(1 + 4 * weight**2)) / 2, x, ahead + move
        ahead = x + (earlier - 1) / weight * (x - before)
    assert curvature > P.diagonal().max()
    result = solved(LEAST_SQUARES, restart="none", scaling="none", max_iters=25)
    assert (result.status, result.iterations) == ("iteration_limit", 25)
    assert result.x == pytest.approx(x, abs=1e-10)


@pytest.mark.parametrize(("restart", "period"), [("auto", None), ("fixed", 50), ("none", None)])
@pytest.mark.parametrize("presolve", [False, True])
def test_agd_solves_bounded_least_squares(restart, period, presolve):
    result = solved(LEAST_SQUARES, restart=restart, restart_period=period, presolve=presolve)
    assert (result.status, result.algorithm) == ("optimal", "agd")
    assert result.x == pytest.approx(BEST, abs=1e-5)


def test_restarts_save_agd_most_of_its_steps():
    P = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(60, 60))
    chain = {"c": np.linspace(-1, 2, 60), "P": P, "col_lower": -np.inf}
    assert solved(chain).iterations < solved(chain, restart="none").iterations / 4


@pytest.mark.parametrize(("presolve", "algorithm"), [(False, "agd"), (True, "presolve")])
def test_agd_on_a_linear_objective(presolve, algorithm):
    result = solved({"c": [1.0, -2], "col_lower": -1, "col_upper": 1e4, "maximize": True}, presolve=presolve)
    assert (result.status, result.algorithm, result.objective) == ("optimal", algorithm, pytest.approx(10_002))


def test_agd_finds_a_ray():
    problem = {"c": LEAST_SQUARES["c"], "P": B[:9].T @ B[:9], "col_lower": -np.inf}
    result = solved(problem)
    assert result.status == "unbounded"
    assert ray_error(problem, "unbounded", result.ray) <= 1e-8


def test_agd_honours_a_time_limit_and_a_warm_start():
    P = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(50_000, 50_000))
    assert solved({"c": -np.ones(50_000), "P": P}, time_limit=0.3).status == "time_limit"
    assert (
        solved(LEAST_SQUARES, warm_start=solved(LEAST_SQUARES, tol=1e-6)).iterations < solved(LEAST_SQUARES).iterations
    )


@pytest.mark.parametrize("presolve", [False, True])
def test_agd_takes_bounds_as_rows(presolve):
    """Each bound is stated twice, with either sign, and there is an empty row."""
    A = np.vstack([2 * np.eye(20), -np.eye(20), np.zeros(20)])
    rows = {"A": A, "row_lower": np.r_[np.full(40, -2.0), -1], "row_upper": np.r_[np.full(20, 4.0), np.ones(21)]}
    problem = LEAST_SQUARES | rows | {"col_lower": -np.inf, "col_upper": np.inf}
    result = solved(problem, presolve=presolve)
    assert (result.status, result.algorithm) == ("optimal", "agd")
    assert kkt_error(problem, result.x, result.y) <= 1e-8
    crossed = problem | {"col_lower": np.r_[3.0, np.full(19, -np.inf)]}
    result = solved(crossed, presolve=presolve)
    assert result.status == "infeasible"
    assert ray_error(crossed, "infeasible", result.ray) <= 1e-8


def test_agd_from_cvxpy():
    x = cp.Variable(20)
    bounds = [x >= -1, x <= 2]
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, B.T @ B) / 2 - TARGET @ B @ x), bounds)
    problem.solve("RPDLP", algorithm="agd")
    assert x.value == pytest.approx(BEST, abs=1e-5)
    assert bounds[0].dual_value - bounds[1].dual_value == pytest.approx(B.T @ (B @ BEST - TARGET), abs=1e-4)


def test_agd_from_pyomo():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, None)), pyo.Var()
    model.cap = pyo.Constraint(expr=2 * model.y <= 2)
    model.cost = pyo.Objective(expr=(model.x - model.y) ** 2 + (model.y - 3) ** 2 + model.x)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("rpdlp").solve(model, options={"algorithm": "agd", "presolve": False})
    assert (model.x(), model.y(), model.dual[model.cap]) == pytest.approx((0.5, 1, -1.5), abs=1e-6)


@pytest.mark.parametrize(
    "options", [{"algorithm": "stochastic_egm", "oracle": "coordinate", "seed": 3}, {"restart": "distance"}]
)
def test_a_linear_program_from_both_hosts(options):
    options, x = options | {"presolve": False}, cp.Variable(2, nonneg=True)
    problem = cp.Problem(cp.Minimize(x[0] + x[1]), [x[0] + 2 * x[1] >= 4, 3 * x[0] + x[1] >= 7])
    assert problem.solve("RPDLP", **options) == pytest.approx(3)
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, None))
    model.first = pyo.Constraint(expr=model.x[0] + 2 * model.x[1] >= 4)
    model.second = pyo.Constraint(expr=3 * model.x[0] + model.x[1] >= 7)
    model.cost = pyo.Objective(expr=model.x[0] + model.x[1])
    pyo.SolverFactory("rpdlp").solve(model, options=options)
    assert model.cost() == pytest.approx(3)
