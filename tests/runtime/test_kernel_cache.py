"""The kernels' disk cache, tried on a small kernel in fresh processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
KERNELS = """
from rpdlp_plugin.runtime.jit import kernel
from rpdlp_plugin_callee import step

@kernel
def apply(value):
    return step(value)
"""
CALLEE = """
from rpdlp_plugin.runtime.jit import subroutine

@subroutine
def step(value):
    return value + {}
"""
# Two signatures, in either order, so that processes race to number the cache's files.
SCRIPT = """
import sys
from kernels import apply
answers = {value: apply(value) for value in (1, 0.5)[::int(sys.argv[1])]}
print(answers[1], answers[0.5], sum(apply.stats.cache_hits.values()))
"""


def start(folder, order=1):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-B", "-c", SCRIPT, str(order)]
    return subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def output(process):
    return process.communicate(timeout=120)[0].strip()


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernels")
    (folder / "kernels.py").write_text(KERNELS)
    (folder / "rpdlp_plugin_callee.py").write_text(CALLEE.format(1))
    outputs = [output(process) for process in [start(folder, order) for order in (1, -1, 1)]]
    outputs.append(output(start(folder)))
    shutil.copytree(folder / "cache", folder / "sound")
    return folder, outputs


@pytest.fixture
def folder(raced):
    shutil.rmtree(raced[0] / "cache")
    shutil.copytree(raced[0] / "sound", raced[0] / "cache")
    return raced[0]


def test_processes_compile_into_one_empty_cache(raced, folder):
    assert [words[:5] for words in raced[1]] == ["2 1.5"] * 4
    assert output(start(folder)) == "2 1.5 2"


def test_damaged_files_are_replaced(folder):
    first, second = folder.glob("cache/*/*.nbc")
    content = first.read_bytes()
    middle = content.index(b"\x7fELF") if b"\x7fELF" in content else len(content) // 2
    first.write_bytes(content[:middle] + bytes(200) + content[middle + 200 :])  # still unpickles
    second.write_bytes(second.read_bytes()[:100])
    assert output(start(folder)) == "2 1.5 0"
    assert output(start(folder)) == "2 1.5 2"


def test_one_signature_never_gets_the_code_of_another(folder):
    first, second = folder.glob("cache/*/*.nbc")
    second.write_bytes(first.read_bytes())
    assert output(start(folder)) == "2 1.5 1"


def test_a_change_to_a_callee_is_seen(folder):
    (folder / "rpdlp_plugin_callee.py").write_text(CALLEE.format(10))
    assert output(start(folder)) == "11 10.5 0"
    assert len(list(folder.glob("cache/*/*.nbc"))) == 2
