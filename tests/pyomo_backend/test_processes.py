"""Registration and the `pyomo solve` command, each in a new interpreter."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import pyomo_backend

from pyomo_models import near


def python(code, *arguments, cwd=None):
    path = os.pathsep.join(filter(None, [str(Path(pyomo_backend.__file__).parents[1]), os.getenv("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path}
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=cwd, env=environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("imports", ["pyomo_backend, pyomo.environ", "pyomo.environ, pyomo_backend"])
def test_import_registers_in_either_order_without_numba(imports):
    code = f"import sys, {imports}; print(pyomo.environ.SolverFactory('rpdlp').available(), 'numba' in sys.modules)"
    assert python(code).split() == ["True", "False"]


def test_pyomo_solve_command(tmp_path):
    (tmp_path / "mix.py").write_text(
        "import pyomo.environ as pyo\n"
        "model = pyo.ConcreteModel()\n"
        "model.x = pyo.Var([1, 2], within=pyo.Binary)\n"
        "model.need = pyo.Constraint(expr=model.x[1] + model.x[2] >= 1.5)\n"
        "model.cost = pyo.Objective(expr=2 * model.x[1] + 3 * model.x[2])\n"
    )
    shown = python(
        "import sys, pyomo_backend; from pyomo.scripting.pyomo_main import main_console_script as m; sys.exit(m())",
        *("solve", "mix.py", "--solver=rpdlp", "--solver-options=tol=1e-9 relax_integrality=true timelimit=60"),
        *("--solver-suffix=dual", "--stream-solver", "--save-results=out.json", "--results-format=json"),
        cwd=tmp_path,
    )
    point = json.loads((tmp_path / "out.json").read_text())["Solution"][1]
    assert "RPDLP" in shown
    assert [point["Objective"]["cost"]["Value"], point["Constraint"]["need"]["Dual"]] == near([3.5, 3])
