"""The interior-point engine on its own, against known answers."""

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Cone, Problem, Solver, solve
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.linalg.factor import Factor
from rpdlp_plugin.model import minimising_model
from rpdlp_plugin.runtime.team import Team

from generated import KINDS, flaw, known_case

ENGINE = {"algorithm": "interior_point"}


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
@pytest.mark.parametrize("kind", KINDS)
def test_known_cases(kind, status, presolve):
    for seed in range(8):
        case = known_case(seed, status, kind=kind)
        assert flaw(case, solve(Problem(**case.problem), presolve=presolve, max_iters=2000, **ENGINE)) is None


def square(least, partner_last=False):
    """Minimise t over x^2 <= t and x >= least, written |(t - 1, 2x)| <= t + 1."""
    cone = [0, 2, 1] if partner_last else [0, 1, 2]
    return Problem([0, 1], [[0, 1], [0, 1], [2, 0]], [-1, 1, 0], col_lower=[least, -np.inf], cones=[cone])


@pytest.mark.parametrize("partner_last", [False, True])
@pytest.mark.parametrize("least", [1e-3, 1, 1e3, 1e5])
@pytest.mark.parametrize(("algorithm", "steps"), [("interior_point", 60), ("adaptive_admm", 10_000)])
def test_a_rotated_cone_at_any_scale(least, partner_last, algorithm, steps):
    result = solve(square(least, partner_last), algorithm=algorithm)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least**2, rel=1e-6))
    assert result.algorithm in (algorithm, "interior_point") and result.iterations < steps


def test_a_large_term_hides_no_violation_and_makes_no_ray():
    budget = Problem([0], [[0], [0], [2]], [-1e12 - 1, -1e12 + 1, 0], cones=[[0, 1, 2]])  # x^2 <= 1e12
    certifier = Certifier(minimising_model(budget))
    assert certifier.assess(np.array([1e6]), np.zeros(3)).error <= 1e-12
    assert certifier.assess(np.array([1.01e6]), np.zeros(3)).error > 1e-5
    # The multipliers of the feasible square(1e6), which cancel in t to 1e-12 of their size.
    y = np.array([0.5 + 0.5e12, 0.5 - 0.5e12, -1e6])
    assert Certifier(minimising_model(square(1e6))).farkas_ray(y, 1e-8) is None


@pytest.mark.parametrize("length", [4, 16, 17, 3000])
@pytest.mark.parametrize("radius", [1e-4, 1e6])
def test_a_ball_of_any_length(length, radius):
    c = np.random.default_rng(0).normal(size=length - 1)
    A = sp.eye_array(length, length - 1, k=-1)
    result = solve(Problem(c, A, np.r_[-radius, 0 * c], col_lower=-np.inf, cones=[range(length)]))
    assert result.x == pytest.approx(-radius * c / np.linalg.norm(c), rel=1e-5, abs=1e-7 * radius)
    assert result.y == pytest.approx(np.r_[np.linalg.norm(c), c], rel=1e-5) and result.iterations < 30


def entropy(costs):
    """Minimise costs'x + the sum of x log x over the simplex. The columns are x, then t with (t, x, 1) in the cone."""
    n = len(costs)
    rows = np.arange(3 * n).reshape(n, 3)
    A = sp.coo_array((np.ones(3 * n), (np.r_[rows[:, 1], rows[:, 0], [3 * n] * n], np.r_[: 2 * n, :n])))
    lower = np.r_[np.tile([0, 0, -1], n), 1]
    cones = [Cone("exp", each) for each in rows]
    return Problem(np.r_[costs, -np.ones(n)], A, lower, np.r_[[np.inf] * 3 * n, 1], col_lower=-np.inf, cones=cones)


def test_a_warm_start_saves_steps_and_the_analysis():
    costs = np.random.default_rng(0).normal(size=200)
    solver = Solver(entropy(costs))
    cold, costs = solver.solve(), costs * 1.02
    warm = solver.solve(entropy(costs))
    assert warm.objective == pytest.approx(-np.log(np.exp(-costs).sum()), rel=1e-7)
    assert warm.status == "optimal" and warm.iterations < cold.iterations


@pytest.mark.parametrize(
    ("options", "status"), [({"max_iters": 3}, "iteration_limit"), ({"callback": lambda _: True}, "interrupted")]
)
def test_limits_hold(options, status):
    result = solve(entropy(np.arange(5.0)), **options)
    assert result.status == status and result.iterations == len(result.history) <= 3 and np.isfinite(result.x).all()


def test_two_threads_agree_with_one(monkeypatch):
    monkeypatch.setattr(Team, "size_for_one_call", lambda team, _: team.capacity)
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(200, 100)), rng.normal(size=200)
    problem = Problem(
        np.r_[1, np.zeros(100)], sp.block_diag(([[1]], A)), np.r_[0, b], None, -np.inf, cones=[range(201)]
    )
    for threads in 1, 2:
        result = solve(problem, threads=threads, deterministic=True, **ENGINE)
        assert result.objective == pytest.approx(np.sqrt(np.linalg.lstsq(A, b)[1][0]), rel=1e-7)


def test_the_other_engines_take_over_when_it_breaks_down(monkeypatch):
    monkeypatch.setattr(Factor, "refactor", lambda *_: False)
    result = solve(square(2))
    assert (result.algorithm, result.objective) == ("halpern_pdhg", pytest.approx(4))


def test_it_has_no_restarts_to_choose():
    with pytest.raises(ValueError, match="has no restarts"):
        solve(square(1), restart="none", **ENGINE)
