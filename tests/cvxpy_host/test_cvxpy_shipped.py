"""The conformance tests in CVXPY's own wheel, run with RPDLP. Those that a release lacks are skipped."""

import cvxpy as cp
import pytest
from cvxpy.tests import solver_test_helpers, test_qp_solvers

from cvxpy_backend.solver import CVXPY_VERSION

# Left out: test_lp_7 and test_qp_bound_attr, which depend on other solvers, and integers and other cones.
STANDARD = {
    "LPs": "lp_0 lp_1 lp_2 lp_3 lp_4 lp_5 lp_6 lp_bound_attr",
    "QPs": "qp_0 qp_parameter_update",
    "SOCPs": "socp_0 socp_1 socp_2 socp_3ax0 socp_3ax1 socp_4 socp_bounds_attr",
    "InfeasibleProblems": "lp_ineq_constraints lp_eq_constraints soc",
}
QUADRATIC = (
    "quad_over_lin abs power power_matrix square_affine quad_form rep_quad_form affine_problem maximize_problem "
    "norm_2 quad_form_coeff quad_form_bound regression_1 regression_2 control sparse_system smooth_ridge "
    "huber_small huber equivalent_forms_1 equivalent_forms_2 equivalent_forms_3"
)


def shipped(owner, name):
    if not hasattr(owner, name):
        pytest.skip(f"CVXPY {cp.__version__} does not ship {name}")
    return getattr(owner, name)


@pytest.mark.parametrize(("group", "name"), [(group, name) for group in STANDARD for name in STANDARD[group].split()])
def test_standard(group, name):
    if name == "lp_bound_attr" and CVXPY_VERSION == (1, 8):
        pytest.skip("it asserts that bounds do not come as rows, and CVXPY 1.8 loses some unless they do")
    shipped(shipped(solver_test_helpers, f"StandardTest{group}"), f"test_{name}")(solver="RPDLP")


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", QUADRATIC.split())
def test_quadratic(name):
    case = test_qp_solvers.TestQp()
    case.setUp()
    shipped(case, name)("RPDLP")
