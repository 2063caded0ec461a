"""The conformance tests in CVXPY's own wheel, run with RPDLP. They are found by name, so new ones run too."""

import inspect

import cvxpy as cp
import pytest
from cvxpy.tests import solver_test_helpers, test_qp_solvers

from cvxpy_backend.solver import CVXPY_VERSION

# lp_7 imports SDPA, and qp_bound_attr reads data that only CVXPY's QP interfaces have; its model is solved below.
NEED_ANOTHER_SOLVER = ("test_lp_7", "test_qp_bound_attr")
OTHER_CONES = ("power_cone", "exp", "psd")
STANDARD = {
    f"{group}.{name}": getattr(owner, name)
    for group in ("LPs", "QPs", "SOCPs", "InfeasibleProblems")
    if (owner := getattr(solver_test_helpers, f"StandardTest{group}", None))
    for name in vars(owner)
    if name.startswith("test_") and name not in NEED_ANOTHER_SOLVER
}
BEYOND = [name for name in STANDARD if any(word in name for word in ("_mi_", *OTHER_CONES))]
# One is an SDP. The other takes its data from the random state that earlier ones leave, and runs in that order below.
NOT_ALONE = ("mat_norm_2", "huber")
QUADRATIC = [
    name
    for name, method in inspect.getmembers(test_qp_solvers.TestQp, inspect.isfunction)
    if list(inspect.signature(method).parameters)[:2] == ["self", "solver"] and name not in NOT_ALONE
]


def test_the_shipped_tests_were_found():
    assert len(STANDARD) - len(BEYOND) >= 13 and len(QUADRATIC) >= 20


@pytest.mark.parametrize("name", [name for name in STANDARD if name not in BEYOND])
def test_standard(name):
    if name == "LPs.test_lp_bound_attr" and CVXPY_VERSION == (1, 8):
        pytest.skip("it asserts that bounds do not come as rows, and CVXPY 1.8 loses some unless they do")
    STANDARD[name](solver="RPDLP")


@pytest.mark.parametrize("name", BEYOND)
def test_integers_and_other_cones_get_the_usual_refusal(name):
    with pytest.raises(cp.SolverError, match=r"(?i)cannot solve|MIP|mixed-integer"):
        STANDARD[name](solver="RPDLP")


@pytest.mark.skipif(not hasattr(solver_test_helpers, "qp_bound_attr"), reason="this CVXPY does not ship it")
def test_the_model_of_qp_bound_attr():
    helper = solver_test_helpers.qp_bound_attr()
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
