"""The tests and test models that Pyomo ships, run with RPDLP."""

import importlib
import inspect
import pkgutil

import highspy
import pyomo.environ as pyo
import pyomo.solvers.tests.models as model_package
import pytest
from pyomo.solvers.tests.models.base import all_models
from pyomo.version import version_info

from pyomo_backend import RPDLP

from pyomo_models import near

shipped = importlib.import_module("pyomo.contrib.solver.tests.solvers.test_solvers")

# The lists of solvers whose tests need no nonconvex constraints or files.
OUR_LISTS = ("all_solvers", "dual_solvers", "qp_solvers", "qcp_solvers", "mip_solvers", "sos_solvers", "nlp_solvers")
NOT_CONVEX = ("test_fixed_vars_4",)
# Earlier versions ask for seven places of x, where a flat optimum gives only half of the objective's.
TOO_STRICT = ("test_exp", "test_log") if version_info < (6, 11) else ()


def shipped_tests():
    """Each test function, as it was before `parameterized` expanded it for the solvers of one of our lists."""
    found = {}
    for class_name in ("TestDualSignConvention", "TestSolvers", "TestLegacySolverInterface"):
        case = getattr(shipped, class_name, object)
        for expanded in vars(case).values():
            function = inspect.isfunction(expanded) and inspect.getclosurevars(expanded).nonlocals.get("func")
            if not function:
                continue
            key = f"{class_name}.{function.__name__}"
            if key not in found:
                decorator = inspect.getsource(function).partition("def ")[0]
                is_ours = any(f"{before}{name})" in decorator for name in OUR_LISTS for before in "(=")
                is_ours &= function.__name__ not in NOT_CONVEX + TOO_STRICT
                found[key] = pytest.param(case, function, id=key) if is_ours else None
    return [test for test in found.values() if test]


def test_the_shipped_tests_were_found():
    assert len(shipped_tests()) >= 25


@pytest.mark.parametrize(("case", "function"), shipped_tests())
def test_shipped(case, function, monkeypatch):
    classic = pyo.SolverFactory("rpdlp")
    monkeypatch.setattr(shipped, "dual_solvers", [("rpdlp", RPDLP)], raising=False)
    monkeypatch.setattr(pyo, "SolverFactory", lambda name: classic)
    arguments = {"self": case(), "name": "rpdlp", "opt_class": RPDLP, "use_presolve": None}
    function(*(arguments[name] for name in inspect.signature(function).parameters))


def shipped_models():
    for module in pkgutil.iter_modules(model_package.__path__):
        importlib.import_module(f"{model_package.__name__}.{module.name}")
    return [name for name in all_models() if name.startswith(("LP_", "QP_", "MILP_"))]


def highs_answer(model, path):
    model.write(str(path))
    peer = highspy.Highs()
    peer.silent()
    peer.readModel(str(path))
    peer.run()
    return peer.modelStatusToString(peer.getModelStatus()).lower(), peer.getObjectiveValue()


@pytest.mark.parametrize("name", shipped_models())
def test_shipped_model_agrees_with_highs(name, tmp_path):
    example = all_models(name)()
    example.generate_model(["dual", "rc", "slack"])
    example.warmstart_model()
    _, results = example.solve("rpdlp", "python", {}, {}, True, True)
    condition, objective = highs_answer(example.model, tmp_path / "model.lp")
    assert results.solver.termination_condition == ("unbounded" if name.startswith("MILP_unbounded") else condition)
    if condition == "optimal":
        (goal,) = example.model.component_data_objects(pyo.Objective, active=True)
        assert [pyo.value(goal), results.problem.upper_bound] == near([objective, objective])
