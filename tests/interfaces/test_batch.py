"""Each member of a batch gets the answer that it would get alone."""

import pickle
import threading

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from rpdlp_plugin import Problem, solve, solve_batch
from rpdlp_plugin.driver.repeats import Repeater

from generated import known_case
from reference import kkt_error

INF = np.inf


def simplex_projections(count, unit=1.0):
    targets = unit * np.random.default_rng(0).normal(size=(count, 6))
    ordered = -np.sort(-targets)
    shift = ((ordered.cumsum(axis=1) - unit) / np.arange(1, 7)).max(axis=1, keepdims=True)
    return Problem(np.zeros(6), np.ones((1, 6)), unit, unit, P=np.eye(6)), targets, shift


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("unit", [1e-4, 1, 1e8])
@pytest.mark.parametrize("count", [1, 3, 8, 101])
def test_points_and_prices_of_projections(count, unit, threads):
    problem, targets, shift = simplex_projections(count, unit)
    before, batch = threading.active_count(), solve_batch(problem, c=-targets, threads=threads)
    assert batch.status == ["optimal"] * count and threading.active_count() == before
    assert batch.x == approx((targets - shift).clip(0), abs=1e-7 * unit) and batch.y == approx(-shift, abs=1e-7 * unit)
    assert batch[-1].x == approx(batch.x[-1]) and len(batch[:2]) == min(count, 2)


@pytest.mark.parametrize("kind", ["lp", "qp", "socp"])
@pytest.mark.parametrize("sign", [1, -1])
def test_every_part_may_change(kind, sign):
    data, rng = known_case(2, kind=kind).problem, np.random.default_rng(0)
    data |= {"col_lower": np.maximum(data["col_lower"], -9), "col_upper": np.minimum(data["col_upper"], 9)}
    data |= {"c": sign * data["c"], "P": None if data["P"] is None else sign * data["P"], "maximize": sign < 0}
    problem, weights = Problem(**data), rng.uniform(1, 2, (20, 1))
    changes = {name: weights * getattr(problem, name) for name in ("row_lower", "row_upper")}
    changes |= {"c": problem.c + rng.normal(size=(20, 15)), "A": weights * problem.A.data, "offset": np.arange(20.0)}
    changes |= {"P": weights * problem.P.data} if kind == "qp" else {}
    for k, result in enumerate(solve_batch(problem, **changes)):
        own = data | {name: rows[k] for name, rows in changes.items()} | {"A": weights[k] * data["A"]}
        own["P"] = None if data["P"] is None else weights[k] * data["P"]
        assert result.status == "optimal" and kkt_error(own, result.x, result.y) <= 1.01e-8
        assert result.objective == approx(solve(Problem(**own)).objective, rel=1e-6)


def test_a_bad_member_spoils_no_other():
    problem, count = Problem([1, 2], [[1, 1], [1, -1]], [1, -INF], [INF, 5], 0, [3, INF]), 40
    c, lower, upper = np.tile([1.0, 2], (count, 1)), np.tile([1, -INF], (count, 1)), np.tile([3, INF], (count, 1))
    c[3, 1], c[7, 0], lower[11, 0], upper[11, 1], upper[20, 0] = -1, np.nan, 9, 1, -1
    batch = solve_batch(problem, c=c, row_lower=lower, col_upper=upper)
    bad = {3: "unbounded", 7: "stalled", 11: "infeasible", 20: "infeasible"}
    assert batch.status == [bad.get(k, "optimal") for k in range(count)]
    assert "c is nan" in batch[7].message and np.isnan(batch.x[7]).all() and batch[11].ray is not None
    assert np.delete(batch.x, list(bad), axis=0) == approx(np.tile([1, 0], (36, 1)))
    assert pickle.loads(pickle.dumps(batch)).status == batch.status


def test_a_member_that_is_not_convex_is_refused_alone():
    problem, targets, _ = simplex_projections(10)
    batch = solve_batch(problem, c=-targets, P=np.where(np.arange(10) == 4, -1, 1)[:, None] * np.ones(6))
    assert batch.status.count("optimal") == 9 and "not convex" in batch[4].message


def test_limits_hold(monkeypatch):
    problem, targets, _ = simplex_projections(50)
    assert set(solve_batch(problem, c=-targets, time_limit=0).status) == {"time_limit"}
    assert max(result.iterations for result in solve_batch(problem, c=-targets, max_iters=2)) <= 2

    def press_ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Repeater, "_advance", press_ctrl_c)
    assert set(solve_batch(problem, c=-targets, threads=1).status) == {"interrupted"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "one or more of"),
        ({"c": np.zeros(6)}, "a row for each member"),
        ({"c": np.zeros((2, 6)), "offset": [1]}, "each with"),
    ],
)
def test_shapes_are_checked(changes, words):
    with pytest.raises(ValueError, match=words):
        solve_batch(simplex_projections(1)[0], **changes)


def test_a_cvxpy_problem_with_a_list_of_values():
    _, targets, shift = simplex_projections(12)
    x, target, budget = cp.Variable(6, nonneg=True), cp.Parameter(6), cp.Parameter(value=1.0)
    total = cp.sum(x) == budget
    problem = cp.Problem(cp.Maximize(target @ x - cp.sum_squares(x) / 2), [total])
    *good, bad = solve_batch(problem, [*({target: row} for row in targets), {target: targets[0], budget: -1}])
    assert bad.status == "infeasible" and (x.value, target.value, budget.value) == (None, None, 1)
    for member, row, price in zip(good, targets, shift, strict=True):
        best = (row - price).clip(0)
        assert member.status == "optimal" and member.values[x] == approx(best, abs=1e-7)
        assert (member.value, member.duals[total.id]) == approx((row @ best - best @ best / 2, price[0]))
