"""The keywords, options and results of the classic and the new interface."""

import io
import json
import logging
import math
import pickle

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolutionStatus

import rpdlp_plugin
from pyomo_backend import RPDLP, compat
from rpdlp_plugin import Solver

from pyomo_models import near, plan, random_lp, rebuild, solve, workshop
from reference import ray_error

QUIETLY = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


@pytest.fixture
def calls(monkeypatch):
    """The options of each call of the core."""
    seen, core_solve = [], Solver.solve

    def spy(solver, problem, **options):
        seen.append({name: value for name, value in options.items() if name != "verbose"})
        return core_solve(solver, problem, **options)

    monkeypatch.setattr(Solver, "solve", spy)
    return seen


def without_starts(calls):
    return [{name: value for name, value in call.items() if name != "warm_start"} for call in calls]


def infeasible():
    m = workshop()
    m.order = pyo.Constraint(expr=m.x[0] + m.x[1] >= 9)
    return m


def unbounded():
    m = workshop()
    m.wood.deactivate()
    m.labour.deactivate()
    return m


@pytest.mark.parametrize("name", ["rpdlp", "RPDLP"])
@pytest.mark.parametrize("factory", [pyo.SolverFactory, compat.SolverFactory], ids=["classic", "new"])
def test_factories(factory, name):
    m = workshop()
    with factory(name) as solver:
        assert solver.available()
        assert rpdlp_plugin.__version__.startswith(".".join(map(str, solver.version())))
        solver.solve(m)
    assert [*plan(m), m.dual[m.metal], m.slack[m.wood]] == near([2, 6, 0, 1.5, 2])


def test_classic_results():
    m = workshop()
    results = pickle.loads(pickle.dumps(solve(m)))
    assert (results.solver.status, results.solver.termination_condition) == ("ok", "optimal")
    summary = results.problem
    assert [summary.lower_bound, summary.upper_bound] == near([36, 36])
    assert (summary.number_of_constraints, summary.number_of_variables, summary.number_of_nonzeros) == (3, 3, 6)
    m.solutions.store_to(results)
    written = io.StringIO()
    results.write(ostream=written, format="json")
    point = json.loads(written.getvalue())["Solution"][1]
    assert [point["Variable"]["x[1]"]["Value"], point["Constraint"]["metal"]["Dual"]] == near([6, 1.5])
    assert plan(m.clone()) == plan(pickle.loads(pickle.dumps(m))) == plan(m)


@pytest.mark.parametrize("symbolic", [False, True])
def test_classic_loading_later(symbolic):
    m = workshop()
    results = solve(m, load_solutions=False, symbolic_solver_labels=symbolic)
    assert plan(m) == [None] * 3 and not m.dual
    assert ("x[1]" in str(results)) == symbolic
    m.solutions.load_from(results)
    assert [*plan(m), m.dual[m.metal], m.rc[m.x[2]], m.slack[m.wood]] == near([2, 6, 0, 1.5, -1.5, 2])


def test_suffixes_keyword_needs_no_declaration():
    m = workshop()
    del m.dual, m.rc, m.slack
    point = solve(m, suffixes=["dual"], load_solutions=False, symbolic_solver_labels=True).solution(0)
    assert point.constraint["metal"] == {"Dual": near(1.5)}


@pytest.mark.parametrize("load", [True, False])
@pytest.mark.parametrize("make", [infeasible, unbounded])
def test_classic_reports_and_leaves_the_variables_alone(make, load):
    m = make()
    m.x[0] = 1.5
    results = solve(m, load_solutions=load)
    assert results.solver.termination_condition == make.__name__
    assert not pyo.check_optimal_termination(results) and len(results.solution) == 0
    assert plan(m) == [1.5, None, None] and not m.dual


@pytest.mark.parametrize(
    ("keywords", "condition"),
    [({"timelimit": 0}, "maxTimeLimit"), ({"options": {"max_iters": 1}}, "maxIterations")],
)
def test_classic_limit_loads_the_best_point(keywords, condition):
    m = rebuild(random_lp(1))
    results = solve(m, **keywords)
    assert (results.solver.status, results.solver.termination_condition) == ("aborted", condition)
    assert all(math.isfinite(value) for value in plan(m))
    later = solve(m, load_solutions=False, **keywords)
    assert later.solution(0).status == SolutionStatus.unknown
    m.solutions.load_from(later)


def test_a_feasible_point_at_a_limit_is_called_one():
    m = workshop()
    m.x.set_values(dict.fromkeys(m.x, 1))
    results = solve(m, load_solutions=False, warmstart=True, timelimit=0)
    assert results.solution(0).status == SolutionStatus.stoppedByLimit


@pytest.mark.parametrize("tee", [0, 1])
def test_tee_may_be_a_number(capsys, tee):
    solve(workshop(), tee=tee)
    assert ("optimal" in capsys.readouterr().out) == bool(tee)


def test_classic_load_vars():
    m, solver = workshop(), pyo.SolverFactory("rpdlp")
    with pytest.raises(compat.NoSolutionError):
        solver.load_vars()
    solver.solve(m, load_solutions=False)
    solver.load_vars([m.x[1]])
    assert plan(m) == [None, near(6), None]
    solver.load_vars()
    assert plan(m) == near([2, 6, 0])
    m.hours = -1
    solver.solve(m)
    with pytest.raises(compat.NoSolutionError):
        solver.load_vars()


def test_classic_options_are_layered_and_do_not_leak(calls):
    solver = pyo.SolverFactory("rpdlp", options={"eps": 1e-5}, solver_io="python")
    solver.options["seed"] = "3"
    solver.options.TimeLimit = 50
    solver.set_options("presolve=False")
    solver.config.threads = 1
    solver.solve(workshop(), options={"tol": 1e-4}, options_string="max_iter=9000", timelimit=20, keepfiles=True)
    solver.solve(workshop())
    standing = {"tol": 1e-5, "seed": 3, "time_limit": 50, "presolve": False, "threads": 1}
    assert without_starts(calls) == [standing | {"tol": 1e-4, "max_iters": 9000, "time_limit": 20}, standing]


def test_new_options_are_layered_and_do_not_leak(calls):
    solver = RPDLP(seed=3, time_limit=50, threads=0)
    solver.config.solver_options["eps"] = 1e-5
    solver.solve(workshop(), solver_options={"max_iters": 9000}, tol=1e-4, time_limit=20)
    solver.solve(workshop())
    standing = {"tol": 1e-5, "seed": 3, "time_limit": 50, "threads": 0}
    assert without_starts(calls) == [standing | {"tol": 1e-4, "max_iters": 9000, "time_limit": 20}, standing]
    assert not RPDLP().config.solver_options


@pytest.mark.parametrize("factory", [pyo.SolverFactory, compat.SolverFactory], ids=["classic", "new"])
def test_callback_is_called(factory):
    seen = []
    factory("rpdlp").solve(rebuild(random_lp(1)), solver_options={"callback": seen.append})
    assert seen


def test_tee_and_logfile(capsys, tmp_path):
    solver, logfile = pyo.SolverFactory("rpdlp"), tmp_path / "solve.log"
    solver.solve(workshop(), tee=True, logfile=logfile, options={"verbose": True})
    shown = capsys.readouterr().out
    assert "optimal" in shown.lower() and logfile.read_text(encoding="utf-8") == shown
    logfile.unlink()
    solver.solve(workshop())
    assert capsys.readouterr().out == "" and not logfile.exists()


def test_new_tee_takes_streams_and_loggers(caplog):
    stream = io.StringIO()
    with caplog.at_level(logging.INFO, "solves"):
        results = RPDLP().solve(workshop(), tee=[stream, logging.getLogger("solves")])
    assert stream.getvalue() == results.solver_log
    assert "optimal" in caplog.text.lower()


def test_warmstart_reads_values_and_duals(calls):
    m = workshop()
    m.x[0], m.x[1], m.dual[m.metal] = 1, math.nan, 2
    solve(m, warmstart=True)
    x, y = calls[0]["warm_start"]
    assert (x.tolist(), y.tolist()) == ([1, 0, 0], [0, 2, 0])
    assert plan(m) == near([2, 6, 0])


def test_warmstart_remembers_duals_and_saves_work():
    m, solver = rebuild(random_lp(1)), RPDLP()
    del m.dual
    cold, warm = solver.solve(m), solver.solve(m, warmstart=True)
    assert warm.extra_info.iterations < cold.extra_info.iterations / 2
    m.cap = pyo.Constraint(expr=m.x[5] <= m.x[5].value + 1)
    m.x[3].fix()
    assert solver.solve(m, warmstart=True).incumbent_objective == near(RPDLP().solve(m).incumbent_objective)


def test_new_results_outlive_the_next_solve():
    m, solver = workshop(), RPDLP()
    first = solver.solve(m, load_solutions=False)
    m.hours = 21
    solver.solve(m)
    loader = first.solution_loader
    assert [first.incumbent_objective, first.objective_bound] == near([36, 36])
    assert loader.get_slacks([m.wood]) == {m.wood: near(2)}
    assert loader.get_primals()[m.x[0]] == loader.get_vars()[m.x[0]] == near(2)
    loader.load_vars([m.x[0]])
    assert plan(m) == near([2, 6, 0])


def test_new_limit_raises_unless_told_not_to():
    m = rebuild(random_lp(1))
    with pytest.raises(compat.NoOptimalSolutionError, match="iteration_limit"):
        RPDLP(max_iters=1).solve(m)
    assert set(plan(m)) == {None}
    results = RPDLP(max_iters=1).solve(m, raise_exception_on_nonoptimal_result=False)
    assert results.termination_condition == compat.TerminationCondition.iterationLimit
    assert (results.incumbent_objective, results.objective_bound) == (None, -math.inf)
    assert None not in plan(m)


def test_rays():
    m = infeasible()
    ray = RPDLP().solve(m, **QUIETLY).solution_loader.get_ray()
    problem = {
        "c": [3, 5, 1],
        "A": [[1, 0, 0], [0, 2, 1], [3, 2, 1], [1, 1, 0]],
        "row_lower": [-math.inf] * 3 + [9],
        "row_upper": [4, 12, 18, math.inf],
        "maximize": True,
    }
    assert ray_error(problem, "infeasible", [ray[row] for row in (m.wood, m.metal, m.labour, m.order)]) < 1e-6
    m = unbounded()
    ray = RPDLP().solve(m, **QUIETLY).solution_loader.get_ray()
    assert ray[m.x[0]] > 0 and [ray[m.x[j]] / ray[m.x[0]] for j in (1, 2)] == near([0, 0])
