"""The benchmark scripts at their quick sizes, and the generators and checks that their figures rest on."""

import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Cone

import reference

ROOT = Path(__file__).resolve().parents[1]
GENERATORS = ["transport", "multicommodity", "dispatch", "portfolio", "group_lasso", "robust_lp", "tv_l1"]
MAXIMISING_MPS = """NAME tiny
OBJSENSE
    MAX
ROWS
 N gain
 L first
 L second
COLUMNS
    x gain 1 first 1
    x second 3
    y gain 1 first 2
    y second 1
RHS
    rhs first {first} second 6
ENDATA
"""


@pytest.fixture
def load(monkeypatch):
    """Imports a module of benchmarks/, and forgets their plain names afterwards."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    yield importlib.import_module
    for file in (ROOT / "benchmarks").glob("*.py"):
        if getattr(sys.modules.get(file.stem), "__file__", None) == str(file):
            del sys.modules[file.stem]


def run(script, *arguments):
    command = [sys.executable, ROOT / "benchmarks" / f"{script}.py", *arguments]
    env = {**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}
    return subprocess.run(command, env=env, capture_output=True, encoding="utf-8", check=False)


def tables(script, *arguments):
    """Each table that the script prints, as a list of rows keyed by the header."""
    done = run(script, *arguments)
    assert done.returncode == 0, done.stderr
    blocks = [block for block in done.stdout.split("\n\n") if block.startswith("|")]
    grids = [[[cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines()] for block in blocks]
    return [[dict(zip(grid[0], line, strict=True)) for line in grid[2:]] for grid in grids]


def number(cell):
    return float(cell.replace(",", "").strip("*×"))


def with_listed_cones(data):
    return data | {"cones": [] if data["cones"] is None else data["cones"]}


@pytest.mark.parametrize("name", GENERATORS)
def test_generators_repeat_and_have_the_size_asked(load, name):
    make = load("models").GENERATORS[name]
    first, again, other = make(20_000), make(20_000), make(20_000, seed=1)
    assert first["A"].nnz == pytest.approx(20_000, rel=0.2)
    assert (first["A"] != again["A"]).nnz == 0
    fingerprints = [np.r_[data["c"], data["row_lower"]] for data in (first, again, other)]
    assert np.array_equal(fingerprints[0], fingerprints[1])
    assert not np.array_equal(fingerprints[0], fingerprints[2])


@pytest.mark.parametrize("name", GENERATORS)
def test_check_accepts_an_optimum_and_measures_other_points_as_the_reference_does(load, name):
    solvers, checks, data = load("solvers"), load("checks"), load("models").GENERATORS[name](500)
    answer = solvers.run(solvers.Job("clarabel", 1e-9, 60, 1), data)
    assert checks.kkt_error(data, answer.x, answer.y) < 1e-7
    rng = np.random.default_rng(0)
    noisy_x, noisy_y = (v + rng.normal(size=len(v)) for v in (answer.x, answer.y))
    for x, y in [(noisy_x, answer.y), (answer.x, noisy_y)]:
        assert checks.kkt_error(data, x, y) == pytest.approx(reference.kkt_error(with_listed_cones(data), x, y))
        assert checks.kkt_error(data, x, y) > 1e-3
    assert checks.kkt_error(data, answer.x * np.nan, answer.y) == np.inf


@pytest.mark.parametrize("name", ["dispatch", "portfolio", "robust_lp"])
def test_rescaling_keeps_the_optimal_value(load, name):
    solvers, data = load("solvers"), load("models").GENERATORS[name](500)
    scaled = load("rescaled").rescale(data, 2, np.random.default_rng(0))
    job, objective = solvers.Job("clarabel", 1e-9, 60, 1), load("checks").objective
    assert not np.allclose(scaled["c"], data["c"])
    assert objective(scaled, solvers.run(job, scaled).x) == pytest.approx(objective(data, solvers.run(job, data).x))


def test_a_false_claim_costs_rpdlp_the_time_limit(load):
    solvers, scoring, data = load("solvers"), load("scoring"), load("models").transport(50)
    job = solvers.Job("rpdlp", 1e-6, 7, 1)
    x, y = np.zeros(data["A"].shape[1]), np.ones(data["A"].shape[0])
    false_optimum = scoring.judge(job, data, solvers.Answer("optimal", 0.1, 1, x, y))
    false_ray = scoring.judge(job, data, solvers.Answer("infeasible", 0.1, 1, x, y, ray=y))
    totals = scoring.summarise(job, [false_optimum, false_ray])
    assert (totals["claimed"], totals["verified"], totals["wrong"]) == (1, 0, 1)
    assert totals["score"] == pytest.approx(7)
    assert false_ray["error"] == pytest.approx(1 / data["row_lower"][5:].sum())


def test_compare_checks_every_installed_solver(load, tmp_path):
    (tmp_path / "tiny.mps").write_text(MAXIMISING_MPS.format(first=4))
    names = [name for name in ["rpdlp", *load("solvers").LIBRARIES] if load("solvers").is_installed(name)]
    times, totals = tables("compare", tmp_path, "multicommodity:300", "--json", tmp_path / "runs.json")
    assert [row["Model"] for row in times] == ["tiny", "multicommodity:300"]
    assert [(row["Solver"], row["Claimed"]) for row in totals] == [(name, "2") for name in names]
    runs = json.loads((tmp_path / "runs.json").read_text())
    assert runs[0]["verified"] == 2
    assert max(row["error"] for run in runs for row in run["rows"]) < 1e-4


@pytest.mark.parametrize(
    ("kind", "size", "alpha"), [("soc", 4, None), ("exp", 3, None), ("power", 3, 0.3), ("psd", 6, None)]
)
def test_the_check_and_the_peers_agree_on_each_cone(load, kind, size, alpha):
    """The model's optimum is the projection of 20 points."""
    solvers, groups, n = load("solvers"), load("cone_groups"), 20 * size
    given, free = np.random.default_rng(0).normal(size=n), np.full(n, np.inf)
    data = {"c": -given, "A": sp.eye_array(n, format="csc"), "P": sp.eye_array(n, format="csc")}
    data |= {"row_lower": np.zeros(n), "row_upper": free, "col_lower": -free, "col_upper": free}
    data["cones"] = [Cone(kind, rows, alpha) for rows in np.arange(n).reshape(20, size)]
    nearest = groups.projected(*groups.groups_of(data), given.reshape(20, size)).ravel()
    for solver in "rpdlp", "clarabel", "scs":
        answer = solvers.run(solvers.Job(solver, 1e-9, 60, 1), data)
        assert answer.x == pytest.approx(nearest, abs=1e-3)
        assert load("checks").kkt_error(data, answer.x, answer.y) < 1e-7


def test_compare_reads_a_cone_file(tmp_path):
    (tmp_path / "root.dat-s").write_text("1\n1\n2\n1\n0 1 1 2 -1\n1 1 1 1 1\n1 1 2 2 1\n")
    _, totals = tables("compare", tmp_path, "--mixed", "--solvers", "rpdlp", "clarabel")
    assert [row["Verified"] for row in totals] == ["1", "1"]


def test_compare_passes_options_on():
    _, totals = tables("compare", "--quick", "--solvers", "rpdlp", "rpdlp:max_iters=1,presolve=False")
    assert [row["Verified"] for row in totals] == ["4", "0"]


def test_compare_verifies_a_ray(tmp_path):
    (tmp_path / "tiny.mps").write_text(MAXIMISING_MPS.format(first=-4))
    _, [total] = tables("compare", tmp_path, "--infeasible", "--solvers", "rpdlp")
    assert (total["Verified"], total["Wrong status"]) == ("1", "0")


@pytest.mark.parametrize("words", [["--solvers", "unheard"], ["--solvers", "rpdlp:unheard=1"], ["unheard"]])
def test_compare_names_a_bad_argument(words):
    done = run("compare", *words)
    assert done.returncode == 2
    assert "unheard" in done.stderr


def test_cones():
    times, totals = tables("cones", "--quick")
    assert [row["Model"] for row in times] == ["group_lasso:1000", "robust_lp:1000", "tv_l1:1000"]
    assert totals[0]["Verified"] == "3"
    assert {row["Claimed"] for row in totals} == {"3"}


def test_integers():
    [rows] = tables("integers", "--quick")
    assert [row["Same value"] for row in rows] == ["yes"] * 5


def test_rescaled():
    [[total]] = tables("rescaled", "--quick")
    assert (total["Models"], total["Kept"], total["Wrong status"]) == ("4", "4", "0")


def test_iteration_cost():
    [[*rows, mean]] = tables("iteration_cost", "--quick")
    ratios = [number(row["1 thread (µs)"]) / number(row["SciPy (µs)"]) for row in rows]
    assert [row["Iterations"] for row in rows] == ["1,000"] * 4
    assert number(mean["Over SciPy"]) == pytest.approx(np.prod(ratios) ** (1 / 4), rel=0.02)
    assert number(mean["2 threads' speed-up"]) > 0


def test_step_bandwidth():
    [[row]] = tables("step_bandwidth", "--quick", "--threads", "1")
    assert row["Model"].startswith("two_stage")
    assert number(row["Share of it"]) > 0


def test_phases(tmp_path):
    A = sp.random_array((30, 50), density=0.2, rng=0, format="csc")
    bounds = {"row_lower": np.zeros(30), "row_upper": np.ones(30), "col_lower": np.zeros(50), "col_upper": np.ones(50)}
    np.savez(
        tmp_path / "small", c=-np.ones(50), data=A.data, indices=A.indices, indptr=A.indptr, shape=A.shape, **bounds
    )
    [[row]] = tables("phases", str(tmp_path / "small.npz"), "--threads", "1")
    assert row["status"] == "optimal" and number(row["total (s)"]) >= number(row["factor"])


def test_scale_up():
    [[small, large, growth]] = tables("scale_up", "--quick", "--solvers", "rpdlp:algorithm=halpern_pdhg")
    assert small["Status"] == large["Status"] == "optimal"
    assert number(large["Error"]) <= 1.01e-4
    assert number(growth["Nonzeros"]) == pytest.approx(10, rel=0.05)
    assert number(large["Arrays (MB)"]) == pytest.approx((12 * 20_000 + 28 * 10_000) / 1e6, rel=0.02)


def test_profile_merges_files_and_counts_misses(load, tmp_path):
    pytest.importorskip("matplotlib")

    def write(solver, **seconds):
        rows = [
            {"name": name, "seconds": time or 5.0, "status": "optimal" if time else "time_limit"}
            for name, time in seconds.items()
        ]
        rows = [
            row | dict.fromkeys(["claimed", "verified"], row["status"] == "optimal") | {"wrong": False} for row in rows
        ]
        (tmp_path / solver).write_text(json.dumps([{"solver": solver, "rows": rows}]))
        return tmp_path / solver

    files = [write("rpdlp", a=0.99, b=3.99, c=None, unshared=1.0), write("scs", c=None, b=0.99, a=None)]
    plot = load("profile_plot")
    assert plot.ratios(plot.merged(files)) == pytest.approx(np.array([[1, 4, np.inf], [np.inf, 1, np.inf]]))
    [table] = tables("profile_plot", *files, "--output", tmp_path / "profile.png")
    assert table[0] == {"Model": "a", "rpdlp": "**0.99**", "scs": "time limit"}
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")


def test_resolves_are_verified_and_take_fewer_iterations_warm():
    (rows,) = tables("resolves", "--quick", "--tol", "1e-6", "--threads", "1", "--time-limit", "2")
    ours = [row for row in rows if row["solver"] == "rpdlp"]
    assert [row["verified"] for row in ours] == ["6 of 6"] * 10
    ratios = [number(row["warm iterations"]) / number(row["cold iterations"]) for row in ours]
    assert max(ratios) < 1.1 and sum(ratios) < 0.6 * len(ratios)
    # A peer that missed an update would have only its cold answers verified.
    peers = [row for row in rows if row["solver"] == "highs-simplex" or "portfolio" in row["sweep"]]
    assert {row["verified"] for row in peers} == {"6 of 6"}
