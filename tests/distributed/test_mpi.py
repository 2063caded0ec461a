"""The distributed solve, on real ranks. The assertions about answers are in on_ranks.py."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rpdlp_plugin import Problem, solve

import reference
from launching import ROOT, needs_mpi, run

SCRIPT = Path(__file__).with_name("on_ranks.py")


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """So that the ranks do not all compile the same kernels at once."""
    A = [[1 + (i * j) % 7 for j in range(12)] for i in range(12)]
    assert solve(Problem(range(1, 13), A, row_lower=1), algorithm="halpern_pdhg").status == "optimal"


def passes(ranks, *names, cwd=None):
    job = run(ranks, SCRIPT, *names, cwd=cwd)
    assert job.stdout.split("\n")[:-1] == [f"passed {name}" for name in names], job.stderr
    assert job.returncode == 0, job.stderr


@needs_mpi
@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_ranks_give_the_serial_answers(ranks):
    passes(ranks, "whole_problems", "blocks")


@needs_mpi
@pytest.mark.parametrize("ranks", [2, 3, 4])
def test_quadratic_assignment_relaxations(ranks):
    if not (reference.INSTANCES / "qap").is_dir():
        pytest.skip("the shared instances are not beside this checkout")
    passes(ranks, "instances")


@needs_mpi
def test_layouts_limits_errors_warm_starts_and_hosts():
    passes(2, "working_set", "sends_the_short_side", "limits", "errors_reach_every_rank", "warm_starts", "hosts")


@needs_mpi
def test_messages_longer_than_mpi_can_count():
    passes(3, "long_messages")


@needs_mpi
def test_resume_after_a_killed_rank_on_another_number_of_ranks(tmp_path):
    assert run(2, SCRIPT, "killed_midway", cwd=tmp_path).returncode != 0
    passes(3, "resumed", cwd=tmp_path)


@needs_mpi
@pytest.mark.parametrize(
    ("name", "words"), [("fails_inside_a_step", "no room"), ("fails_before_the_solve", "c is nan")]
)
def test_a_failure_on_one_rank_ends_all_with_the_message(name, words):
    job = run(2, SCRIPT, name)
    assert job.returncode != 0
    assert words in job.stderr


@needs_mpi
def test_the_example_is_the_same_on_any_number_of_ranks():
    one, three = (run(ranks, ROOT / "examples/mpi/blocks.py").stdout for ranks in (1, 3))
    assert one.startswith("optimal: cost")
    assert three == one.replace("on 1 ranks", "on 3 ranks")


@needs_mpi
def test_the_command_line_prints_once(tmp_path):
    model = tmp_path / "model.lp"
    model.write_text("Maximize\n x + 1.1 y\nSubject To\n a: x + 2 y <= 4\n b: 3 x + y <= 6\nEnd\n")
    job = run(2, "-m", "rpdlp_plugin", "solve", model, "--mpi", "--json")
    assert job.returncode == 0, job.stderr
    assert json.loads(job.stdout)["objective"] == pytest.approx(2.92)


@needs_mpi
def test_the_manual_page_runs(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/mpi.md").read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "page.py").write_text("\n".join(blocks))
    job = run(2, "page.py", cwd=tmp_path)
    assert job.returncode == 0, job.stderr
    assert job.stdout.split() == ["2.92", "optimal", "3.0"]


@needs_mpi
def test_the_benchmark_runs():
    job = subprocess.run(
        [sys.executable, ROOT / "benchmarks/ranks.py", "--quick"], capture_output=True, text=True, timeout=150
    )
    assert job.returncode == 0, job.stderr
    objectives = {line.split("|")[3] for line in job.stdout.splitlines()[2:]}
    assert len(job.stdout.splitlines()) == 4
    assert len(objectives) == 1


def test_without_mpi4py_the_option_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(ImportError, match=r"rpdlp-plugin\[mpi\]"):
        solve(Problem([1]), comm=object())
    assert solve(Problem([1])).status == "optimal"
