"""Repeated solves of one CVXPY problem."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest

import cvxpy_backend  # noqa: F401  (registers the solver)

from resolve_models import COLS, CUTS, ROWS, covering, nudged

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
DATA = covering()
BASE = {
    "c": DATA["c"],
    "A": DATA["A"],
    "demand": DATA["row_lower"],
    "upper": np.ones(COLS - 1),
    "weight": 0.5,
    "radius": 0.0,
}
CHANGES = {
    "costs": {"c": nudged(DATA["c"], by=0.2)},
    "values of A": {"A": nudged(DATA["A"])},
    "a bound becomes a row": {"A": DATA["A"] + 0.1 * np.eye(ROWS, COLS, 5)},
    "multiple of P": {"weight": 0.7},
    "no P": {"weight": 0.0},
    "cone": {"radius": 2.0},
    "fixing": {"upper": 1.0 * (np.arange(COLS - 1) % 9 != 3)},
    "another model": {"c": covering(seed=5)["c"], "A": covering(seed=5)["A"], "demand": covering(seed=5)["row_lower"]},
    "infeasible": {"demand": 10 * DATA["row_lower"]},
    "unbounded": {"c": np.r_[DATA["c"][:-1], -1]},
}


def model():
    given = {
        name: cp.Parameter(np.shape(value), name, value, nonneg=np.isscalar(value)) for name, value in BASE.items()
    }
    x = cp.Variable(COLS, nonneg=True)
    cost = given["c"] @ x + given["weight"] * cp.sum_squares(x[:-1]) + given["radius"] * cp.norm(x[:5])
    return cp.Problem(cp.Minimize(cost), [given["A"] @ x >= given["demand"], x[:-1] <= given["upper"]])


def assign(problem, changes):
    for name, value in (BASE | changes).items():
        problem.param_dict[name].value = value
    return problem


def iterations(problem, **options):
    problem.solve(solver="RPDLP", **options)
    assert problem.status == "optimal"
    return problem.solver_stats.num_iters


def optimum(changes):
    return pytest.approx(assign(model(), changes).solve(solver="CLARABEL"), rel=1e-6)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("change", CHANGES)
def test_a_change_and_its_undoing(change, presolve):
    problem = model()
    for changes in ({}, CHANGES[change], {}):
        assert assign(problem, changes).solve(solver="RPDLP", presolve=presolve) == optimum(changes)


@pytest.mark.parametrize("status", CUTS)
def test_after_a_solve_that_was_cut_short_whose_options_are_gone(status):
    problem = model()
    iterations(problem)
    assign(problem, CHANGES["costs"]).solve(solver="RPDLP", **CUTS[status])
    assert problem.solver_stats.extra_stats.status == status
    assert problem.solve(solver="RPDLP") == optimum(CHANGES["costs"])


def test_the_work_is_kept_unless_warm_start_is_false(built):
    problem = model()
    cold = iterations(problem)
    cold_checks = len(problem.solver_stats.extra_stats.history)  # one a step, but for the last ones, which only centre
    for changes in ({"c": nudged(DATA["c"])}, {"demand": nudged(DATA["row_lower"])}, {"weight": 0.505}):
        iterations(assign(problem, changes))
        assert len(problem.solver_stats.extra_stats.history) <= cold_checks
    assert max(built.values()) <= 2  # presolved, and then whole
    built.clear()
    assert iterations(assign(problem, {}), warm_start=False) == cold
    assert set(built.values()) == {1}
    assert iterations(problem) == 0


def test_warm_start_takes_another_problems_result_or_a_pair():
    first = model()
    iterations(first)
    result = first.solver_stats.extra_stats
    assert iterations(model(), warm_start=result) == iterations(model(), warm_start=(result.x, result.y)) == 0
    assert assign(model(), CHANGES["costs"]).solve(solver="RPDLP", warm_start=(result.x, None)) == optimum(
        CHANGES["costs"]
    )
    with pytest.raises(ValueError, match="warm_start's y has shape"):
        iterations(model(), warm_start=(None, [1, 2]))
    with pytest.raises(TypeError, match="its file or a pair"):
        iterations(model(), warm_start=0.5)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda cache: pickle.loads(pickle.dumps(cache))])
def test_the_cache_can_be_copied(duplicate):
    problem = model()
    iterations(problem, callback=lambda progress: None)
    problem._solver_cache = duplicate(problem._solver_cache)
    assert iterations(problem) == 0
    assert assign(problem, CHANGES["costs"]).solve(solver="RPDLP") == optimum(CHANGES["costs"])
