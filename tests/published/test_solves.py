"""The published methods and rules as a user meets them."""

import io

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import cvxpy_backend
import pyomo_backend  # noqa: F401 (registers the solver)
from rpdlp_plugin import Problem, solve

from generated import KINDS, SIDES, flaw, known_case, large_lp, maximised

METHODS = "pdhg", "egm", "admm", "ppm"
RULES = "none", "fixed", "normalized_gap", "flexible", "smoothed_gap"
PAIRS = [(m, r) for m in METHODS for r in RULES] + [("halpern_pdhg", "fixed"), ("adaptive_admm", "fixed")]
LP = known_case(1)


def solved(problem, algorithm, restart="auto", **options):
    period = (2 if algorithm == "ppm" else 100) if restart == "fixed" else None
    options = {"presolve": False, "threads": 1, "restart_period": period} | options
    return solve(Problem(**problem), algorithm=algorithm, restart=restart, **options)


@pytest.mark.parametrize(("algorithm", "restart"), PAIRS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_pairing_solves(algorithm, restart, kind):
    case = maximised(known_case(1, kind=kind))
    result = solved(case.problem, algorithm, restart)
    assert flaw(case, result) is None
    assert result.algorithm == algorithm
    assert restart != "none" or result.restarts == 0


@pytest.mark.parametrize(("algorithm", "restart"), [*zip(METHODS, RULES[1:], strict=True), ("pdhg", "none")])
@pytest.mark.parametrize(("status", "kind"), [("infeasible", "lp"), ("unbounded", "qp")])
def test_no_optimum_ends_with_a_ray(algorithm, restart, status, kind):
    case = known_case(2, status, kind)
    assert flaw(case, solved(case.problem, algorithm, restart)) is None


def test_a_ray_that_the_iterates_do_not_show_is_searched_for():
    case = known_case(2, "infeasible", "socp")
    assert flaw(case, solved(case.problem, "pdhg", "none")) is None


@pytest.mark.parametrize("algorithm", METHODS)
def test_models_without_rows_or_entries(algorithm):
    assert solved({"c": [1, -1], "col_upper": 2}, algorithm).x == pytest.approx([0, 2], abs=1e-7)
    assert solved({"c": [1], "A": [[0]], "row_lower": 1}, algorithm).status == "infeasible"


@pytest.mark.parametrize("algorithm", METHODS)
def test_limits_and_warm_starts(algorithm):
    cut = solved(LP.problem, algorithm, max_iters=1)
    assert (cut.status, cut.iterations) == ("iteration_limit", 1)
    assert solved(LP.problem, algorithm, time_limit=0).status == "time_limit"
    assert solved(LP.problem, algorithm, callback=lambda _: True).status == "interrupted"
    cold = solved(LP.problem, algorithm)
    warm = solved(LP.problem, algorithm, warm_start=(cold.x + 1e-6, cold.y))
    assert flaw(LP, warm) is None
    assert warm.iterations < cold.iterations


def test_a_tolerance_beyond_rounding_ends():
    """Times pi, the optimum has no exact floating-point form for the clean finish to find."""
    irrational = LP.problem | {part: LP.problem[part] * np.pi for part in ("c", *SIDES)}
    assert solved(irrational, "pdhg", "none", tol=1e-30).status == "stalled"


def test_a_short_period_is_kept_and_is_no_stall():
    result = solved(LP.problem, "pdhg", "fixed", restart_period=3, step_ratio=1e-3, max_iters=900)
    assert result.status == "iteration_limit"
    assert [entry.iteration for entry in result.history if entry.restarted] == list(range(3, 900, 3))


@pytest.mark.parametrize(("restart", "name"), [("none", "halpern_pdhg"), ("flexible", "pdhg")])
def test_a_rule_alone_picks_its_method(restart, name):
    assert solved(LP.problem, "auto", restart, tol=1e-2, max_iters=100).algorithm == name


@pytest.mark.parametrize("algorithm", ["pdhg", "egm", "admm"])
def test_two_threads_take_the_same_steps(algorithm):
    problem = large_lp(rows=600, cols=20_000, per_column=3)
    one, two = (solved(problem, algorithm, threads=n, max_iters=20, deterministic=True) for n in (1, 2))
    assert one.x.any()
    assert two.x == pytest.approx(one.x, abs=1e-8)


def test_the_search_follows_the_scale_of_the_costs():
    problem, ratios = large_lp(rows=30, cols=60, per_column=3), []
    for factor in 1, 16:
        log, options = io.StringIO(), {"scaling": "none", "tol": 1e-30, "max_iters": 55_001}
        solved(problem | {"c": factor * problem["c"]}, "pdhg", step_ratio="search", verbose=log, **options)
        ratios.append(float(log.getvalue().split("Step ratio")[1].split()[0]))
    assert ratios[1] == pytest.approx(16 * ratios[0], rel=0.01)
    assert flaw(LP, solved(LP.problem, "egm", step_ratio="search")) is None


@pytest.mark.parametrize("algorithm", METHODS)
def test_from_both_hosts(algorithm):
    options = {"algorithm": algorithm, "restart": "flexible", "presolve": False}
    x = cp.Variable(2, nonneg=True)
    problem = cp.Problem(cp.Minimize(x[0] + 2 * x[1]), [np.array([[1, 3], [3, 1]]) @ x >= [3, 5]])
    assert problem.solve(solver=cvxpy_backend.RPDLP(), **options) == pytest.approx(2.5)
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], domain=pyo.NonNegativeReals)
    model.first = pyo.Constraint(expr=model.x[0] + 3 * model.x[1] >= 3)
    model.second = pyo.Constraint(expr=3 * model.x[0] + model.x[1] >= 5)
    model.cost = pyo.Objective(expr=model.x[0] + 2 * model.x[1])
    pyo.SolverFactory("rpdlp").solve(model, options=options)
    assert pyo.value(model.cost) == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("lp", {"algorithm": "halpern_pdhg", "restart": "normalized_gap"}, "It is for pdhg, egm, admm, ppm"),
        ("lp", {"algorithm": "adaptive_admm", "restart": "none"}, "takes fixed_point, fixed"),
        ("lp", {"algorithm": "pdhg", "restart": "fixed_point"}, "does not go with algorithm='pdhg'"),
        ("lp", {"algorithm": "admm", "restart": "distance"}, "It is for pdhg, egm, agd"),
        ("lp", {"restart": "fixed"}, "needs restart_period"),
        ("lp", {"restart_period": 10}, "restart_period is for restart='fixed'"),
        ("lp", {"algorithm": "egm", "oracle": "uniform"}, "oracle is for"),
        ("lp", {"algorithm": "ppm", "step_ratio": "search"}, "step_ratio='search' does not go"),
        ("lp", {"algorithm": "admm", "scaling": "complete"}, "scaling='complete' does not go"),
        ("lp", {"algorithm": "agd"}, "rows of several variables"),
        ("qp", {"algorithm": "stochastic_egm"}, "has a quadratic objective"),
        ("socp", {"scaling": "complete"}, "has cones"),
    ],
)
def test_a_pairing_that_makes_no_sense_is_refused(kind, options, words):
    with pytest.raises(ValueError, match=words):
        solve(Problem(**known_case(1, kind=kind).problem), **options)
