"""Installs into new virtual environments, used from outside the checkout with no import of the plugin.

To stay quick and offline, each environment borrows the dependencies of this one, though not its .pth files.
With RPDLP_TEST_FULL_INSTALL=1 (`make test-install`) it starts empty, pip fetches everything, and the options
are the defaults.
"""

import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FULL = os.environ.get("RPDLP_TEST_FULL_INSTALL") == "1"
OFFLINE = [] if FULL else ["--no-index", "--no-build-isolation"]
OPTIONS = {} if FULL else {"algorithm": "halpern_pdhg", "presolve": False}  # the least to compile
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
INHERITED = ("PYTHONPATH", "NUMBA_CACHE_DIR", "RPDLP_AUTOREGISTER")

SOLVE = """
import sys
import cvxpy as cp
import pyomo.environ as pyo

x = cp.Variable(2, nonneg=True)
problem = cp.Problem(cp.Maximize(x[0] + x[1]), [x[0] + 2 * x[1] <= 4, 3 * x[0] + x[1] <= 6])
print(problem.solve(solver="RPDLP", **options))

model = pyo.ConcreteModel()
model.x = pyo.Var([0, 1], within=pyo.NonNegativeReals)
model.first = pyo.Constraint(expr=model.x[0] + 2 * model.x[1] <= 4)
model.second = pyo.Constraint(expr=3 * model.x[0] + model.x[1] <= 6)
model.total = pyo.Objective(expr=model.x[0] + model.x[1], sense=pyo.maximize)
pyo.SolverFactory("rpdlp").solve(model, options=options)
print(model.total())

assert sys.modules["rpdlp_plugin"].__file__.startswith(sys.prefix)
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
        values = self.run(f"options = {OPTIONS}{SOLVE}", **variables).split()
        assert list(map(float, values)) == pytest.approx([2.8, 2.8])


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the working tree, uncommitted changes included."""
    copy = tmp_path_factory.mktemp("source") / "rpdlp"
    return shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "venv"))


@pytest.fixture(scope="module")
def wheel(source):
    run(*PIP, "wheel", "--no-deps", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("rpdlp_plugin-*-py3-none-any.whl"))


def test_wheel_solves_and_keeps_its_kernels(wheel, tmp_path):
    environment = Environment(tmp_path, wheel)

    def cached():
        return {path: path.stat().st_mtime_ns for path in (environment.packages / "rpdlp_plugin").rglob("*.nb?")}

    environment.check_solves()
    first = cached()
    environment.check_solves()
    assert first
    assert cached() == first
    for package in ("rpdlp_plugin", "cvxpy_backend", "pyomo_backend"):
        assert (environment.packages / package / "py.typed").exists()


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_git_url(source, tmp_path):
    repository = shutil.copytree(source, tmp_path / "repository")
    git = "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
    for step in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        run(*git, *step, cwd=repository)
    Environment(tmp_path, f"git+{repository.as_uri()}").check_solves()


def test_nowhere_to_write(wheel, tmp_path):
    """Permissions do not bind root, so a plain file stands wherever a cache folder would go."""
    environment = Environment(tmp_path, "--no-compile", wheel)
    for package in list((environment.packages / "rpdlp_plugin").rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    environment.check_solves(HOME=str(home), XDG_CACHE_HOME=str(home))
    assert not list(tmp_path.rglob("*.nb[ic]"))


def test_editable_install_registers(source, tmp_path):
    if not FULL:
        pytest.importorskip("editables")
    environment = Environment(tmp_path, "--editable", source)
    location = environment.run("import sys, cvxpy; print(sys.modules['cvxpy_backend'].__file__)")
    assert Path(location.strip()).is_relative_to(source)
