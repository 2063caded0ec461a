"""Conic models in their users' units, against closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from cone_sweep import sweep


def test_every_atom_at_every_size():
    outcomes = list(sweep())
    misses = [outcome for outcome in outcomes if outcome.verdict != "right"]
    report = "\n".join(map(str, misses))
    assert all(miss.verdict == "undecided" for miss in misses), report
    assert len(misses) <= 0.02 * len(outcomes), report


def optimum(objective, constraints):
    problem = cp.Problem(objective, constraints)
    problem.solve(solver="RPDLP", max_iters=2000)
    assert problem.status == cp.OPTIMAL
    return problem.value


@pytest.mark.parametrize("size", [1e-2, 1e2, 1e5])
def test_the_range_of_a_coefficient_within_a_budget_on_the_residual(size):
    """The points within the budget form an ellipsoid round the least-squares fit."""
    rng, b = np.random.default_rng(1), cp.Variable(4)
    X, y = np.c_[np.ones(50), 500 * rng.random((50, 3))], size * rng.random(50)
    fit, (least,), *_ = np.linalg.lstsq(X, y, rcond=None)
    reach = np.sqrt(0.03 * least * np.linalg.inv(X.T @ X)[0, 0])
    found = optimum(cp.Maximize(b[0]), [cp.sum_squares(X @ b - y) <= 1.03 * least])
    assert found == pytest.approx(fit[0] + reach, rel=1e-6, abs=1e-6)


def test_many_reciprocals_of_different_sizes():
    rng, x = np.random.default_rng(1), cp.Variable(800)
    load = 10 ** rng.uniform(1, 7, 800)
    found = optimum(cp.Minimize(load @ cp.inv_pos(x)), [cp.sum(x) <= 5e4])
    assert found == pytest.approx(np.sqrt(load).sum() ** 2 / 5e4, rel=1e-6)


def test_a_cone_for_each_day_gives_what_one_long_cone_does():
    rng, w = np.random.default_rng(1), cp.Variable(10, nonneg=True)
    returns = rng.uniform(0, 1e-3, 10) + 0.01 * rng.standard_t(4, (600, 10))
    gain, losses = cp.Maximize(252 * returns.mean(axis=0) @ w), cp.neg(returns @ w)
    reference = cp.Problem(gain, [cp.sum(w) == 1, cp.norm(losses) <= 0.1]).solve(solver="CLARABEL")
    assert optimum(gain, [cp.sum(w) == 1, cp.sum(cp.square(losses)) <= 0.01]) == pytest.approx(reference, rel=1e-6)


@pytest.mark.parametrize(("atom", "best"), [(cp.sqrt, 3 * np.sqrt(2)), (cp.entr, -6 * np.log(2))])
def test_a_cone_with_no_interior(atom, best):
    x = cp.Variable(4, nonneg=True)
    assert optimum(cp.Maximize(cp.sum(atom(x))), [cp.sum(x) == 6, x[2] == 0]) == pytest.approx(best, rel=1e-6)
