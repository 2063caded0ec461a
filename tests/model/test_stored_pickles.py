"""Pickles from an earlier release name modules that have moved."""

import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from rpdlp_plugin import Problem, Progress, Result, Status, solve

STORED = Path(__file__).with_name("a098958.pickle")


def test_stored_objects_load_whole_and_solve_again():
    stored = pickle.loads(STORED.read_bytes())
    problem, result = stored["problem"], stored["result"]
    assert isinstance(problem, Problem) and list(problem.col_names) == ["a", "b"] and problem.cones.number == 1
    assert isinstance(result, Result) and result.status is Status.OPTIMAL and isinstance(result.history[0], Progress)
    for answer in result, solve(problem, warm_start=result), stored["solver"].solve():
        assert answer.x == pytest.approx([0.6, 0.8], abs=1e-6)
    assert list(stored["form"].original_x([1, 0, 0])) == [1, 0]


def test_they_load_before_the_package_is_imported():
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['result'].status)"
    done = subprocess.run([sys.executable, "-c", code, STORED], capture_output=True, text=True, cwd=STORED.parents[2])
    assert done.stdout == "optimal\n"
