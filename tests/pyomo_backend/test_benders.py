"""Pyomo's Benders cuts, with RPDLP for both the master problem and the subproblems."""

import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pyomo
import pytest

SCRIPT = """
import sys
import pyomo.environ as pyo
import pyomo_backend

solver = pyo.SolverFactory("rpdlp")
assert "pyomo.contrib.benders.benders_cuts" not in sys.modules
from pyomo.contrib.benders.benders_cuts import BendersCutGenerator

def shortfall(root, demand):
    m = pyo.ConcreteModel()
    m.built, m.bought = pyo.Var(), pyo.Var(within=pyo.NonNegativeReals)
    m.met = pyo.Constraint(expr=m.built + m.bought >= demand)
    m.cost = pyo.Objective(expr=0.75 * m.bought)
    return m, pyo.ComponentMap([(root.built, m.built)])

root = pyo.ConcreteModel()
root.built, root.later = pyo.Var(bounds=(0, 100)), pyo.Var([30, 70], bounds=(0, None))
root.cost = pyo.Objective(expr=root.built + sum(root.later.values()))
root.cuts = BendersCutGenerator()
root.cuts.set_input(root_vars=[root.built], tol=1e-6)
for demand in root.later:
    root.cuts.add_subproblem(shortfall, {"root": root, "demand": demand}, root.later[demand], "rpdlp")
for _ in range(20):
    solver.solve(root)
    if not root.cuts.generate_cut():
        break
print(root.built.value, root.cost())
"""


pytestmark = pytest.mark.skipif(find_spec("mpi4py") is None, reason="the cuts need mpi4py")


def last_numbers(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stderr
    return [float(word) for word in done.stdout.splitlines()[-1].split()]


@pytest.mark.parametrize("name", ["rpdlp", "appsi_rpdlp"])
def test_benders_cuts_reach_the_optimum(name):
    assert last_numbers(SCRIPT.replace('"rpdlp"', repr(name))) == pytest.approx([30, 60], abs=1e-4)


@pytest.mark.parametrize(("name", "answer"), [("farmer", [80, 250, 170]), ("grothey_ex", [2.721381, -0.033757])])
def test_pyomo_s_own_example_with_the_name_changed(name, answer):
    script = (Path(pyomo.__path__[0]) / "contrib" / "benders" / "examples" / f"{name}.py").read_text(encoding="utf-8")
    script = re.sub("gurobi_direct|ipopt", "rpdlp", script).replace("gurobi_persistent", "rpdlp_persistent")
    new_cuts, *point = last_numbers("import pyomo_backend\n" + script)
    assert [new_cuts, *point[: len(answer)]] == pytest.approx([0, *answer], abs=1e-3)
