"""Each way to solve again rescues a model, and the result says what was done."""

import pickle

import numpy as np
import pytest
from pytest import approx

from rpdlp_plugin import Problem, load, solve
from rpdlp_plugin.presolve import Presolved

from generated import known_case

INF = np.inf


def ways(result):
    return [attempt.way for attempt in result.attempts]


def dispatch(hours, penalty):
    """Three plants and lost load. The first hour is short; the price of each other is that of its marginal plant."""
    costs, sizes = np.array([7.0, 19, 52]), np.array([250.0, 350, 150])
    demand = np.r_[900, np.linspace(93, 730, hours - 1)]
    A, upper = np.kron(np.eye(hours), np.ones(4)), np.tile([*sizes, INF], hours)
    prices = np.r_[penalty, costs[np.searchsorted(sizes.cumsum(), demand[1:])]]
    outputs = np.clip(demand[:, None] - (sizes.cumsum() - sizes), 0, sizes)
    return Problem(np.tile([*costs, penalty], hours), A, demand, demand, 0, upper), outputs, prices


def test_an_ordinary_model_takes_one_attempt():
    result = solve(Problem(**known_case(0).problem), presolve=False)
    assert result.attempts == (("first", "solved", result.algorithm, result.iterations),)
    assert result.stretch == (0, 0) and not result.is_diverging


def test_far_bounds_come_back_when_the_answer_lies_beyond_them():
    result = solve(Problem([-1, -1, 1], [[1, -1, 1], [1, -2, -1]], -INF, 3, 0, [1e9, 1e9, 2]), presolve=False)
    assert ways(result)[-1] == "far_bounds" and result.status == "optimal" and result.objective == -2e9


def test_a_ray_gets_its_feasible_point():
    result = solve(Problem([-1, -1], [[1, -1]], 2, 2), presolve=False)
    assert ways(result) == ["first", "feasible_point"] and result.status == "unbounded"
    assert result.x[0] - result.x[1] == approx(2)


def test_rows_are_widened_and_the_result_says_by_how_much(tmp_path):
    result = solve(Problem([1, 2, 3], [[1, 1, 1]], 1, 1, 0, [0.5, 0.3, 0.2 - 5e-9]))
    assert "widened" in ways(result) and result.status == "optimal" and result.objective == approx(1.7)
    assert 5e-9 <= result.stretch.bounds <= 2e-8 and f"{result.stretch.bounds:.1e}" in result.message
    result.save(tmp_path / "saved")
    for again in load(tmp_path / "saved"), pickle.loads(pickle.dumps(result)):
        assert (again.attempts, again.stretch) == (result.attempts, result.stretch)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_conflict_is_not_widened_away_in_any_units(unit):
    assert solve(Problem([1, 2], [[1, 1]], unit, unit, 0, [0.5 * unit, 0.4 * unit])).status == "infeasible"


@pytest.mark.parametrize("algorithm", ["auto", "halpern_pdhg", "interior_point"])
@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e12])
def test_prices_and_outputs_beside_a_paid_penalty(penalty, algorithm):
    problem, outputs, prices = dispatch(30, penalty)
    result = solve(problem, algorithm=algorithm, presolve=False)
    assert result.status == "optimal" and result.y == approx(prices, rel=1e-6)
    assert result.x.reshape(30, 4)[:, :3] == approx(outputs, abs=1e-4)


def test_refinement_finds_what_one_scale_cannot_show():
    """Two copies of one LP. The first has its costs times 1e16, and the second its quantities."""
    A = np.kron(np.eye(2), [[1, 2], [2, 1]])
    result = solve(Problem([-1e8, -1e8, -1e-8, -1e-8], A, -INF, [3e-8, 3e-8, 3e8, 3e8]), presolve=False, scaling="ruiz")
    assert "refined" in ways(result) and result.status == "optimal"
    assert result.x == approx([1e-8, 1e-8, 1e8, 1e8], rel=1e-6, abs=0)


def test_a_plain_attempt_follows_when_undoing_presolve_loses_the_point(monkeypatch):
    restore = Presolved.restore
    monkeypatch.setattr(
        Presolved, "restore", lambda self, x, y: tuple(part + 9.0 * bool(self.history) for part in restore(self, x, y))
    )
    monkeypatch.setattr("rpdlp_plugin.driver.plan._MOST_REFINEMENTS", 0)
    case = known_case(3, rows=20, cols=25)
    result = solve(Problem(**case.problem))
    assert ways(result) == ["first", "plain"] and result.objective == approx(case.objective)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_bounds_that_cross_by_rounding_get_the_allowance_of_rows(unit):
    def solved(upper):
        return solve(Problem([1, 3], [[1, 1]], unit, INF, [0.1 * unit, 0], [upper, 7 * unit]))

    result = solved(np.nextafter(0.1 * unit, 0))
    assert result.status == "optimal" and result.objective == approx(2.8 * unit)
    assert 0 < result.stretch.bounds < 1e-15 * unit
    assert solved(0.0999 * unit).status == "infeasible"


def test_a_later_limit_never_gives_a_worse_point():
    """But for the point at an earlier limit itself, which a longer solve steps past without measuring it."""
    problem = dispatch(12, 1e12)[0]
    results = [solve(problem, presolve=False, max_iters=steps, tol=1e-12) for steps in range(20, 400, 20)]
    seen = [[max(row.primal_residual, row.dual_residual, row.gap) for row in each.history] for each in results]
    for result, own, earlier in zip(results[1:], seen[1:], seen, strict=False):
        assert result.error <= max(10 * min(own + earlier[:-1]), 1e-12)
