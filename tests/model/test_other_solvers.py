"""Options that a script still holds from another solver, in the table and through every host."""

import dataclasses
import io
import warnings

import cvxpy as cp
import highspy
import pyomo.environ as pyo
import pytest

from rpdlp_plugin import Problem, Solver, linprog, solve
from rpdlp_plugin.model import other_solvers
from rpdlp_plugin.model.settings import Settings, canonical_name, canonical_options, parse_text

OURS = [option.name for option in dataclasses.fields(Settings)]


@pytest.fixture(autouse=True)
def nothing_said_yet(monkeypatch):
    monkeypatch.setattr(other_solvers, "_warned", set())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"mipgap": 0.01, "MIPGapAbs": 2}, {"mip_gap": 0.01, "mip_abs_gap": 2}),
        ({"rel_gap": 0.1, "mip_rel_gap": 0.2, "ratioGap": 0.3}, {"mip_gap": 0.1}),
        ({"cplex_params": {"mip.tolerances.mipgap": 0, "timelimit": 9}}, {"mip_gap": 0, "time_limit": 9}),
        ({"seconds": 5, "time_limit": 8}, {"time_limit": 5}),
        ({"tmlim": 500}, {"time_limit": 500}),
        ({"tm_lim": 500}, {"time_limit": 0.5}),
        ({"Threads": 2, "Seed": 3}, {"threads": 2, "seed": 3}),
        ({"threads": 0, "Threads": 0, "presolve": "choose", "Crossover": -1, "LogFile": "", "scaling": 10}, {}),
        ({"presolve": "off", "scaling": 0}, {"presolve": False, "scaling": "none"}),
        ({"Presolve": 0, "normalize": False}, {"presolve": False, "scaling": "none"}),
        ({"Presolve": 2, "normalize": True, "run_crossover": "off"}, {}),
        ({"solver": "simplex", "run_crossover": "off"}, {"vertex": "if_linear"}),
        ({"run_crossover": "on", "vertex": False}, {}),
        ({"output_flag": False, "log_to_console": True}, {}),
        ({"OutputFlag": 1}, {"verbose": True}),
        ({"abstol": 1e-5, "reltol": 1e-6, "tol_feas": 1e-4}, {"tol": 1e-6}),
    ],
    ids=str,
)
def test_options_with_a_meaning(theirs, ours):
    assert Settings.from_options(theirs) == Settings.from_options(canonical_options(theirs)) == Settings(**ours)


@pytest.mark.parametrize(
    "name",
    ["simplex_strategy", "mip_heuristic_effort", "MIPFocus", "BarHomogeneous", "emphasis_mip", "barrier.crossover",
     "maxNodes", "nopresol", "mu_strategy", "ma57_pivtol", "polish", "acceleration_lookback", "tol_ktratio", "solver"],
)  # fmt: skip
def test_an_option_without_one_warns_once(name):
    with pytest.warns(UserWarning, match=f"RPDLP ignores {name}='ipm'") as said:
        solver = Solver(Problem([1]), **{name: "ipm"})
        assert solver.solve(**{name: "ipm"}).status == solve(Problem([1]), **{name: "ipm"}).status == "optimal"
    assert len(said) == 1


def test_every_option_of_the_solvers_at_hand_is_known():
    clarabel, osqp = pytest.importorskip("clarabel"), pytest.importorskip("osqp")
    owners = highspy.HighsOptions, clarabel.DefaultSettings(), osqp.OSQP().ext.OSQPSettings
    names = [name for owner in owners for name in dir(owner) if name[0] != "_" and name != "default"]
    assert len(names) > 100 and all(map(canonical_name, names))


@pytest.mark.parametrize("name", OURS)
def test_no_slip_in_one_of_our_names_passes_for_another_solver_s(name):
    slips = {name[:k] + name[k + 1 :] for k in range(len(name)) if name[k] != "_"} | {name + "s"}
    places = [k for k in range(len(name) - 1) if "_" not in name[k : k + 2]]
    slips |= {name[:k] + name[k + 1] + name[k] + name[k + 2 :] for k in places}
    for slip in slips - {name, "max_iter"}:
        with pytest.raises(ValueError, match="RPDLP has no option"):
            canonical_name(slip)


def test_a_bad_value_names_the_option_as_it_was_written():
    for name, value in ("seconds", -1), ("run_crossover", "maybe"), ("MIPGap", "1%"), ("tm_lim", "long"):
        with pytest.raises((TypeError, ValueError), match=f"option {name} must be"):
            Settings.from_options({name: value})


def test_text():
    typed = {"sec": "10", "run_crossover": "on", "output_flag": "false", "LogFile": "1", "ratio": "0.05"}
    expected = {"time_limit": 10, "vertex": "if_linear", "verbose": False, "log_file": "1", "mip_gap": 0.05}
    assert canonical_options({name: parse_text(name, text) for name, text in typed.items()}) == expected


def test_the_log_file(tmp_path, capsys):
    path, stream = tmp_path / "solve.log", io.StringIO()
    solve(Problem([1]), log_file=path)
    solve(Problem([1]), LogFile=path, verbose=stream)
    assert path.read_text().count("RPDLP  ") == 2 and path.read_text().endswith(stream.getvalue())
    assert "optimal" in stream.getvalue() and capsys.readouterr().out == ""


def by_cvxpy(options):
    x = cp.Variable(2, bounds=[0, 10])
    problem = cp.Problem(cp.Minimize(x[0] + 3 * x[1]), [x[0] + x[1] >= 4, x[0] - x[1] <= 2])
    problem.solve(solver="RPDLP", highs_options={"solver": options.pop("solver", None)}, **options)
    return problem.value if problem.status == "optimal" else None


def pyomo_model():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var([0, 1], bounds=(0, 10))
    model.need, model.mix = pyo.Constraint(expr=x[0] + x[1] >= 4), pyo.Constraint(expr=x[0] - x[1] <= 2)
    model.cost = pyo.Objective(expr=x[0] + 3 * x[1])
    return model


def by_pyomo(options):
    model = pyomo_model()
    results = pyo.SolverFactory("rpdlp").solve(model, options={name: str(value) for name, value in options.items()})
    return model.cost() if results.solver.termination_condition == "optimal" else None


def by_new_pyomo(options):
    from pyomo.contrib.solver.common.factory import SolverFactory

    solver = SolverFactory("rpdlp")
    solver.config.load_solutions = solver.config.raise_exception_on_nonoptimal_result = False
    results = solver.solve(pyomo_model(), solver_options=options)
    return results.incumbent_objective if results.solution_status.name == "optimal" else None


def by_linopy(options):
    model = pytest.importorskip("linopy").Model()
    x, y = model.add_variables(0, 10), model.add_variables(0, 10)
    model.add_constraints(x + y >= 4), model.add_constraints(x - y <= 2), model.add_objective(x + 3 * y)
    return model.objective.value if model.solve("rpdlp", **options)[1] == "optimal" else None


def by_pulp(options):
    pulp = pytest.importorskip("pulp")
    problem, x, y = pulp.LpProblem(), pulp.LpVariable("x", 0, 10), pulp.LpVariable("y", 0, 10)
    for part in x + 3 * y, x + y >= 4, x - y <= 2:
        problem += part
    status = problem.solve(pulp.RPDLP(msg=False, options=[f"{name} {value}" for name, value in options.items()]))
    return problem.objective.value() if status == pulp.LpStatusOptimal else None


def by_linprog(options):
    answer = linprog([1, 3], [[-1, -1], [1, -1]], [-4, 2], bounds=(0, 10), options=options)
    return answer.fun if answer.success else None


@pytest.mark.parametrize("host", [by_cvxpy, by_pyomo, by_new_pyomo, by_linopy, by_pulp, by_linprog])
def test_every_host(host, tmp_path):
    left = {"mipgap": 0.01, "threads": 0, "solver": "ipm", "run_crossover": "off", "output_flag": False, "polish": 1}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert host(left | {"log_file": str(tmp_path / "solve.log"), "presolve": "off"}) == pytest.approx(6)
        assert host({"seconds": 0, "presolve": "off"}) is None
    ignored = [str(each.message).split()[2] for each in said if " ignores " in str(each.message)]
    assert sorted(ignored) == ["polish=1,", "solver='ipm',"]
    assert "optimal" in (tmp_path / "solve.log").read_text()
