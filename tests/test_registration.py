"""Registration in fresh interpreters. `site.addsitedir` runs the real .pth file, as a start-up would."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import rpdlp_plugin

ROOT = Path(__file__).resolve().parents[1]
START_UP = f"import site; site.addsitedir({str(ROOT)!r})\n"
IN_CVXPY = "assert 'RPDLP' in sys.modules['cvxpy'].installed_solvers()\n"
IN_PYOMO = "assert 'rpdlp' in sys.modules['pyomo.environ'].SolverFactory\n"


@pytest.fixture
def run(tmp_path):
    """Runs code under -S, so that an installed copy of the hook plays no part, and returns its stderr."""

    def run(code, *flags, **variables):
        path = os.pathsep.join([str(ROOT), *filter(None, sys.path)])
        env = {**os.environ, "PYTHONPATH": path, "RPDLP_AUTOREGISTER": "", **variables}
        command = [sys.executable, "-S", *flags, "-c", "import sys\n" + code]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stderr

    return run


def test_the_hook_loads_nothing_but_itself(run):
    run(
        f"import site; before = set(sys.modules)\n{START_UP}"
        + (
            "new = {name for name in set(sys.modules) - before if not name.startswith(('encodings', '_locale'))}\n"
            "assert new == {'_rpdlp_hook'}, new"
        )
    )


def test_the_hook_registers_with_both_hosts_and_leaves_the_core_for_later(run):
    checks = """
assert type(cvxpy.__loader__).__name__ == type(cvxpy.__spec__.loader).__name__ == 'SourceFileLoader'
assert not {'rpdlp_plugin.runtime.jit', 'rpdlp_plugin.driver.pipeline'} & set(sys.modules)
"""
    assert "RPDLP" not in run(START_UP + "import cvxpy, pyomo.environ\n" + IN_CVXPY + IN_PYOMO + checks)


@pytest.mark.parametrize(
    "imports",
    [
        "import rpdlp_plugin, cvxpy, pyomo.environ",
        "import cvxpy, pyomo.environ, rpdlp_plugin",
        START_UP + "import pyomo_backend, cvxpy_backend, rpdlp_plugin, pyomo.environ",
    ],
    ids=["plugin first", "hosts first", "backends first"],
)
def test_any_order_of_imports(run, imports):
    assert "RPDLP" not in run(f"{imports}\n{IN_CVXPY}{IN_PYOMO}")


def test_switched_off_until_imported_and_the_default_solver_stays(run):
    code = """
import cvxpy as cp
def defaults():
    x = cp.Variable(2)
    goals = cp.norm1(x), cp.sum_squares(x), cp.norm(x)
    return [cp.Problem(cp.Minimize(goal), [x >= 1]).get_problem_data(None)[1].solver.name() for goal in goals]
assert 'RPDLP' not in cp.installed_solvers()
before = defaults()
import rpdlp_plugin
assert defaults() == before
"""
    run(START_UP + code + IN_CVXPY, RPDLP_AUTOREGISTER="0")


def test_the_package_is_light_until_used(run):
    run("""
import rpdlp_plugin
assert 'numpy' not in sys.modules
from rpdlp_plugin import *
Problem([1.0])
assert not {'numba', 'cvxpy', 'pyomo'} & set(sys.modules)
""")


def test_a_failing_backend_does_not_break_its_host(run, tmp_path):
    (tmp_path / "cvxpy.py").write_text("answer = 42")  # a host with none of what the backend needs
    assert "RPDLP is not available" in run(START_UP + "import cvxpy; assert cvxpy.answer == 42", "-W", "error")


def test_a_users_file_named_like_a_backend_is_not_run(run, tmp_path):
    (tmp_path / "cvxpy.py").touch()
    (tmp_path / "cvxpy_backend.py").write_text("raise SystemExit('the hook ran this')")
    assert "hides RPDLP's package" in run(START_UP + "import cvxpy")


def test_looking_for_a_host_does_not_import_it_or_use_up_the_hook(run):
    code = """
import importlib.util, pkgutil
assert importlib.util.find_spec('cvxpy').loader.is_package('cvxpy') and 'cvxpy' not in sys.modules
assert pkgutil.get_data('cvxpy', '__init__.py')
"""
    run(START_UP + code + IN_CVXPY)


def test_public_names():
    assert all(getattr(rpdlp_plugin, name).__name__ == name for name in rpdlp_plugin.__all__)
    assert set(rpdlp_plugin.__all__) <= set(dir(rpdlp_plugin))
    with pytest.raises(AttributeError, match="no attribute 'slove'"):
        rpdlp_plugin.slove  # noqa: B018
