"""Installs into new virtual environments, used from outside the checkout with no import of the plugin.

To stay quick and offline, each environment borrows the dependencies of this one, though not its .pth files.
With RPDLP_TEST_FULL_INSTALL=1 (`make test-install`) it starts empty, and pip fetches everything.
"""

import os
import pkgutil
import platform
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

import _rpdlp_hook
from rpdlp_plugin.runtime.native import targets

ROOT = Path(__file__).resolve().parents[1]
FULL = os.environ.get("RPDLP_TEST_FULL_INSTALL") == "1"
OFFLINE = [] if FULL else ["--no-index", "--no-build-isolation"]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
INHERITED = ("PYTHONPATH", "RPDLP_AUTOREGISTER")

SOLVE = """
import sys
import cvxpy as cp
import pyomo.environ as pyo

x = cp.Variable(2, nonneg=True)
problem = cp.Problem(cp.Maximize(x[0] + x[1]), [x[0] + 2 * x[1] <= 4, 3 * x[0] + x[1] <= 6])
print(problem.solve(solver="RPDLP"))

model = pyo.ConcreteModel()
model.x = pyo.Var([0, 1], within=pyo.NonNegativeReals)
model.first = pyo.Constraint(expr=model.x[0] + 2 * model.x[1] <= 4)
model.second = pyo.Constraint(expr=3 * model.x[0] + model.x[1] <= 6)
model.total = pyo.Objective(expr=model.x[0] + model.x[1], sense=pyo.maximize)
pyo.SolverFactory("rpdlp").solve(model)
print(model.total())

assert sys.modules["rpdlp_plugin"].__file__.startswith(sys.prefix)

from rpdlp_plugin.interfaces.precompile import solve_examples

solve_examples()
print("rpdlp_plugin.runtime.native.entry_point" in sys.modules)  # not numba, which a solver that CVXPY finds may import
"""


def run(*command, cwd=None, **variables):
    env = {name: value for name, value in os.environ.items() if name not in INHERITED} | variables
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=env, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Environment:
    def __init__(self, folder, *requirement):
        self.folder, self.python = folder, folder / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
        venv.create(folder / "env", symlinks=os.name != "nt")
        self.packages = Path(self.run("import sysconfig; print(sysconfig.get_path('purelib'))").strip())
        if not FULL:
            (self.packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
        alone = [] if FULL else ["--no-deps", "--ignore-installed"]
        run(*PIP, "--python", self.python, "install", *OFFLINE, *alone, *requirement, cwd=folder)

    def run(self, code, **variables):
        return run(self.python, "-c", code, cwd=self.folder, **variables)

    def check_solves(self, **variables):
        """With an empty cache, so that every kernel must come from the install."""
        *values, compiled = self.run(SOLVE, NUMBA_CACHE_DIR=str(self.folder / "cache"), **variables).split()
        assert list(map(float, values)) == pytest.approx([2.8, 2.8])
        assert compiled == "False"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the working tree, uncommitted changes included."""
    copy = tmp_path_factory.mktemp("source") / "rpdlp"
    return shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "venv"))


@pytest.fixture(scope="module")
def wheel(source):
    run(*PIP, "wheel", "--no-deps", *OFFLINE, "--wheel-dir", source.parent, source, PYTHONSAFEPATH="1")
    return next(source.parent.glob("rpdlp_plugin-*-py3-none-*.whl"))


def test_a_wheel_solves_without_compiling(wheel, tmp_path):
    environment = Environment(tmp_path, wheel)
    environment.check_solves()
    assert not wheel.name.endswith("any.whl")
    if {"x86-64-v3", "x86-64-v4"} <= {target.cpu for target in targets.runnable()}:
        environment.check_solves(RPDLP_TARGET="x86-64-v3", NUMBA_DISABLE_JIT="1")
    for package in ("rpdlp_plugin", "cvxpy_backend", "pyomo_backend"):
        assert (environment.packages / package / "py.typed").exists()
    entry_point = (environment.packages / "rpdlp_hook.start").read_text().strip()
    assert pkgutil.resolve_name(entry_point) is _rpdlp_hook.at_startup


@pytest.mark.parametrize(
    ("system", "machine", "library", "tag"),
    [
        ("darwin", "arm64", "", "macosx_11_0_arm64"),
        ("linux", "x86_64", "glibc", "manylinux_2_17_x86_64"),
        ("linux", "aarch64", "", "musllinux_1_1_aarch64"),
    ],
)
def test_wheel_tags(system, machine, library, tag, monkeypatch):
    pytest.importorskip("hatchling")
    from hatch_build import platform_tag

    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        patch.setattr(platform, "machine", lambda: machine)
        patch.setattr(platform, "libc_ver", lambda: (library, ""))
        assert platform_tag() == tag


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_git_url(source, tmp_path):
    repository = shutil.copytree(source, tmp_path / "repository")
    git = "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
    for step in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        run(*git, *step, cwd=repository)
    Environment(tmp_path, f"git+{repository.as_uri()}").check_solves()


def test_an_edited_install_does_not_run_the_wheels_kernels(wheel, tmp_path):
    environment = Environment(tmp_path, wheel)
    code = "from rpdlp_plugin.interfaces.precompile import dispatch, solve_examples; solve_examples();"
    with (environment.packages / "rpdlp_plugin/presolve/loading.py").open("a") as file:
        file.write("\n\ndef _later(): ...\nEFFORT_PER_NONZERO += 1\n")
    compiled = environment.run(f"{code} print(*dispatch.compiled)", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert [name.rpartition("_")[0] for name in compiled.split()] == ["fill"]


def test_editable_install_registers(source, tmp_path):
    if not FULL:
        pytest.importorskip("editables")
    environment = Environment(tmp_path, "--editable", source)
    location = environment.run("import sys, cvxpy; print(sys.modules['cvxpy_backend'].__file__)")
    assert Path(location.strip()).is_relative_to(source)
