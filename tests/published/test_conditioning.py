"""`scaling="complete"` and `step_ratio="learned"`."""

import io

import numpy as np
import pytest
import scipy.linalg

from rpdlp_plugin import Problem, Solver, solve
from rpdlp_plugin.engines.protocol import Task
from rpdlp_plugin.linalg.operator import lines_of
from rpdlp_plugin.model.limits import Limits
from rpdlp_plugin.model.problem import minimising_model
from rpdlp_plugin.model.settings import Settings
from rpdlp_plugin.published.conditioning import learned_ratio
from rpdlp_plugin.published.conditioning.complete_scaling import preconditioned
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.scaling.scaled import scale

from generated import flaw, known_case, large_lp

PLAIN = {"presolve": False, "threads": 1}


def equalities(seed=0, m=6, n=14):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n))
    return A, A @ rng.uniform(0.5, 2, n), rng.uniform(0.5, 2, n)


def started(problem, algorithm, team):
    settings = Settings(step_ratio=2.0)
    scaled = scale(minimising_model(problem), "none", Limits(settings))
    method = preconditioned(Task(scaled, lines_of(scaled.model), settings, team, lambda: False, {}), algorithm)
    method.start(None)
    return method


def test_the_steps_are_those_of_pdhg_on_the_explicitly_preconditioned_rows():
    A, b, c = equalities()
    A, b = np.vstack([A, A[0] - A[1]]), np.append(b, b[0] - b[1])
    D = scipy.linalg.sqrtm(np.linalg.pinv(A @ A.T, rcond=1e-12) + 1e-14 * np.eye(7)).real
    x, y, iterates = np.zeros(14), np.zeros(7), []
    for _ in range(20):
        before, x = x, np.maximum(x - 0.99 / 2 * (c - (D @ A).T @ y), 0)
        y = y + 0.99 * 2 * D @ (b - A @ (2 * x - before))
        iterates.append(np.r_[x, A.T @ D @ y])
    method = started(Problem(c, A, b, b), "pdhg", Team(1))
    method.advance(0, 20, True)
    x, y = method.candidate()
    assert np.r_[x, A.T @ y] == pytest.approx(np.mean(iterates, axis=0), abs=1e-6)


def test_two_threads_take_the_same_steps():
    problem, points = Problem(**large_lp(rows=300, cols=20_000, per_column=4)), []
    for team in (Team(1), Team(2)):
        method = started(problem, "halpern_pdhg", team)
        assert team.size_for(method.step_work / 4) == team.capacity
        method.advance(0, 5, True)
        points.append(np.concatenate(method.candidate()))
        team.close()
    assert points[1] == pytest.approx(points[0], rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
@pytest.mark.parametrize("algorithm", ["auto", "pdhg"])
@pytest.mark.parametrize("seed", range(3))
def test_complete_scaling_with_all_kinds_of_rows_and_bounds(seed, algorithm, status):
    case = known_case(seed, status)
    assert not flaw(case, solve(Problem(**case.problem), scaling="complete", algorithm=algorithm, **PLAIN))


@pytest.mark.parametrize(
    "options",
    [
        {"restart": "flexible"},
        {"restart": "smoothed_gap"},
        {"restart": "distance"},
        {"restart": "none", "algorithm": "pdhg"},
        {"restart": "fixed", "restart_period": 100},
        {"step_ratio": "search"},
        {"step_ratio": "learned"},
    ],
)
def test_complete_scaling_under_every_rule(options):
    case = known_case(4)
    assert not flaw(case, solve(Problem(**case.problem), scaling="complete", **PLAIN, **options))


@pytest.mark.parametrize("algorithm", ["halpern_pdhg", "pdhg"])
def test_nearly_and_exactly_dependent_rows_cost_complete_scaling_little(algorithm):
    A, b, c = equalities()
    mix = np.vstack([np.ones((6, 6)) + 1e-3 * np.eye(6), np.ones(6), np.zeros(6)])
    options = {"algorithm": algorithm, "max_iters": 5000, **PLAIN}
    mixed = Problem(c, mix @ A, mix @ b, mix @ b)
    result = solve(mixed, scaling="complete", **options)
    assert (result.status, result.algorithm) == ("optimal", algorithm)
    assert result.objective == pytest.approx(solve(Problem(c, A, b, b)).objective, rel=1e-5)
    assert solve(mixed, **options).status == "iteration_limit"


def test_contradictory_copies_of_a_row_are_infeasible():
    A, b, c = equalities()
    A, b = np.vstack([A, A[0]]), np.append(b, b[0] + 1)
    assert solve(Problem(c, A, b, b), scaling="complete", **PLAIN).status == "infeasible"


def test_a_kept_factor_follows_the_changes_between_solves():
    A, b, c = equalities()
    solver = Solver(Problem(c, A, b, b), scaling="complete", **PLAIN)
    solver.solve()
    for upper in (b, b + 1):  # the second gives every row a slack
        solver.update(c=c[::-1], row_upper=upper)
        assert solver.solve().objective == pytest.approx(solve(Problem(c[::-1], A, b, upper)).objective, rel=1e-6)


def test_complete_scaling_without_rows():
    assert solve(Problem([1, -1], col_upper=2), scaling="complete", **PLAIN).x == pytest.approx([0, 2])


@pytest.mark.parametrize("algorithm", ["halpern_pdhg", "pdhg"])
@pytest.mark.parametrize(("units", "ratio"), [(1e3, "0.025"), (1e-3, "40")])
def test_the_learned_ratio_lengthens_the_steps_of_the_side_that_has_far_to_go(monkeypatch, algorithm, units, ratio):
    monkeypatch.setattr(learned_ratio, "_TRIAL_STEPS", 200)
    A, b, c = equalities()
    problem, log = Problem(c, A, units * b, units * b), io.StringIO()
    result = solve(problem, algorithm=algorithm, step_ratio="learned", scaling="none", verbose=log, **PLAIN)
    assert f"Step ratio {ratio}\n" in log.getvalue()
    assert result.status == "optimal"
    assert result.iterations < solve(problem, algorithm=algorithm, step_ratio=1, scaling="none", **PLAIN).iterations


def test_the_trials_count_against_the_limit():
    A, b, c = equalities()
    result = solve(Problem(c, A, 1e9 * b, 1e9 * b), step_ratio="learned", scaling="none", max_iters=7000, **PLAIN)
    assert (result.status, result.iterations) == ("iteration_limit", 7000)
