"""Integer LPs through CVXPY, and CVXPY's choice of a default solver."""

import os
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import rpdlp_plugin
from cvxpy_backend import RPDLP
from cvxpy_backend.solver import CVXPY_VERSION

from launching import ROOT


def stocking(cost=cp.sum, **attributes):
    units = cp.Variable(2, name="units", **attributes)
    return cp.Problem(cp.Minimize(cost(units)), [units >= 0.25])


@pytest.mark.parametrize("solver", ["RPDLP", RPDLP()], ids=["name", "instance"])
@pytest.mark.parametrize("kind", ["integer", "boolean"])
def test_values_are_whole(solver, kind):
    problem = stocking(**{kind: True})
    assert problem.solve(solver=solver) == 2 and problem.variables()[0].value.tolist() == [1, 1]
    assert problem.constraints[0].dual_value.tolist() == [0, 0]


def test_prices_follow_a_parameter():
    on, output, demand = cp.Variable(2, boolean=True), cp.Variable(2, nonneg=True), cp.Parameter()
    balance = cp.sum(output) >= demand
    problem = cp.Problem(cp.Minimize([500, 100] @ on + [20, 45] @ output), [balance, output <= 100 * on])
    for demand.value, cost, price in (130, 3950, 45), (10, 550, 45), (90, 2300, 20):
        assert (problem.solve(solver="RPDLP"), balance.dual_value) == pytest.approx((cost, price))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_finite_set():
    size = cp.Variable()
    cp.Problem(cp.Minimize(cp.abs(size - 1.4)), [cp.FiniteSet(size, [0.5, 1.25, 2])]).solve(solver="RPDLP")
    assert size.value == pytest.approx(1.25)


def test_no_optimum():
    x = cp.Variable(integer=True)
    assert cp.Problem(cp.Minimize(x), [x >= 0.2, x <= 0.8]).solve(solver="RPDLP") == np.inf
    assert cp.Problem(cp.Minimize(x), [x <= 0.8]).solve(solver="RPDLP") == -np.inf


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_limit_gives_the_starting_values_or_says_that_there_is_no_point():
    x = cp.Variable(4, boolean=True)
    problem = cp.Problem(cp.Maximize([8, 11, 6, 4] @ x), [[5, 7, 4, 3] @ x <= 14])
    with pytest.raises(cp.SolverError, match="time limit.*no integer point"):
        problem.solve(solver="RPDLP", time_limit=0, warm_start=False)
    x.value = np.array([1, 1, 0, 0])
    problem = cp.Problem(problem.objective, problem.constraints)
    assert (problem.solve(solver="RPDLP", time_limit=0), problem.status) == (19, "user_limit")


@pytest.mark.skipif(CVXPY_VERSION < (1, 9), reason="CVXPY refuses these itself")
@pytest.mark.parametrize(("cost", "words"), [(cp.sum_squares, "a quadratic objective"), (cp.norm, "cones")])
def test_integers_beside_curves_are_refused_by_name(cost, words):
    with pytest.raises(cp.SolverError, match=rf"units\[0\]' is integer.*{words}.*relaxation"):
        stocking(cost, integer=True).solve(solver="RPDLP")


def chosen(problem):
    try:
        return problem.get_problem_data(None)[1].solver.name()
    except cp.SolverError as error:
        return "RPDLP" if "RPDLP takes" in str(error) else None


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_is_the_default_only_when_asked_and_for_what_it_takes():
    taken = [stocking(), stocking(cp.sum_squares), stocking(cp.log_sum_exp), stocking(cp.norm1, integer=True)]
    left = [stocking(cp.sum_squares, integer=True), stocking(cp.norm, boolean=True)]
    before = list(map(chosen, taken + left))
    assert "RPDLP" not in before
    rpdlp_plugin.set_cvxpy_default()
    try:
        assert list(map(chosen, taken + left)) == ["RPDLP"] * len(taken) + before[len(taken) :]
        assert taken[0].solve() == pytest.approx(0.5) and taken[0].solver_stats.solver_name == "RPDLP"
        assert taken[0].get_problem_data("SCS")[1].solver.name() == "SCS"
    finally:
        rpdlp_plugin.set_cvxpy_default(False)
    assert list(map(chosen, taken + left)) == before


def test_the_environment_can_ask():
    code = "import rpdlp_plugin, cvxpy as cp; p = cp.Problem(cp.Minimize(cp.abs(cp.Variable()))); p.solve()\n"
    code += "assert p.solver_stats.solver_name == 'RPDLP'"
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"RPDLP_CVXPY_DEFAULT": "1"}, cwd=ROOT, check=True)
