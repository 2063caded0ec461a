"""Big Ms, loose bounds, rounded totals and clean answers, on models as people write them."""

import families
import numpy as np
import pytest

from rpdlp_plugin import Problem, Solver, solve

import stress
from generated import ALGORITHMS, known_case
from reference import highs, kkt_error, read_instance

INF = np.inf
with_and_without_presolve = pytest.mark.parametrize("presolve", [True, False])


@pytest.mark.parametrize("family", families.FAMILIES)
def test_the_families_of_the_stress_run(family):
    for seed in range(40 if family in ("big_m", "loose_bounds", "rounded_totals") else 8):
        case, options, words = stress.draw_from(family, seed)
        assert stress.trial(case, options) == ("right", ""), (seed, words)


def plants(big, closed_lower=0.0, closed_upper=1.0):
    """Two plants of capacity 5, with output <= big (1 - closed). The better one is closed."""
    A = np.block([[np.eye(2), big * np.eye(2)], [np.zeros((2, 2)), np.eye(2)]])
    columns = [0, 0, closed_lower, closed_lower], [5, 5, closed_upper, closed_upper]
    return Problem([1, 2, 0, 0], A, [-INF, -INF, 0, 1], [big, big, 0, 1], *columns, maximize=True)


@with_and_without_presolve
@pytest.mark.parametrize("big", [1e6, 1e9, 1e12])
@pytest.mark.parametrize("switch", [(0, 1), (-INF, INF)])
def test_a_closed_plant_makes_nothing(switch, big, presolve):
    result = solve(plants(big, *switch), presolve=presolve)
    assert result.status == "optimal" and result.x == pytest.approx([5, 0, 0, 1], abs=1e-7)


@with_and_without_presolve
@pytest.mark.parametrize("big", [1e6, 1e9, 1e12])
def test_a_switch_that_is_free_may_be_a_hair_off_its_bound(big, presolve):
    result = solve(Problem([1, big], [[1, -big], [1, 0]], [-INF, 5], [0, INF], 0, [INF, 1]), presolve=presolve)
    assert result.status == "optimal" and result.x == pytest.approx([5, 5 / big], rel=1e-7, abs=0)


def polytope(far, as_rows):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(60, 20))
    problem = {"c": -rng.random(60) @ A, "A": A, "row_upper": rng.random(60), "col_lower": -far, "col_upper": far}
    if as_rows:
        rows = {"row_lower": np.repeat([-INF, -far], [60, 20]), "row_upper": np.r_[problem["row_upper"], [far] * 20]}
        problem |= rows | {"A": np.vstack([A, np.eye(20)]), "col_lower": -INF, "col_upper": INF}
    return problem


@with_and_without_presolve
@pytest.mark.parametrize("as_rows", [False, True])
def test_loose_bounds_cost_nothing_at_any_size(as_rows, presolve):
    free = solve(Problem(**polytope(INF, False)), presolve=presolve)
    for far in 10.0 ** np.arange(4, 16):
        result = solve(Problem(**polytope(far, as_rows)), presolve=presolve)
        assert result.status == "optimal" and result.objective == pytest.approx(free.objective, rel=1e-8)
        assert result.iterations <= 5 * free.iterations, far
        if as_rows or far <= 1e6:  # beyond that the last bit of a reduced cost, times the bound, is more than tol
            assert kkt_error(polytope(far, as_rows), result.x, result.y) <= 1e-8


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("far", [1e6, 1e9, 1e15])
def test_a_far_bound_on_one_side_leaves_no_gap(far, algorithm):
    rng = np.random.default_rng(1)
    A = rng.random((15, 30))
    problem = {"c": rng.random(30), "A": A, "row_lower": A @ rng.random(30), "col_upper": far}
    result = solve(Problem(**problem), algorithm=algorithm)
    assert result.status == "optimal" and kkt_error(problem, result.x, result.y) <= 1e-8


def test_far_bounds_of_which_only_the_nearer_bind():
    solver = Solver(Problem([-1, -1, 1], [[1, -1, 0], [0, 1, -1]], [0, -INF], [2, 1e5], 0, [1e15, 1e15, 1e9]))
    for _ in range(2):
        assert solver.solve().objective == pytest.approx(-1e9 - 2e5 - 2, rel=1e-8)


@with_and_without_presolve
@pytest.mark.parametrize(("miss", "status"), [(1e-12, "optimal"), (5e-9, "optimal"), (1e-6, "infeasible")])
def test_shares_that_miss_their_total(miss, status, presolve):
    problem = {"c": [1, 2, 3], "A": [[1, 1, 1]], "row_lower": 1, "row_upper": 1, "col_upper": [0.5, 0.3, 0.2 - miss]}
    result = solve(Problem(**problem), presolve=presolve)
    assert result.status == status and result.iterations < 2000
    if status == "optimal":
        assert result.objective == pytest.approx(1.7, rel=1e-7) and kkt_error(problem, result.x, result.y) <= 1e-8


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(3))
def test_answers_are_clean(seed, algorithm):
    p = known_case(seed, rows=25, cols=30).problem
    result = solve(Problem(**p), algorithm=algorithm, presolve=False)
    off_bound = np.minimum(result.x - p["col_lower"], p["col_upper"] - result.x)
    slack = np.minimum(p["A"] @ result.x - p["row_lower"], p["row_upper"] - p["A"] @ result.x)
    assert np.count_nonzero(off_bound == 0) > 5 and not ((off_bound > 0) & (off_bound < 1e-8)).any()
    assert (slack > 1e-4).any() and not result.y[slack > 1e-4].any()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_assets_that_are_not_held_are_at_zero(algorithm):
    rng = np.random.default_rng(0)
    S = 252 * np.cov((rng.normal(0, 0.01, (200, 50)) + rng.normal(0, 0.01, (200, 1))).T)
    x = solve(Problem(-rng.random(50) / 20, np.ones((1, 50)), 1, 1, P=S), algorithm=algorithm).x
    assert np.count_nonzero(x) == np.count_nonzero(x > 1e-6) < 25 and x.sum() == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("name", ["forplan", "ganges", "fit1d", "share2b"])
def test_netlib_answers_are_clean(name):
    p = read_instance(f"netlib/{name}")
    x = solve(Problem(**p)).x
    off_bound, activity = np.minimum(x - p["col_lower"], p["col_upper"] - x), p["A"] @ x
    assert np.mean((off_bound > 0) & (off_bound < 1e-9)) < 0.01
    violations = abs(activity - activity.clip(p["row_lower"], p["row_upper"]))
    assert (violations <= 1e-6 + 1e-15 * (abs(p["A"]) @ abs(x))).all()


def test_entries_that_are_only_noise_do_not_spoil_the_scaling():
    t = np.linspace(-1, 1, 41) + 1e-16
    V, ones = np.vander(t, 9), np.ones((41, 1))
    chebyshev = np.cos(9 * np.arccos(t.clip(-1, 1)))
    problem = {"c": np.eye(10)[-1], "A": np.block([[V, ones], [-V, ones]]), "row_lower": np.r_[chebyshev, -chebyshev]}
    result = solve(Problem(**problem, col_lower=-INF), algorithm="adaptive_admm")
    assert result.status == "optimal" and result.objective == pytest.approx(highs(problem | {"col_lower": -INF})[1])


@with_and_without_presolve
def test_a_conflict_is_not_lost_where_the_objective_runs_to_a_far_bound(presolve):
    A = [[1, -1, 1], [-1, 1, 1], [0, 0, 1]]
    problem = Problem([-1, -1, 0], A, [1, 1, -INF], [INF, INF, 0.999], col_upper=1e12)
    assert solve(problem, presolve=presolve).status == "infeasible"
