"""Whole models rebuilt in CVXPY, whose `dual_value`s must pass the independent checks."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_backend.solver import CVXPY_VERSION

from reference import highs, kkt_error, ray_error, read_instance

NETLIB = ["afiro", "adlittle", "blend", "boeing2", "bore3d", "capri", "kb2", "recipe", "sc105", "share2b", "vtpbase"]


def bounds_as_rows(data):
    """The same problem with free columns, so that the checks see the duals of the bounds too."""
    return {
        **data,
        "A": sp.csr_array(sp.vstack([data["A"], sp.eye(len(data["c"]))])),
        "row_lower": np.r_[data["row_lower"], data["col_lower"]],
        "row_upper": np.r_[data["row_upper"], data["col_upper"]],
        "col_lower": np.full(len(data["c"]), -np.inf),
        "col_upper": np.full(len(data["c"]), np.inf),
    }


class Rebuilt:
    """A problem dict as a CVXPY problem. `y` gathers the duals as d(objective)/d(bound)."""

    def __init__(self, data):
        A, lower, upper = sp.csr_array(data["A"]), data["row_lower"], data["row_upper"]
        self.x = x = cp.Variable(len(data["c"]), bounds=[data["col_lower"], data["col_upper"]])
        equal = lower == upper
        sides = [
            (equal, -1, lambda rows: A[rows] @ x == upper[rows]),
            (~equal & np.isfinite(upper), -1, lambda rows: A[rows] @ x <= upper[rows]),
            (~equal & np.isfinite(lower), 1, lambda rows: A[rows] @ x >= lower[rows]),
        ]
        self._sense = -1 if data.get("maximize") else 1
        self._num_rows = len(lower)
        self._parts = [(rows, sign, build(np.flatnonzero(rows))) for rows, sign, build in sides if rows.any()]
        value = data["c"] @ x
        if data.get("P") is not None:
            value += cp.quad_form(x, cp.psd_wrap(data["P"])) / 2
        objective = cp.Maximize(value) if data.get("maximize") else cp.Minimize(value)
        self.problem = cp.Problem(objective, [constraint for *_, constraint in self._parts])

    @property
    def y(self):
        y = np.zeros(self._num_rows)
        for rows, sign, constraint in self._parts:
            assert isinstance(constraint, cp.constraints.Equality) or np.min(constraint.dual_value) >= 0
            y[rows] += self._sense * sign * constraint.dual_value
        return y


def generated(seed, rows=30, cols=40):
    """A feasible, bounded LP with every kind of row and bound, and scaled and repeated singleton rows."""
    rng = np.random.default_rng(seed)
    singletons = np.eye(cols)[rng.integers(8, size=12)] * rng.choice([-4, -1, 0.5, 2], size=(12, 1))
    A = sp.csr_array(np.vstack([rng.normal(size=(rows, cols)) * (rng.random((rows, cols)) < 0.2), singletons]))
    x = rng.normal(size=cols)

    def around(value):
        below, above = rng.choice([0, 1, 1, np.inf, np.inf], size=(2, len(value)))
        price = rng.random(len(value)) * np.isfinite(below) - rng.random(len(value)) * np.isfinite(above)
        return value - below, value + above, price

    row_lower, row_upper, y = around(A @ x)
    col_lower, col_upper, reduced_costs = around(x)
    limits = {"row_lower": row_lower, "row_upper": row_upper, "col_lower": col_lower, "col_upper": col_upper}
    return {"c": A.T @ y + reduced_costs, "A": A, **limits}


def check_optimal(data, **options):
    model = Rebuilt(data)
    model.problem.solve(solver="RPDLP", **options)
    assert model.problem.status == cp.OPTIMAL
    assert kkt_error(data, model.x.value, model.y) <= 5e-8
    if data.get("P") is None:
        assert model.problem.value == pytest.approx(highs(data)[1], rel=1e-6, abs=1e-6)


both_forms = pytest.mark.parametrize("form", [dict, bounds_as_rows], ids=["attributes", "constraints"])


@both_forms
@pytest.mark.parametrize("name", NETLIB)
def test_netlib(name, form):
    check_optimal(form(read_instance(f"netlib/{name}")))


@both_forms
@pytest.mark.parametrize("seed", range(8))
def test_generated(seed, form):
    data = generated(seed)
    if seed % 2:
        data.update(c=-data["c"], maximize=True)
    check_optimal(form(data), presolve=seed < 4)


@both_forms
@pytest.mark.parametrize("seed", range(3))
def test_generated_quadratic(seed, form):
    root = np.random.default_rng(seed).normal(size=(10, 40))
    check_optimal(form({**generated(seed), "P": root.T @ root}))


@pytest.mark.skipif(CVXPY_VERSION < (1, 9), reason="needs CVXPY 1.9")
@both_forms
@pytest.mark.parametrize("seed", range(4))
def test_certificate_reaches_dual_value(seed, form):
    data = generated(seed)
    beyond_the_optimum = highs(data)[1] - 1
    data["A"] = sp.vstack([data["A"], sp.csr_array([data["c"]])])
    data["row_lower"] = np.r_[data["row_lower"], -np.inf]
    data["row_upper"] = np.r_[data["row_upper"], beyond_the_optimum]
    model = Rebuilt(form(data))
    model.problem.solve(solver="RPDLP")
    assert model.problem.status == cp.INFEASIBLE
    assert ray_error(form(data), "infeasible", model.y) <= 1e-6
