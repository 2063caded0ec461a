"""The data that RPDLP is handed is what CVXPY's own evaluation gives."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

import cvxpy_backend  # noqa: F401  (registers the solver)

x, X = cp.Variable(3), cp.Variable((3, 3), PSD=True)
M, weight = cp.Parameter((2, 3), value=np.arange(6.0).reshape(2, 3)), cp.Parameter(nonneg=True, value=2)
S = cp.Parameter((3, 3), symmetric=True, value=np.eye(3) + 1)
MODELS = {
    "no rows": (cp.sum(x) + 4, []),
    "no costs": (0, [x >= 0]),
    "only a quadratic": (cp.sum_squares(x), []),
    "parameters": (weight * cp.sum_squares(x) + M[1] @ x + weight, [M @ x == weight, x <= [1, np.inf, 0]]),
    "cones": (cp.trace(S @ X) - cp.log(x[0]), [cp.norm(M @ x) <= weight, cp.PowCone3D(*x, 0.3), cp.diag(X) == x]),
}


@pytest.mark.parametrize("name", MODELS)
def test_against_apply_parameters(name):
    cost, constraints = MODELS[name]
    ours, chain, _ = cp.Problem(cp.Minimize(cost), constraints).get_problem_data("RPDLP", canon_backend="SCIPY")
    theirs, inverse_data = ConicSolver.apply(chain.solver, ours["param_prob"])
    assert ours["offset"] == inverse_data["offset"]
    assert ("P" in ours) == ("P" in theirs)
    for key in {"A", "b", "c", "P"} & set(theirs):
        assert np.array_equal(
            *(side[key].toarray() if sp.issparse(side[key]) else side[key] for side in (ours, theirs))
        )
