"""What `diagnose` says, and what it declines to say."""

import json

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Problem, diagnose
from rpdlp_plugin.tools.diagnosis.names import bound_behind

INF = np.inf


def test_offenders_are_named():
    A = [[1, 2, 0], [1, 0, -1e7], [3e-6, 1e-6, 0], [2, 1, 1]]
    names = {"row_names": ["fine", "big_m", "grams", "cap"], "col_names": ["a", "b", "open"]}
    found = diagnose(Problem([1, 2, 50], A, [1, -INF, 0, -INF], [INF, 0, INF, 9], **names))
    assert found.ranges["matrix"] == (1e-6, 1e7, "row 'grams', column 'b'", "row 'big_m', column 'open'")
    assert found.ranges["row_bounds"] == (1, 9, "row 'fine'", "row 'cap'")
    faults = {offender.name: offender.fault for offender in found.offenders}
    assert (faults["row 'big_m'"], faults["row 'grams'"]) == ("mixes sizes", "is all small")
    assert "column 'open'" in faults
    assert "row 'fine'" not in faults
    assert "row 'big_m' mixes sizes: 1.0e+00 to 1.0e+07" in str(found)


def test_a_near_tie_is_traced_to_its_column():
    found = diagnose(Problem([5, 1, 1 + 1e-5], [[1, 1, 1]], 1, 1, col_names=["dear", "best", "rival"]))
    assert "releasing the lower bound of column 'rival'" in found.findings[0]


def test_names_follow_the_standard_form():
    problem = Problem([1] * 4, [[1, 2, 3, 4]] * 3, [-INF, 1, 2], [INF, 1, 9], [0, -INF, -INF, 3], [5, 7, INF, 3])
    words = [bound_behind(problem, k) for k in range(len(problem.standard_form().c))]
    assert [text.removeprefix("the ") for text in words] == [
        "lower bound of column 0", "upper bound of column 1", "sign of column 2", "lower bound of row 2",
        "sign of column 2", "upper bound of column 0", "upper bound of row 2",
    ]  # fmt: skip
    moved = [problem.standard_form().original_x(unit) - [0, 7, 0, 3] for unit in np.eye(7)]
    assert [step[:3].tolist() for step in moved[:3]] == [[1, 0, 0], [0, -1, 0], [0, 0, 1]]


def assignment(n):
    A = sp.vstack([sp.kron(sp.eye_array(n), np.ones((1, n))), sp.kron(np.ones((1, n)), sp.eye_array(n))])
    return Problem(np.random.default_rng(0).random(n * n), A, 1, 1)


@pytest.mark.parametrize(
    ("problem", "measure", "reason"),
    [
        (Problem([1, 1], [[1, 1]], -1, -1), "primal_distance", "is infeasible"),
        (Problem([1], col_lower=2, col_upper=1), "kappa", "column 0 has lower bound 2"),
        (Problem([-1, 0], [[1, -1]], 1, 1), "iteration_bound", "is unbounded"),
        (Problem([1, 1], [[1, 2]], 1, 1, P=np.eye(2)), "primal_sharpness", "quadratic"),
        (Problem([1, 0], np.eye(2), [0, 1], cones=[[0, 1]]), "dual_error_ratio", "cones"),
        (Problem([1, 2], [[1, 2]], 1, 1), "primal_sharpness", "every feasible point of the primal is optimal"),
        (Problem([1, 2], [[1, -1]], 0, 0), "primal_distance", "every feasible point of the dual is optimal"),
        (Problem([1, 2, 3], [[1, 1, 0], [1, 1, 1]], 1, 1), "primal_error_ratio", "always tight"),
        (Problem([1, 2], [[1, 1]], 1, 1, [-INF, 0]), "primal_error_ratio", "free"),
        (Problem([1, 2]), "kappa", "no constraint matrix"),
        (Problem([1], col_lower=1, col_upper=1), "kappa", "fixed"),
        (Problem([]), "kappa", "fixed"),
        (Problem([1, 1], [[1e-300, 0], [0, 1e300]], 1, 1), "kappa", "beyond"),
        (assignment(12), "primal_sharpness", "degenerate"),
    ],
)
def test_an_intractable_measure_has_a_reason_and_no_number(problem, measure, reason):
    found = diagnose(problem, threads=1, time_limit=None)
    data = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert reason in data["missing"][measure]
    assert {name for name, value in data.items() if value is None} == set(found.missing)
    assert f"not available: {found.missing[measure]}" in str(found)


def test_without_time_only_the_ranges_are_given():
    found = diagnose(assignment(4), time_limit=0)
    assert found.ranges["matrix"][:2] == (1, 1)
    assert len(found.missing) == 10
    assert all("time_limit" in reason for reason in found.missing.values())


def test_maximising_changes_nothing():
    data = [[1, 2], [3, 1]], None, [4, 6]
    least, most = diagnose(Problem([-1, -1], *data)), diagnose(Problem([1, 1], *data, maximize=True))
    assert not most.missing
    assert most.iteration_bound == pytest.approx(least.iteration_bound)


def test_bad_options_are_refused():
    with pytest.raises(ValueError, match="time_limit"):
        diagnose(Problem([1]), time_limit=-1)


def test_a_cvxpy_problem():
    x = cp.Variable(2, nonneg=True, name="make")
    found = diagnose(cp.Problem(cp.Maximize(cp.sum(x)), [x[0] + 2 * x[1] <= 4, 3e7 * x[0] + x[1] <= 6]))
    assert found.ranges["matrix"].largest == 3e7
    assert "make" in found.ranges["matrix"].largest_at


def test_a_pyomo_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], domain=pyo.NonNegativeReals)
    model.cost = pyo.Objective(expr=model.x[0] + model.x[1])
    model.demand = pyo.Constraint(expr=model.x[0] + 2 * model.x[1] == 1)
    found = diagnose(model)
    assert found.ranges["matrix"].largest_at == "row 'demand', column 'x[1]'"
    assert found.primal_sharpness == pytest.approx(1)


def test_anything_else_is_refused():
    with pytest.raises(TypeError, match="str"):
        diagnose("model.mps")
