"""The kernels' disk cache, tried on a small kernel in fresh processes."""

import os
import py_compile
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
KERNELS = """
from rpdlp_plugin.runtime.jit import kernel
from callee import step

@kernel
def apply(value):
    return step(value)
"""
CALLEE = """
from rpdlp_plugin.runtime.jit import subroutine
from constants import STEP

@subroutine
def step(value):
    return value + STEP
"""
SCRIPT = """
import sys
from kernels import apply
from rpdlp_plugin.runtime.native import dispatch
print(apply(1), apply(0.5), sum(name.startswith("apply") for name in dispatch.compiled), "numba" in sys.modules)
"""


def start(folder, first="", **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(ROOT)} | variables
    command = [sys.executable, "-B", "-c", first + SCRIPT]
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=-1, stderr=-1, text=True)


def output(process):
    out, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    assert err.count("RPDLP: compiling") == len(err.splitlines()) == (out.split()[2] != "0")
    return out.strip()


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernels")
    for name, text in ("kernels", KERNELS), ("callee", CALLEE), ("constants", "STEP = 1"):
        (folder / f"{name}.py").write_text(text)
    return folder, [output(process) for process in [start(folder, NUMBA_DISABLE_JIT="1") for _ in range(2)]]


@pytest.fixture
def folder(raced, tmp_path):
    return shutil.copytree(raced[0], tmp_path / "moved")


def test_processes_compile_into_one_cache_that_needs_no_numba(raced, folder):
    assert [words[:5] for words in raced[1]] == ["2 1.5"] * 2
    assert output(start(folder)) == "2 1.5 0 False"


def test_damaged_and_swapped_files_are_replaced(folder):
    first, second = folder.rglob("apply*.kernel")
    content = first.read_bytes()
    first.write_bytes(content[:200] + b"\xff" * 200 + content[400:])
    second.write_bytes(content)
    assert output(start(folder)) == "2 1.5 2 True"
    assert output(start(folder)) == "2 1.5 0 False"


def test_a_constant_two_modules_away_is_seen(folder):
    (folder / "constants.py").write_text("STEP = 10")
    assert output(start(folder)) == "11 10.5 2 True"


def test_code_from_an_outdated_pyc_file_is_not_kept(folder):
    py_compile.compile(folder / "callee.py", invalidation_mode=py_compile.PycInvalidationMode.UNCHECKED_HASH)
    (folder / "callee.py").write_text(CALLEE.replace("+", "-"))
    assert output(start(folder)) == "2 1.5 2 True"
    shutil.rmtree(folder / "__pycache__")
    assert output(start(folder)) == "0 -0.5 2 True"


def test_nowhere_to_write(folder):
    """Permissions do not bind root, so a plain file stands where the cache would go."""
    assert output(start(folder, NUMBA_CACHE_DIR=str(folder / "kernels.py"))) == "2 1.5 2 True"


def test_another_compiler_s_code_is_not_used(folder):
    assert output(start(folder, "import importlib.metadata as m; m.version = lambda name: '9.9'")) == "2 1.5 2 True"


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")
def test_what_others_can_write_is_replaced_by_what_they_cannot(folder):
    paths = list(folder.glob("cache/rpdlp/**/*"))
    for path in paths:
        path.chmod(0o775)
    assert output(start(folder, "import os; os.umask(0)")) == "2 1.5 2 True"
    assert not any(path.stat().st_mode & 0o022 for path in paths)
    assert output(start(folder)) == "2 1.5 0 False"


@pytest.mark.skipif(os.name == "nt" or os.geteuid() != 0, reason="only root can give a folder away")
def test_another_user_s_folder_is_left_alone(folder):
    (cache,) = folder.glob("cache/rpdlp/*")
    os.chown(cache, 12345, -1)
    before = {path: path.stat().st_mtime_ns for path in cache.iterdir()}
    assert output(start(folder)) == "2 1.5 2 True"
    assert {path: path.stat().st_mtime_ns for path in cache.iterdir()} == before
