"""Saving, loading and resuming."""

import dataclasses
import io
import json
import os
import pickle
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

from rpdlp_plugin import Problem, Progress, Result, Status, load, solve
from rpdlp_plugin.files.results import save

VERSION_1 = Path(__file__).with_name("version_1.rpdlp")
STORED = Result(
    status=Status.INFEASIBLE,
    x=np.array([0.1, -2.5e-300, 3.0]),
    y=np.array([1 / 3, np.inf]),
    reduced_costs=np.array([0.0, np.nan, -1.0]),
    objective=np.inf,
    dual_objective=-np.inf,
    ray=np.array([1.0, -1.0]),
    primal_residual=0.25,
    dual_residual=1e-17,
    gap=np.nan,
    is_close=False,
    iterations=2**40,
    restarts=7,
    algorithm="halpern_pdhg",
    message="row 'coût' cannot hold",
    times={"presolve": 0.125, "total": 1.5},
    history=[
        Progress(0, 0.0, 1.0, np.inf, 0.5, 1.0, "adaptive_admm", False),
        Progress(40, 0.7, -np.inf, 0.1, 0.2, 0.3, "halpern_pdhg", True),
    ],
)


def assert_same(loaded, result):
    np.testing.assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(result))
    assert isinstance(loaded.status, Status)


def rewritten(path, changes):
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(path, "w") as new:
        for name, content in ({name: old.read(name) for name in old.namelist()} | changes).items():
            if content is not None:
                new.writestr(name, content)
    return path


def test_a_file_of_version_1_still_loads():
    assert_same(load(VERSION_1), STORED)


@pytest.mark.parametrize("changes", [{}, {"ray": None, "y": np.zeros(0), "history": [], "iterations": np.int64(3)}])
def test_the_whole_result_comes_back(tmp_path, changes):
    result = dataclasses.replace(STORED, **changes)
    save(result, tmp_path / "résultat 1")
    assert_same(load(str(tmp_path / "résultat 1")), result)
    assert os.listdir(tmp_path) == ["résultat 1"]


def test_numpy_alone_can_open_it():
    with np.load(VERSION_1, allow_pickle=False) as archive:
        assert archive["ray"].tolist() == [1, -1]
        assert json.loads(archive["result.json"], parse_constant=pytest.fail)["objective"] == "inf"


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch, failure):
    def fail(*_, **__):
        raise failure

    save(STORED, tmp_path / "run")
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(type(failure)):
        save(dataclasses.replace(STORED, restarts=0), tmp_path / "run")
    assert_same(load(tmp_path / "run"), STORED)
    assert os.listdir(tmp_path) == ["run"]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_a_link_and_the_mode_of_a_replaced_file_stay(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    save(STORED, tmp_path / "link")
    assert_same(load(tmp_path / "real"), STORED)
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_an_error_names_the_path_that_was_given(tmp_path):
    with pytest.raises(FileNotFoundError, match="run.rpdlp"):
        save(STORED, tmp_path / "absent" / "run.rpdlp")


def test_no_cut_or_changed_byte_goes_unnoticed(tmp_path):
    whole, path = VERSION_1.read_bytes(), tmp_path / "damaged"
    for place in range(0, len(whole), 11):
        path.write_bytes(whole[:place])
        with pytest.raises(ValueError, match="damaged"):
            load(path)
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        try:
            loaded = load(path)
        except ValueError:
            continue
        assert_same(loaded, STORED)  # the byte was padding, or a date


def test_foreign_and_newer_files_are_refused(tmp_path):
    path, objects = tmp_path / "file", io.BytesIO()
    path.write_bytes(pickle.dumps(STORED))
    with pytest.raises(ValueError, match="not a saved RPDLP result"):
        load(path)
    with pytest.raises(ValueError, match="not a saved RPDLP result"):
        load(rewritten(path, {"result.json": None}))
    with pytest.raises(ValueError, match="version 2 .* upgrade"):
        load(rewritten(path, {"result.json": '{"format": "rpdlp-result", "version": 2}'}))
    np.save(objects, np.array([{}], dtype=object))
    with pytest.raises(ValueError, match="x is not a whole vector of floats"):
        load(rewritten(path, {"x.npy": objects.getvalue()}))


def test_a_solve_goes_on_from_a_file(tmp_path):
    rng = np.random.default_rng(0)
    problem = Problem(rng.random(30) + 1, rng.random((20, 30)), row_lower=rng.random(20))
    options = {"algorithm": "halpern_pdhg", "threads": 1}
    whole = solve(problem, **options)
    stopped = solve(problem, callback=lambda progress: progress.error < 1e-4, checkpoint=tmp_path / "run", **options)
    assert stopped.status == "interrupted"
    resumed = solve(problem, warm_start=tmp_path / "run", **options)
    assert resumed.objective == pytest.approx(whole.objective, rel=1e-7)
    assert resumed.iterations < whole.iterations


def test_loading_needs_neither_highspy_nor_numba():
    code = "import sys, rpdlp_plugin; rpdlp_plugin.load(sys.argv[1]); print({'highspy', 'numba'} & set(sys.modules))"
    job = subprocess.run([sys.executable, "-c", code, VERSION_1], capture_output=True, cwd=VERSION_1.parents[2])
    assert job.stdout.strip() == b"set()", job.stderr


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA, zipfile.ZIP_DEFLATED])
def test_a_member_is_not_unpacked_past_its_stated_size(tmp_path, method):
    with zipfile.ZipFile(path := tmp_path / "file", "w", method) as archive:
        archive.writestr("result.json", b" " * 2**24)
        archive.getinfo("result.json").file_size = 100
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="damaged"):
            load(path)
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()
