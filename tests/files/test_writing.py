"""A full disk or a kill costs neither the earlier file nor room for drafts."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from rpdlp_plugin import Problem, load, solve
from rpdlp_plugin.files.writing import replacing
from rpdlp_plugin.interfaces.cli import main

from launching import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and nameless files")
KILLED = """
import os, sys
from rpdlp_plugin.files import writing
if sys.argv[2] == "named":
    writing._open_nameless = lambda folder: None
with writing.replacing(sys.argv[1]) as stream:
    stream.write(b"half")
    os.kill(os.getpid(), 9)
"""


@contextmanager
def full_disk():
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("name", ["progress.png", "progress.svg", "progress.pdf"])
def test_a_plot_that_does_not_fit_leaves_the_earlier_one(name, tmp_path):
    pytest.importorskip("matplotlib")
    result, path = solve(Problem([1])), tmp_path / name
    result.plot(path)
    earlier = path.read_bytes()
    with pytest.raises(OSError, match=name), full_disk():
        result.plot(path)
    assert os.listdir(tmp_path) == [name] and path.read_bytes() == earlier and len(earlier) > 1000


@pytest.mark.parametrize("integers", ["", "general\n x y\n"], ids=["continuous", "integer"])
def test_the_command_recommends_only_a_checkpoint_that_it_wrote(integers, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.lp").write_text(f"min\n x + 2 y\nst\n x + 3 y >= 3\n 3 x + y >= 5\n{integers}end\n")
    command = ["solve", "m.lp", "--time-limit", "0", "--checkpoint", "best"]
    main(command)
    assert "--warm-start best" in capsys.readouterr().out
    earlier = (tmp_path / "best").read_bytes()
    with full_disk():
        main(command)
    out, errors = capsys.readouterr()
    assert "--warm-start" not in out and "best" in errors
    assert sorted(os.listdir()) == ["best", "m.lp"] and (tmp_path / "best").read_bytes() == earlier


def test_a_kill_leaves_no_draft_or_one_that_the_next_solve_removes(tmp_path):
    path = tmp_path / "best.rpdlp"
    solve(Problem([1]), checkpoint=path)
    for target, kind in (path, "nameless"), (path, "named"), (tmp_path / "another", "named"):
        assert subprocess.run([sys.executable, "-c", KILLED, target, kind], cwd=ROOT).returncode == -9
    assert len(os.listdir(tmp_path)) == 3 and load(path).status == "optimal"
    solve(Problem([1]), checkpoint=path)
    assert len(os.listdir(tmp_path)) == 2


def test_the_mode_of_the_earlier_file_is_kept(tmp_path):
    (path := tmp_path / "private").touch(0o600)
    with replacing(path) as stream:
        stream.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o600)
