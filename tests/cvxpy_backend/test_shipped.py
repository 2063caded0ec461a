"""The conformance tests in CVXPY's own wheel, run with RPDLP. They are found by name, so new ones run too."""

import inspect

import cvxpy as cp
import pytest
from cvxpy.tests import solver_test_helpers, test_qp_solvers

import cvxpy_backend  # noqa: F401  (registers the solver)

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
# mat_norm_2 fails with every solver, in reading the answer. huber takes its data from the random state that earlier
# ones leave, and runs in that order below.
NOT_ALONE = ("mat_norm_2", "huber")
QUADRATIC = [
    name
    for name, method in inspect.getmembers(test_qp_solvers.TestQp, inspect.isfunction)
    if list(inspect.signature(method).parameters)[:2] == ["self", "solver"] and name not in NOT_ALONE
]


def test_the_shipped_tests_were_found():
    assert len(STANDARD) - len(CURVED_INTEGER) >= 21 and len(QUADRATIC) >= 20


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
    case = test_qp_solvers.TestQp()
    case.setUp()
    getattr(case, name)("RPDLP")


def test_parametric():
    case = test_qp_solvers.TestQp()
    case.solvers = ["RPDLP"]
    case.test_parametric()


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.skipif(not hasattr(test_qp_solvers, "TestConicQuadObj"), reason="this CVXPY does not ship it")
def test_quadratic_objectives_need_no_cones():
    case = test_qp_solvers.TestConicQuadObj()
    case.setUp()
    case.solvers = ["RPDLP"]
    case.test_all_solvers()
