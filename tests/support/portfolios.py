"""Runs a portfolio library's call with RPDLP and with Clarabel, and compares every CVXPY solve that it makes."""

import time
import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import cvxpy_backend  # noqa: F401  (registers the solver)

TIME_LIMIT = 20
# Where Clarabel's defaults fail, or leave more error than is allowed here, these give the reference in turn.
SECOND_OPINIONS = [
    ("CLARABEL", {"tol_feas": 1e-11, "tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11}),
    ("CLARABEL", {"max_step_fraction": 0.7, "max_iter": 1000}),
]


def daily_returns(days=250, assets=12, seed=0):
    """Heavy tails, a common market, and a positive mean for every asset."""
    rng = np.random.default_rng(seed)
    market, own = 0.007 * rng.standard_t(5, (days, 1)), rng.standard_t(5, (days, assets))
    noise = market * rng.uniform(0.5, 1.5, assets) + own * rng.uniform(0.004, 0.015, assets)
    returns = noise - noise.mean(axis=0) + rng.uniform(2e-4, 1.2e-3, assets)
    return pd.DataFrame(returns, pd.bdate_range("2020-01-01", periods=days), [f"asset{k}" for k in range(assets)])


class Solve(NamedTuple):
    status: str
    value: float
    iterations: int


class Run(NamedTuple):
    answer: np.ndarray
    solves: list[Solve]
    seconds: float

    @property
    def values(self):
        return [solve.value for solve in self.solves]


def run(call, solver, **added):
    """`call(solver)`, with a record of its solves, so that a library's fallback cannot hide a failure."""
    solves, solve = [], cp.Problem.solve

    def recorded(problem, *arguments, **options):
        assert options.get("solver") == solver, f"the library turned to {options.get('solver')} after {solves[-1:]}"
        solves.append(Solve("raised", np.nan, 0))
        value = solve(problem, *arguments, **options | added, time_limit=TIME_LIMIT)
        solves[-1] = Solve(problem.status, value, problem.solver_stats.num_iters)
        return value

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        patch.setattr(cp.Problem, "solve", recorded)
        began = time.perf_counter()
        answer = call(solver)
        seconds = time.perf_counter() - began
    return Run(np.asarray(answer, dtype=float), solves, seconds)


class Comparison:
    """Values are asserted. Times are only reported, against the aim of twice Clarabel's plus 20 ms."""

    def __init__(self):
        self.rows = []

    def __call__(self, name, call, values_within=1e-7, weights_within=2e-3):
        ours, theirs = run(call, "RPDLP"), run(call, "CLARABEL")
        assert {solve.status for solve in ours.solves} == {"optimal"}, ours.solves
        seconds = ours.seconds, theirs.seconds
        if _share_of_aim(*seconds) > 1:  # a first call also pays for imports
            seconds = min(seconds[0], run(call, "RPDLP").seconds), min(seconds[1], run(call, "CLARABEL").seconds)
        self.rows.append((_share_of_aim(*seconds), *seconds, sum(solve.iterations for solve in ours.solves), name))
        # Both solvers' tolerances are absolute on values below 1, and daily variances are near 1e-4.
        allowed = {"rtol": 1e-5, "atol": values_within}
        for solver, options in SECOND_OPINIONS:
            if not np.allclose(ours.values, theirs.values, **allowed):
                theirs = run(call, solver, **options)
        np.testing.assert_allclose(ours.values, theirs.values, **allowed)
        np.testing.assert_allclose(ours.answer, theirs.answer, atol=weights_within)

    def report(self):
        slow = [row for row in sorted(self.rows, reverse=True) if row[0] > 1]
        ratio = np.exp(np.mean([np.log(row[1] / row[2]) for row in self.rows]))
        yield f"{len(self.rows) - len(slow)} of {len(self.rows)} calls take at most twice Clarabel's time plus 20 ms"
        yield f"RPDLP's time over Clarabel's, as a geometric mean: {ratio:.2f}"
        for _, ours, theirs, iterations, name in slow:
            yield f"  {name}: {1e3 * ours:.0f} ms against {1e3 * theirs:.0f} ms, {iterations:,} iterations"


def _share_of_aim(ours, theirs):
    return ours / (2 * theirs + 0.02)


@pytest.fixture(scope="module")
def comparison(request):
    made = Comparison()
    yield made
    if made.rows:
        with request.config.pluginmanager.getplugin("capturemanager").global_and_fixture_disabled():
            print("", *made.report(), sep="\n")


@pytest.fixture
def matches_clarabel(comparison, request):
    return lambda call, **allowance: comparison(request.node.name, call, **allowance)
