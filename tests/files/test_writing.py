"""A full disk or a kill costs neither the earlier file nor room for drafts."""

import os
import subprocess
import sys

import pytest

from rpdlp_plugin import Problem, load, solve
from rpdlp_plugin.files.writing import replacing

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


@pytest.mark.parametrize("name", ["progress.png", "progress.svg", "progress.pdf"])
def test_a_plot_that_does_not_fit_leaves_the_earlier_one(name, tmp_path):
    pytest.importorskip("matplotlib")
    import resource

    result, path, limits = solve(Problem([1])), tmp_path / name, resource.getrlimit(resource.RLIMIT_FSIZE)
    result.plot(path)
    earlier = path.read_bytes()
    with pytest.raises(OSError, match=name):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
            result.plot(path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert os.listdir(tmp_path) == [name] and path.read_bytes() == earlier and len(earlier) > 1000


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
