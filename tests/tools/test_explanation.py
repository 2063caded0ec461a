from dataclasses import replace

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from scipy.optimize import linprog

from rpdlp_plugin import Problem, Status, explain, solve
from rpdlp_plugin.tools.explanation import circuits, conflict


def texts(parts):
    return [part.text for part in parts]


def is_feasible(problem, rows, bounds):
    A, box = problem.A.toarray()[rows], np.tile([-np.inf, np.inf], (problem.shape[1], 1))
    for col, side in bounds:
        box[col, int(side == "upper")] = getattr(problem, f"col_{side}")[col]
    b = np.r_[problem.row_upper[rows], -problem.row_lower[rows]]
    return linprog(0 * problem.c, np.vstack((A, -A))[b < np.inf], b[b < np.inf], bounds=box).status == 0


def overconstrained(seed):
    rng = np.random.default_rng(seed)
    A, lower = rng.integers(-3, 4, (24, 8)) * (rng.random((24, 8)) < 0.5), rng.integers(-2, 3, 24)
    upper = lower + rng.choice([0, 3, np.inf], 24)
    return Problem(rng.normal(size=8), A, np.minimum(lower, 9 * abs(A).sum(1) - 1), upper + (abs(A).sum(1) == 0) * 2,
                   -2, rng.choice([1, np.inf], 8), maximize=bool(seed % 2))  # fmt: skip


@pytest.mark.parametrize("dense_entries", [2e7, 0], ids=["rank", "deletion"])
@pytest.mark.parametrize("seed", range(5))
def test_highs_agrees_that_a_conflict_is_one_and_is_minimal(seed, dense_entries, monkeypatch):
    monkeypatch.setattr(circuits, "_MOST_DENSE_ENTRIES", dense_entries)
    problem = overconstrained(seed)
    found = explain(problem)
    assert (found.status, found.verified, found.minimal) == ("infeasible", True, True)
    rows, bounds = [part.index for part in found.constraints], [(part.index, part.side) for part in found.bounds]
    assert not is_feasible(problem, rows, bounds)
    for out in rows + bounds:
        assert is_feasible(problem, [row for row in rows if row != out], [bound for bound in bounds if bound != out])


def test_names_and_sides():
    names = {"row_names": ["demand", "spare"], "col_names": ["a", "b"]}
    found = explain(Problem([1, 1], [[1, 1], [1, -1]], [5, -9], col_upper=[1, 2], **names))
    assert texts(found.constraints + found.bounds) == ["demand >= 5", "a <= 1", "b <= 2"]
    assert found.constraints[0][:3] == ("demand", 0, "lower") and "Verified, and minimal" in str(found)


def test_with_no_time_a_given_ray_is_still_verified_and_a_stale_one_is_not_trusted():
    problem = overconstrained(1)
    found = explain(problem, result := solve(problem), time_limit=0)
    assert (found.status, found.verified, found.minimal) == ("infeasible", True, False)
    assert explain(Problem(0 * problem.c, problem.A), result).status == "optimal"
    assert "Nothing is known" in str(explain(problem, time_limit=0))


def test_a_given_direction_counts_only_while_the_model_is_feasible():
    problem = Problem([-1, 0], [[0, 1]], row_upper=1)
    assert explain(problem, result := solve(problem), time_limit=0).status == "unbounded"
    assert explain(Problem([-1, 0], [[0, 1]], row_upper=-1), result).status == "infeasible"


def test_a_conflict_thinner_than_the_tolerance_is_not_minimal_by_that_alone(monkeypatch):
    monkeypatch.setattr(conflict, "lightened", lambda model, proof, budget: proof)
    monkeypatch.setattr(circuits, "_MOST_DENSE_ENTRIES", 0)
    problem = Problem([0, 0], [[1, 1], [2, 2], [1, 1]], [1, 2, -np.inf], [np.inf, np.inf, 1 - 1e-9], -np.inf)
    given = replace(solve(problem), status=Status.INFEASIBLE, ray=np.array([0.5, 0.25, -1.0]))
    found = explain(problem, given, time_limit=2)
    assert found.verified and (len(found.constraints) == 2 or not found.minimal)


def test_bounds_that_cross():
    assert texts(explain(Problem([1, 1], col_lower=[0, 3], col_upper=2)).bounds) == ["x[1] >= 3", "x[1] <= 2"]
    assert texts(explain(Problem([1], col_lower=np.inf)).bounds) == ["x[0] >= inf"]
    assert texts(explain(Problem([1], [[1]], 3, 2)).constraints) == ["3 <= row 0 <= 2"]
    assert texts(explain(Problem([1], [[0]], 3)).constraints) == ["row 0 >= 3"]


def test_the_fewest_variables_that_run_away():
    found = explain(Problem([-1, 0, 0, 0], [[2, 1, 0, 0], [0, 0, 1, -1]], 0, 0, [0, -np.inf, 0, 0]))
    assert (found.status, found.verified, found.minimal) == ("unbounded", True, True)
    assert texts(found.variables) == ["x[1] falls at rate 1", "x[0] rises at rate 0.5"]


@pytest.mark.parametrize(
    ("arguments", "keywords", "words"),
    [(["model.mps"], {}, "must be a Problem"), ([Problem([1]), 3], {}, "result must be"),
     ([Problem([1])], {"time_limit": -1}, "time_limit")],
)  # fmt: skip
def test_bad_input(arguments, keywords, words):
    with pytest.raises((TypeError, ValueError), match=words):
        explain(*arguments, **keywords)


def test_cvxpy_constraints_entries_and_attributes():
    x = cp.Variable((2, 3), nonneg=True, name="x")
    constraints = [x <= 9, x[0] + x[1] <= [5, 5, 1], x[1] >= [0, 0, 2]]
    problem = cp.Problem(cp.Maximize(cp.sum(x)), constraints)
    found = explain(problem)
    written = [(id(part.component), part.index) for part in found.constraints if part.component is not x]
    assert written == [(id(constraints[1]), (2,)), (id(constraints[2]), (2,))] and found.minimal
    # Before CVXPY 1.9 an attribute arrives as a constraint.
    assert [part.index for part in found.constraints + found.bounds if part.component is x] == [(0, 2)]
    assert problem.status is None and x.value is None and problem._cache.key is None


@pytest.mark.parametrize("norm", [1, 2, "inf"])
def test_cvxpy_atoms_count_as_the_constraint_that_holds_them(norm):
    x = cp.Variable(4)
    constraints = [x[1:] <= 0, cp.norm(x, norm) <= 1, cp.abs(x) <= 7, x[0] >= 2]
    found = explain(cp.Problem(cp.Minimize(cp.sum_squares(x)), constraints))
    assert [part.component.id for part in found.constraints] == [constraints[1].id, constraints[3].id]
    assert found.verified and found.minimal and not found.bounds


def test_cvxpy_domains_and_cones():
    x = cp.Variable(name="x")
    found = explain(cp.Problem(cp.Minimize(cp.inv_pos(x)), [x <= -1]))
    assert [text.split(":")[0] for text in texts(found.constraints)] == [
        "the domain of the objective",
        "constraints[0]",
    ]
    points = cp.Variable((2, 3))
    discs = cp.SOC(np.ones(3), points, axis=0)
    found = explain(cp.Problem(cp.Minimize(0), [discs, cp.sum(points[:, 1]) >= 2]))
    assert found.constraints[0].component is discs and found.constraints[0].index == (1,) and found.minimal


def test_cvxpy_runaway_names_only_the_users_variables():
    x = cp.Variable(3, name="x")
    found = explain(cp.Problem(cp.Maximize(2 * x[1] - cp.norm1(x))))
    assert texts(found.variables) == ["x[1] rises at rate 1"] and found.variables[0].component is x


def test_cvxpy_symmetric_and_complex_variables():
    S, z = cp.Variable((3, 3), symmetric=True), cp.Variable(complex=True)
    assert [part.index for part in explain(cp.Problem(cp.Minimize(S[2, 0]))).variables] == [(0, 2)]
    with pytest.raises(ValueError, match="real models"):
        explain(cp.Problem(cp.Minimize(0), [cp.abs(z) <= 1, z == 2j]))


def test_a_conflict_over_too_many_columns_to_factor():
    ship = cp.Variable((70, 70), nonneg=True)
    found = explain(cp.Problem(cp.Minimize(0), [ship.sum(0) <= 1, ship.sum(1) >= 1.001]), threads=1)
    assert (len(found.constraints), len(found.bounds), found.verified, found.minimal) == (140, 0, True, True)


def test_pyomo_components_and_fixed_variables():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2], bounds=(0, 4), initialize=1)
    model.need = pyo.Constraint([1, 2], rule=lambda m, i: m.x[1] + m.x[2] >= 3 * i)
    model.x[2].fix(1)
    was_stale = model.x[1].stale
    found = explain(model)
    assert found.constraints[0].component is model.need[2] and "fixed: x[2] = 1" in found.constraints[0].text
    assert found.bounds[0].component is model.x[1] and found.bounds[0].side == "upper"
    assert model.x[1].value == 1 and model.x[1].stale == was_stale
    model.x[2].fix(5)
    assert explain(model).status == "optimal"


def test_pyomo_cones_and_integers():
    model = pmo.block()
    model.r, model.x = pmo.variable(lb=0, ub=1), pmo.variable(lb=2, domain_type=pmo.IntegerSet)
    model.cone = pmo.conic.quadratic(model.r, [model.x])
    with pytest.raises(ValueError, match="relax_integrality"):
        explain(model)
    found = explain(model, relax_integrality=True)
    assert found.constraints[0].component is model.cone and texts(found.bounds) == ["r <= 1", "x >= 2"]
