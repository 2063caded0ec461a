"""The conformance tests in CVXPY's own wheel, run with RPDLP. They are found by name, so new ones run too."""

import inspect

import cvxpy as cp
import pytest
from cvxpy.tests import solver_test_helpers, test_qp_solvers

from cvxpy_backend import CVXPY_VERSION

# lp_7 imports SDPA. The others assert that bounds do not come as rows; their models are solved below.
NEED_ANOTHER_SOLVER = ("test_lp_7", "test_lp_bound_attr", "test_qp_bound_attr")
STANDARD = {
    f"{group}.{name}": getattr(owner, name)
    for group in ("LPs", "QPs", "SOCPs", "ECPs", "PCPs", "SDPs", "MixedCPs", "InfeasibleProblems")
    if (owner := getattr(solver_test_helpers, f"StandardTest{group}", None))
    for name in vars(owner)
    if name.startswith("test_") and name not in NEED_ANOTHER_SOLVER
}
CURVED_INTEGER = [name for name in STANDARD if "_mi_" in name and "_mi_lp" not in name]
# From CVXPY 1.10 these are plain functions. `use_quad_obj` has them check that the objective became no cone.
QUADRATIC = {
    name: function
    for name, function in inspect.getmembers(test_qp_solvers, inspect.isfunction)
    if name.startswith("test_") and name not in NEED_ANOTHER_SOLVER
    if list(inspect.signature(function).parameters) in (["solver"], ["solver", "use_quad_obj"])
}


def test_the_shipped_tests_were_found():
    assert len(STANDARD) - len(CURVED_INTEGER) >= 21
    assert len(QUADRATIC) >= 20 or CVXPY_VERSION < (1, 10)


@pytest.mark.parametrize("name", [name for name in STANDARD if name not in CURVED_INTEGER])
def test_standard(name):
    STANDARD[name](solver="RPDLP")


@pytest.mark.parametrize("name", CURVED_INTEGER)
def test_integers_beside_cones_are_refused(name):
    with pytest.raises(cp.SolverError, match="in linear models only|do not support the cones"):
        STANDARD[name](solver="RPDLP")


@pytest.mark.parametrize("name", ["lp_bound_attr", "qp_bound_attr"])
def test_the_models_with_bounds_as_attributes(name):
    if not hasattr(solver_test_helpers, name):
        pytest.skip("this CVXPY does not ship it")
    helper = getattr(solver_test_helpers, name)()
    helper.solve("RPDLP")
    helper.verify_objective(places=4)
    helper.verify_primal_values(places=4)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", QUADRATIC)
def test_quadratic(name):
    arguments = {"solver": "RPDLP", "use_quad_obj": True}
    QUADRATIC[name](*(arguments[each] for each in inspect.signature(QUADRATIC[name]).parameters))
