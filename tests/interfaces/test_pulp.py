"""The PuLP back end. These run on PuLP 3 or 4, whichever is installed; `make test-downstream` has PuLP 4."""

import os
import subprocess
import sys

import numpy as np
import pytest

import rpdlp_plugin

from launching import ROOT

pulp = pytest.importorskip("pulp")
IS_4 = hasattr(pulp, "LpSolveStatus")


def outcome(problem, **options):
    """The status's name, and whether there is a solution."""
    answer = problem.solve(pulp.RPDLP(**{"msg": False} | options))
    if IS_4:
        return answer.status.name, answer.has_solution
    assert answer == problem.status
    return pulp.LpStatus[answer].replace(" ", ""), problem.sol_status > 0


def factory(sense=pulp.LpMaximize, cat="Continuous"):
    problem = pulp.LpProblem("factory", sense)
    doors, windows, gates = (problem.add_variable(name, 0, None, cat) for name in ("doors", "windows", "gates"))
    waste = problem.add_variable("waste")
    problem += -sense * (3 * doors + 5 * windows + gates + 7)
    problem += doors <= 4, "frames"
    problem += 2 * windows <= 12, "glass"
    problem += 3 * doors + 2 * windows + 4 * gates <= 18, "hours"
    problem += doors + windows >= 1, "orders"
    problem += waste + doors == 0, "scrap"
    return problem


def answers(problem):
    variables, rows = sorted(problem.variables(), key=lambda each: each.name), problem.constraints()
    columns = {name: [getattr(each, name) for each in variables] for name in ("varValue", "dj")}
    return columns | {name: [getattr(each, name) for each in rows] for name in ("pi", "slack")}


@pytest.mark.parametrize("sense", [pulp.LpMaximize, pulp.LpMinimize])
def test_values_prices_and_slacks(sense):
    problem = factory(sense)
    assert outcome(problem) == ("Optimal", True) and pulp.value(problem.objective) == -sense * 43
    found = answers(problem)
    assert found["varValue"] == [2, 0, -2, 6] and found["slack"] == [2, 0, 0, -7, 0]
    assert found["pi"] == pytest.approx(-sense * np.array([0, 1.5, 1, 0, 0]))
    assert found["dj"] == pytest.approx(-sense * np.array([0, -3, 0, 0]))


def blend(seed):
    rng, problem = np.random.default_rng(seed), pulp.LpProblem("blend")
    amounts = [problem.add_variable(f"x{j:02}", 0, 40) for j in range(20)]
    problem += pulp.lpDot(rng.uniform(100, 900, 20).tolist(), amounts)
    problem += pulp.lpSum(amounts) == 100
    for row in rng.uniform(0, 1, (4, 20)):
        problem += pulp.lpDot(row.tolist(), amounts) >= 100 * row.mean()
    for row in rng.uniform(0, 1e-3, (4, 20)):
        problem += pulp.lpDot(row.tolist(), amounts) <= 100 * row.mean()
    return problem


@pytest.mark.parametrize("seed", range(3))
def test_duals_are_those_of_highs(seed):
    problem, reference = blend(seed), blend(seed)
    assert outcome(problem) == ("Optimal", True)
    reference.solve(pulp.HiGHS(msg=False))
    ours, theirs = answers(problem), answers(reference)
    for name in ("varValue", "dj", "pi"):
        assert ours[name] == pytest.approx(theirs[name], rel=1e-6, abs=1e-6)
    assert np.abs(ours["slack"]) == pytest.approx(theirs["slack"], abs=1e-6)  # HiGHS's are never negative


def test_tied_optima_give_a_vertex():
    problem = pulp.LpProblem("assignment")
    x = [[problem.add_variable(f"x{i}{j}", 0) for j in range(4)] for i in range(4)]
    problem += pulp.lpSum(x)
    for line in (*x, *zip(*x, strict=True)):
        problem += pulp.lpSum(line) == 1
    assert outcome(problem) == ("Optimal", True)
    assert sorted(answers(problem)["varValue"]) == [0] * 12 + [1] * 4


def test_no_objective_and_no_rows():
    problem = pulp.LpProblem("feasibility")
    x = problem.add_variable("x", 0, 9)
    problem += 2 * x == 5
    assert outcome(problem) == outcome(problem) == ("Optimal", True) and x.varValue == 2.5
    problem = pulp.LpProblem("box")
    problem += 3 * problem.add_variable("x", -1, 9)
    assert outcome(problem) == ("Optimal", True) and pulp.value(problem.objective) == -3


def test_statuses_leave_no_stale_values():
    problem = factory()
    outcome(problem)
    problem += problem.variablesDict()["windows"] >= 7, "promise"
    assert outcome(problem) == ("Infeasible", False) and set(answers(problem)["varValue"]) == {None}
    assert "promise" in str(rpdlp_plugin.explain(problem.solverModel))
    assert outcome(blend(0), timeLimit=0) == ("TimeLimit" if IS_4 else "NotSolved", False)
    assert outcome(blend(0), options=["max_iters=0"]) == ("IterationLimit" if IS_4 else "NotSolved", False)
    problem = pulp.LpProblem("open")
    problem += 1 * problem.add_variable("x")
    assert outcome(problem) == ("Unbounded", False)


def test_integers_are_solved_or_relaxed():
    problem = factory(cat="Integer")
    problem += 3 * problem.variablesDict()["windows"] <= 16, "putty"
    assert outcome(problem, gapRel=0, gapAbs=0, warmStart=True) == ("Optimal", True)
    assert (pulp.value(problem.objective), problem.variablesDict()["windows"].varValue) == (38, 5)
    assert outcome(problem, mip=False) == ("Optimal", True)
    assert pulp.value(problem.objective) == pytest.approx(41)
    assert not outcome(problem, timeLimit=0)[1]


def test_a_set_is_ordered_by_its_weights():
    problem = pulp.LpProblem("blend", pulp.LpMaximize)
    a, b, c = (problem.add_variable(name, 0, 1) for name in "abc")
    problem += 4 * a + 3 * b + c
    if IS_4:
        problem.add_sos_group(pulp._rustcore.SosKind.Sos2, "pair", {a: 1, b: 3, c: 2})
    else:
        problem.sos2["pair"] = {a: 1, b: 3, c: 2}
    assert outcome(problem) == ("Optimal", True) and (a.varValue, b.varValue, c.varValue) == (1, 0, 1)


def test_the_log_and_options(tmp_path, capsys):
    path = tmp_path / "solve.log"
    outcome(factory(), logPath=str(path), threads=1, gapRel=0.01, tol=1e-9)
    assert "optimal" in path.read_text() and capsys.readouterr().out == ""
    factory().solve(pulp.getSolver("RPDLP"))
    assert "optimal" in capsys.readouterr().out
    with pytest.raises(ValueError, match="Did you mean 'presolve'"):
        outcome(factory(), presolv=False)
    solver = pulp.getSolver("RPDLP", msg=False, timeLimit=5, tol=1e-6)
    assert pulp.getSolverFromDict(solver.toDict()).toDict() == solver.copy().toDict() == solver.toDict()


def test_resolves_are_warm_and_see_edits():
    problem, solver = blend(0), pulp.RPDLP(msg=False)
    problem.solve(solver)
    cold, value = solver.result.iterations, pulp.value(problem.objective)
    problem.resolve()
    assert solver.result.iterations < cold
    problem += problem.variables()[int(np.argmax(solver.result.x))] == 0
    problem.resolve()
    assert pulp.value(problem.objective) > value + 1
    assert outcome(problem, warmStart=True) == ("Optimal", True)


def test_the_hook_registers_it_and_leaves_the_default_and_the_core():
    code = (
        "import sys, _rpdlp_hook; _rpdlp_hook.install(); import pulp\n"
        "assert pulp.getSolver('RPDLP').available() and not isinstance(pulp.LpSolverDefault, pulp.RPDLP)\n"
        "assert 'rpdlp_plugin.model' not in sys.modules"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT), "RPDLP_AUTOREGISTER": "0"}
    job = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, timeout=120)
    assert job.returncode == 0 and "RPDLP" not in job.stderr, job.stderr
