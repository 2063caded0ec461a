"""The linopy back end, against closed forms and HiGHS."""

import io
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import rpdlp_plugin

from launching import ROOT

linopy, pd, xr = (pytest.importorskip(name) for name in ("linopy", "pandas", "xarray"))
pytestmark = pytest.mark.filterwarnings("ignore:(Variable .* has absent slots|Auxiliary coordinate)")
HOURS, PLANTS = pd.RangeIndex(6, name="hour"), pd.Index(["coal", "gas", "oil"], name="plant")


@pytest.fixture(autouse=True)
def cold():
    from rpdlp_plugin.interfaces.linopy_backend import warm_start

    warm_start._kept.clear()


def dispatch(sense="min", quadratic=False, peak=1.0, **integrality):
    """Gas is out in hour 1 and hour 4 has no demand, by masks."""
    model = linopy.Model()
    is_on = xr.DataArray(np.ones((6, 3), bool), [HOURS, PLANTS])
    is_on.loc[1, "gas"] = False
    size = xr.DataArray([400.0, 300, 900], [PLANTS])
    power = model.add_variables(0, size, [HOURS, PLANTS], name="power", mask=is_on, **integrality)
    demand = xr.DataArray(peak * np.array([310.0, 520, 655, 830, 1, 470]), [HOURS])
    model.add_constraints(power.sum("plant") == demand, name="balance", mask=demand > 100)
    model.add_constraints(power.loc[:, "coal"].sum() <= 1700, name="fuel")
    model.add_constraints(power.loc[0, "oil"] >= 25, name="must_run")
    prices = xr.DataArray(
        np.outer(1 + 0.03 * np.arange(6) ** 2, [0, 1, 1]) * [0, 55, 140] + [24, 0, 0], [HOURS, PLANTS]
    )
    cost = (prices * power).sum()
    if quadratic:
        cost = cost + (0.05 * power * power).sum() + 0.02 * power.loc[2, "coal"] * power.loc[2, "gas"]
    model.add_objective(cost if sense == "min" else -cost, sense=sense)
    return model


def solve(model, **options):
    return model.solve(solver_name="rpdlp", **{"log_to_console": False} | options)


def assert_same(model, reference):
    assert model.objective.value == pytest.approx(reference.objective.value, rel=1e-7)
    for name in model.variables:
        np.testing.assert_allclose(model.variables[name].solution, reference.variables[name].solution, atol=1e-2)
    for name in model.constraints:
        np.testing.assert_allclose(model.constraints[name].dual, reference.constraints[name].dual, atol=1e-3)


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("quadratic", [False, True])
def test_values_and_duals_are_those_of_highs(sense, quadratic):
    model, reference = dispatch(sense, quadratic), dispatch(sense, quadratic)
    assert solve(model) == reference.solve("highs", io_api="direct", output_flag=False) == ("ok", "optimal")
    assert_same(model, reference)
    assert np.isnan(model.solution.power.loc[1, "gas"]) and np.isnan(model.constraints["balance"].dual[4])


@pytest.mark.parametrize("io_api", [None, "lp", "lp-polars", "mps", "direct"])
@pytest.mark.parametrize("keep_files", [False, True])
def test_every_io_api_with_its_files(io_api, keep_files, tmp_path):
    model = linopy.Model(solver_dir=str(tmp_path))
    x, y = (model.add_variables(0, name=name) for name in "xy")
    rows = model.add_constraints(2 * y <= 12), model.add_constraints(3 * x + 2 * y <= 18)
    model.add_objective(3 * x + 5 * y, sense="max")
    assert solve(model, io_api=io_api, keep_files=keep_files, explicit_coordinate_names=True) == ("ok", "optimal")
    assert [model.objective.value, *(row.dual.item() for row in rows)] == pytest.approx([36, 1.5, 1])
    problems = list(tmp_path.glob("*problem*"))
    assert len(problems) == keep_files == len(list(tmp_path.glob("*solve*")))
    if keep_files and io_api != "direct":
        assert rpdlp_plugin.solve(rpdlp_plugin.read(problems[0])).objective == pytest.approx(36)


def test_the_solver_class_on_its_own(tmp_path):
    model = dispatch()
    solver = linopy.solvers.Solver.from_name("rpdlp", model, io_api="direct", options={"verbose": False})
    low, high = solver.solve(assign=True), solver.solve(dispatch(peak=1.1))
    assert model.objective.value == low.solution.objective < high.solution.objective
    path = model.to_file(tmp_path / "model.lp")
    with pytest.warns(DeprecationWarning):
        read = linopy.solvers.RPDLP(options={"verbose": False}).solve_problem_from_file(path)
    np.testing.assert_allclose(read.solution.primal, low.solution.primal, atol=1e-3)
    assert pickle.loads(pickle.dumps(model.solver)).result.status == "optimal"


def test_no_rows_and_unbounded():
    model = linopy.Model()
    x = model.add_variables(-2, name="x")
    model.add_objective(3 * x)
    assert solve(model) == ("ok", "optimal") and model.objective.value == -6
    model.add_objective(-x, overwrite=True)
    assert solve(model) == ("warning", "unbounded")


def test_an_infeasible_model_is_explained_by_its_names():
    model = dispatch(peak=1.95)
    model.constraints.remove("fuel")
    assert solve(model) == ("warning", "infeasible")
    assert "balance[3]" in str(rpdlp_plugin.explain(model.solver_model))


def test_compute_infeasibilities_gives_labels(caplog):
    model = dispatch()
    model.add_constraints(model.variables["power"].loc[5].sum() <= 400, name="grid")  # after a masked row
    assert solve(model) == ("warning", "infeasible")
    labels = [model.constraints["balance"].labels[5].item(), model.constraints["grid"].labels.item()]
    assert model.compute_infeasibilities() == labels and "grid" in model.format_infeasibilities()
    model.constraints.remove("grid")
    assert solve(model) == ("ok", "optimal") and model.compute_infeasibilities() == []
    assert "nothing to explain" in caplog.text
    with pytest.raises(NotImplementedError):
        dispatch().compute_infeasibilities()


@pytest.mark.parametrize(
    ("options", "outcome"),
    [
        ({"time_limit": 0}, ("warning", "time_limit")),
        ({"max_iters": 0, "presolve": False}, ("warning", "iteration_limit")),
    ],
)
def test_a_point_that_is_not_feasible_is_not_loaded(options, outcome):
    model = dispatch()
    assert solve(model, **options) == outcome
    assert "solution" not in model.variables["power"].data and np.isnan(model.objective.value)


def test_a_feasible_point_is_loaded_at_a_limit():
    model = linopy.Model()
    x = model.add_variables(0, coords=[HOURS], name="x")
    model.add_constraints(x + 2 * x.roll(hour=1) <= 9)
    model.add_objective(x.sum(), sense="max")
    assert solve(model, max_iters=0, presolve=False) == ("ok", "iteration_limit")
    assert (x.solution + 2 * x.solution.roll(hour=1) <= 9).all() and model.objective.value < 18


def test_ctrl_c_ends_a_loop_of_solves_and_a_callback_only_one():
    def press(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(dispatch(), callback=press, algorithm="halpern_pdhg")
    assert solve(dispatch(), callback=lambda _: True, algorithm="halpern_pdhg")[1] == "user_interrupt"


def test_the_log(tmp_path, capsys):
    model, path, stream = dispatch(), tmp_path / "solve.log", io.StringIO()
    solve(model, log_fn=path)
    assert "optimal" in path.read_text() and capsys.readouterr().out == ""
    model.solve("rpdlp", log_fn=path)
    assert path.read_text().count("nonzeros\n") >= 2 and "optimal" in capsys.readouterr().out
    model.solve("rpdlp", output_flag=False)
    model.solve("rpdlp", verbose=stream)
    assert "optimal" in stream.getvalue() and capsys.readouterr().out == ""


def test_bad_options_and_data_are_named():
    model = dispatch()
    with pytest.raises(ValueError, match="Did you mean 'time_limit'"):
        solve(model, time_limt=3)
    with pytest.raises(TypeError, match="relax_integrality"):
        solve(model, relax_integrality="no")
    model.add_objective(model.objective.expression + np.inf * model.variables["power"].loc[2, "oil"], overwrite=True)
    with pytest.raises(ValueError, match=r"power\[2, oil\]"):
        solve(model)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_plant_is_committed_and_priced(sense):
    """Coal costs 900 to start and saves 31 a unit, so it runs from a demand of 30."""
    model, demand = linopy.Model(), xr.DataArray([10.0, 29, 30, 80, 150, 0], [HOURS])
    on = model.add_variables(binary=True, coords=[HOURS], name="on")
    coal, gas = (model.add_variables(0, coords=[HOURS], name=name) for name in ("coal", "gas"))
    balance = model.add_constraints(coal + gas == demand)
    model.add_constraints(coal - 100 * on <= 0)
    sign = 1 if sense == "min" else -1
    model.add_objective(sign * (900 * on + 24 * coal + 55 * gas).sum(), sense=sense)
    assert solve(model, mip_rel_gap=0) == ("ok", "optimal") and list(on.solution) == [0, 0, 1, 1, 1, 0]
    assert list(sign * balance.dual[:5]) == pytest.approx([55, 55, 24, 24, 55])
    assert [model.objective.value, model.solver.report.dual_bound] == pytest.approx([sign * 12635] * 2)
    assert solve(model, relax_integrality=True) == ("ok", "optimal")
    assert model.objective.value == pytest.approx(sign * (33 * 249 + 55 * 50))


def test_integer_and_semicontinuous_variables():
    model = linopy.Model()
    pump, trucks = model.add_variables(2, 5, semi_continuous=True), model.add_variables(0, integer=True, name="trucks")
    model.add_constraints(pump + 0.4 * trucks >= 1)
    model.add_objective(pump + 0.9 * trucks)
    for options, point in ({}, [2, 0]), ({"relax_integrality": True}, [1, 0]):
        assert solve(model, **options) == ("ok", "optimal")
        assert [pump.solution, trucks.solution] == pytest.approx(point, abs=1e-6)
    model.add_objective(2 * pump + trucks, overwrite=True)
    assert solve(model) == ("ok", "optimal") and [pump.solution, trucks.solution] == pytest.approx([0, 3], abs=1e-6)
    model.add_objective(pump * pump + trucks, overwrite=True)
    with pytest.raises(ValueError, match="var0|trucks"):
        solve(model)


@pytest.mark.parametrize(("kind", "best"), [(1, [[0, 0, 0, 1], [1, 0, 0, 0]]), (2, [[0, 0, 1, 1], [1, 0, 1, 0]])])
def test_special_ordered_sets(kind, best):
    """A masked member leaves its neighbours adjacent."""
    model, coords = linopy.Model(), [pd.RangeIndex(2, name="set"), pd.RangeIndex(4, name="place")]
    worth = xr.DataArray([[4, 1, 3, 5], [5, 0, 3, 4]], coords)
    x = model.add_variables(0, 1, coords, name="x", mask=worth > 0)
    model.add_sos_constraints(x, kind, "place")
    model.add_objective((worth * x).sum(), sense="max")
    assert solve(model) == ("ok", "optimal")
    np.testing.assert_allclose(x.solution.fillna(0), best, atol=1e-6)


def test_a_new_model_of_the_same_shape_starts_warm(tmp_path):
    def iterations(peak, **options):
        model = dispatch(peak=peak)
        assert solve(model, presolve=False, **options) == ("ok", "optimal")
        return model.solver.result.iterations

    saved = tmp_path / "start"
    cold = iterations(1.0, basis_fn=saved)
    assert iterations(1.0) < cold == iterations(1.0, warm_start=False)
    iterations(1.5)
    assert iterations(1.0, warmstart_fn=saved) < cold


def test_overlapping_windows_start_from_the_same_hours():
    def window(first, last):
        model, hours = linopy.Model(), pd.RangeIndex(first, last, name="hour")
        coal, gas = (model.add_variables(0, 500, [hours], name=name) for name in ("coal", "gas"))
        demand = xr.DataArray(500 + 300 * np.sin(hours), [hours])
        model.add_constraints(coal + gas == demand, name="balance", mask=demand > 250)
        model.add_objective((24 * coal + 55 * gas).sum())
        assert solve(model, presolve=False) == ("ok", "optimal")
        return model.solver.result.iterations

    assert window(0, 24) > 4 * window(7, 20)


def python(code):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "RPDLP_AUTOREGISTER": "0"}
    job = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, timeout=120)
    assert job.returncode == 0, job.stderr
    return job


def test_the_hook_registers_it_last_and_leaves_the_core_for_later():
    job = python(
        "import sys, _rpdlp_hook; _rpdlp_hook.install(); import linopy\n"
        "assert linopy.available_solvers[0] != 'rpdlp' == linopy.available_solvers[-1]\n"
        "assert 'rpdlp' in linopy.solvers.quadratic_solvers and 'rpdlp_plugin.model' not in sys.modules"
    )
    assert "RPDLP" not in job.stderr


@pytest.mark.parametrize(
    ("change", "reason"),
    [("linopy.__version__ = '0.8.0'", "linopy 0.8.0"), ("del s.NO_SOLUTION_FILE_SOLVERS", "NO_SOLUTION_FILE")],
)
def test_a_release_that_is_not_recognised_is_left_untouched(change, reason):
    job = python(
        f"import linopy, linopy.solvers as s; {change}\n"
        "state = lambda: (dict(vars(s)), list(s.SolverName), list(s.available_solvers), list(s.QUADRATIC_SOLVERS))\n"
        "before = state(); import rpdlp_plugin; assert state() == before"
    )
    assert job.stderr.count("RPDLP is not available in linopy") == 1 and reason in job.stderr


def test_a_later_release_with_the_same_hooks_is_served():
    python("import linopy; linopy.__version__ = '1.2'; import rpdlp_plugin; assert 'rpdlp' in linopy.available_solvers")
