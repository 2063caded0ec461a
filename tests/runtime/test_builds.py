"""The checked build, the fallback on plain njit, and a process that may not run new code."""

import os
import subprocess
import sys

import pytest

from launching import ROOT

KERNELS = """
import numpy as np
from typing import NamedTuple
from rpdlp_plugin.linalg.factor import pointers
from rpdlp_plugin.linalg.factor.simd import load, total, LANES
from rpdlp_plugin.runtime.jit import kernel, subroutine

class Pair(NamedTuple):
    values: np.ndarray
    weight: float

@subroutine
def fetch(pointer, place):
    return pointer[place]

@kernel
def mixed(pair: Pair, row: int, place: int, target: int):
    assert row != 1
    pointers.at(pair.values, 1)[target] = 0
    rest = pointers.at(pointers.at(pair.values, 1), 1)
    return pair.weight * (pair.values[row] + fetch(rest, place)), total(load(rest, 7)) / LANES

def attempt(*arguments):
    values = np.r_[np.arange(7.0, 12), np.ones(25)][2:22]
    try:
        print(mixed(Pair(values, 2), *arguments))
    except Exception as error:
        print(f"{type(error).__name__}: {error}")
"""
RIGHT = "(40.0, 1.0)"


def run(folder, code, **variables):
    (folder / "kernels.py").write_text(KERNELS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), "PYTHONPATH": str(ROOT), "RPDLP_KERNELS": ""}
    command = [sys.executable, "-B", "-c", f"from kernels import *\n{code}"]
    return subprocess.run(command, cwd=folder, env=environment | variables, capture_output=True, text=True, timeout=300)


def test_the_checked_build_names_the_index_and_the_line(tmp_path):
    calls = (0, 0, 0), (20, 0, 0), (0, 18, 0), (0, -3, 0), (0, 0, 19), (1, 0, 0)
    assert run(tmp_path, "attempt(0, 0, 0)").stdout == RIGHT + "\n"  # its code in the cache must not be taken
    beyond = "IndexError: index 20 is out of bounds for size 20 in kernels."
    lines = run(tmp_path, f"for call in {calls}: attempt(*call)", RPDLP_KERNELS="checked").stdout.splitlines()
    assert lines[0] == RIGHT
    assert lines[1].startswith(beyond + "mixed: return pair.weight * (pair.values[row]")
    assert lines[2:] == [
        beyond + "fetch: return pointer[place]",
        "IndexError: index -1 is out of bounds for size 20 in kernels.fetch: return pointer[place]",
        beyond + "mixed: pointers.at(pair.values, 1)[target] = 0",
        "RuntimeError: the kernel mixed raised an exception in kernels.mixed: assert row != 1",
    ]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("from rpdlp_plugin.runtime.native import loader; loader.DTYPE += 8", "laid out in an unknown way"),
        ("import platform; platform.machine = lambda: 's390x'", "s390x is unknown"),
        ("from rpdlp_plugin.runtime.native import compiler; compiler._Library = None", "TypeError"),
        ("import llvmlite.binding as llvm; del llvm.ObjectFileRef", "AttributeError"),
    ],
    ids=["NumPy", "platform", "numba", "llvmlite"],
)
def test_a_failed_self_test_falls_back_with_one_warning(change, cause, tmp_path):
    done = run(tmp_path, f"{change}\nattempt(0, 0, 0); attempt(np.int32(0), False, 0)", NUMBA_DISABLE_JIT="1")
    assert done.stdout.splitlines() == [RIGHT, RIGHT]
    assert done.stderr.count("RuntimeWarning: RPDLP's kernels failed their self-test") == 1 and cause in done.stderr
    assert list(tmp_path.rglob("*.kernel")) == []


def test_plain_kernels_on_request(tmp_path):
    done = run(tmp_path, "attempt(0, 0, 0)", RPDLP_KERNELS="plain")
    assert (done.stdout, done.stderr) == (RIGHT + "\n", "")
    assert "must be fast, checked or plain" in run(tmp_path, "attempt(0, 0, 0)", RPDLP_KERNELS="1").stdout


@pytest.mark.skipif(sys.platform != "linux", reason="needs prctl")
def test_denied_executable_memory_is_an_error(tmp_path):
    """PR_SET_MDWE is what systemd's MemoryDenyWriteExecute sets."""
    done = run(tmp_path, "import ctypes; ctypes.CDLL(None).prctl(65, 1, 0, 0, 0) and exit(77)\nattempt(0, 0, 0)")
    if done.returncode == 77:
        pytest.skip("this Linux is older than 6.3")
    assert done.stdout.startswith("PermissionError") and "MemoryDenyWriteExecute" in done.stdout
