"""The fast path for a model that is solved again and again gives the ordinary solve's answers, and hands over to it."""

import numpy as np
import pytest
from pytest import approx

from rpdlp_plugin import Problem, Solver, solve, solve_batch
from rpdlp_plugin.certify.assessment import assessment_of, doubt_of
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.in_one_call import assess, certifier_arrays
from rpdlp_plugin.model import minimising_model
from rpdlp_plugin.runtime.jit import kernel

from generated import known_case
from reference import kkt_error


def ways(result):
    return [attempt.way for attempt in result.attempts]


def workshop(unit=1.0):
    return Problem([3, 5], [[0, 2], [3, 2]], row_upper=[12 * unit, 18 * unit], maximize=True)


@kernel
def assessed(arrays, data, has_floors, x, y, reduced_costs):
    verdict = assess(arrays, data, has_floors, x, y, reduced_costs)
    return verdict, doubt_of(verdict, len(arrays.P.value) > 0, len(y))


@pytest.mark.parametrize("kind", ["lp", "qp"])
@pytest.mark.parametrize("noise", [0, 1e-9, 1e-3, 1])
@pytest.mark.parametrize("seed", range(5))
def test_the_certificate_in_a_kernel_is_the_certifiers(seed, noise, kind):
    problem, rng = Problem(**known_case(seed, kind=kind).problem), np.random.default_rng(seed)
    model, result = minimising_model(problem), solve(problem)
    x, y = (part + noise * rng.normal(size=len(part)) for part in (result.x, result.y))
    expected, doubts = Certifier(model).assess(x, y), []
    for has_floors in False, True:
        point = x.copy(), y.copy(), np.empty(len(x))
        verdict, doubt = assessed(certifier_arrays(model), model.vectors, has_floors, *point)
        doubts.append(doubt)
    found = assessment_of(model, *point, verdict, 0.0)
    assert all(np.allclose(ours, theirs, 1e-12, 0) for ours, theirs in zip(found, expected, strict=True))
    assert doubts[0] * (1 + 1e-9) >= doubts[1] == approx(expected.doubt, rel=1e-12, abs=0)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e8])
def test_the_same_active_bounds_need_no_restart(unit):
    solver = Solver(workshop(unit), presolve=False)
    solver.solve()
    for hours in 18.5, 19, 17:
        solver.update(row_upper=[12 * unit, hours * unit])
        result = solver.solve()
        assert (ways(result), result.restarts, result.status) == (["repeat"], 0, "optimal")
        assert (result.x / unit, result.y) == (approx([(hours - 12) / 3, 6], rel=1e-12), approx([1.5, 1], rel=1e-12))


@pytest.mark.parametrize("kind", ["lp", "qp"])
def test_unrelated_costs_in_units_that_drift(kind):
    data, rng = known_case(4, kind=kind, rows=30, cols=40).problem, np.random.default_rng(0)
    data |= {"col_lower": np.maximum(data["col_lower"], -9), "col_upper": np.minimum(data["col_upper"], 9)}
    solver, repeated = Solver(Problem(**data)), 0
    for power in range(-12, 12):
        solver.update(c=(c := 2.0**power * rng.normal(size=40)))
        result = solver.solve()
        assert result.status == "optimal" and kkt_error(data | {"c": c}, result.x, result.y) <= 1e-8
        assert result.objective == approx(solve(solver.problem).objective, rel=1e-7)
        repeated += ways(result) == ["repeat"]
    assert repeated >= 18


def test_a_model_with_no_optimum_goes_to_the_ordinary_solve():
    solver = Solver(Problem([1, 2], [[1, 1], [1, -1], [2, 1]], [1, -np.inf, 0], [np.inf, 5, 7]))
    outcomes = []
    for demand in 1, 2, 9, 3, 9, 9, 9, 2, 2, 2, 2, 3:
        solver.update(row_lower=np.array([demand, -np.inf, 0]))
        result = solver.solve()
        outcomes.append(result.objective if result.ray is None else str(result.status))
    assert outcomes == approx([1, 2, "infeasible", 3, *["infeasible"] * 3, 2, 2, 2, 2, 3])
    assert ways(result) == ["repeat"]


def test_limits_and_callbacks_hold():
    data = known_case(4, kind="qp", rows=30, cols=40).problem
    solver, seen = Solver(Problem(**data)), []
    solver.solve()
    for step, options in enumerate([{"max_iters": 3}, {"time_limit": 0}, {"callback": lambda _: True}]):
        solver.update(c=np.roll(data["c"], step + 1))
        seen.append(solver.solve(**options))
    assert [result.status for result in seen] == ["iteration_limit", "time_limit", "interrupted"]
    assert seen[0].iterations == 3 and solver.solve().objective == approx(solve(solver.problem).objective)


def test_a_deterministic_batch_repeats_bit_for_bit():
    hours = np.c_[np.full(64, 12), np.random.default_rng(0).uniform(1, 40, 64)]
    first, second = (solve_batch(workshop(), row_upper=hours, deterministic=True) for _ in range(2))
    assert np.array_equal(first.x, second.x) and np.array_equal(first.y, second.y)
    assert first.objective == approx(np.minimum(2.5 * hours[:, 1], 18 + hours[:, 1]))
