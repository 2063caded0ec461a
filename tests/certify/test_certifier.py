"""The certifier against the independent checks, and against points and rays built to fool it."""

import numpy as np
import pytest

from rpdlp_plugin import Problem
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.model.problem import minimising_model

from generated import KINDS, known_case
from reference import kkt_error, ray_error

INF, TOL = np.inf, 1e-8


def certifier(*arguments, **keywords):
    return Certifier(minimising_model(Problem(*arguments, **keywords)))


def vector(*values):
    return np.array(values, float)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_errors_agree_with_the_reference(seed, kind):
    problem, rng = known_case(seed, kind=kind).problem, np.random.default_rng(seed)
    found = certifier(**problem).assess(rng.normal(size=15), rng.normal(size=12))
    assert (problem["col_lower"] <= found.x).all() and (found.x <= problem["col_upper"]).all()
    largest = max(found.primal_residual, found.dual_residual, found.gap)
    assert largest == pytest.approx(kkt_error(problem, found.x, found.y))


def test_a_variable_in_no_row_goes_to_the_bottom_of_its_own_curve():
    P = np.diag([1.0, 4, 1, 2, 2])
    P[3, 4] = P[4, 3] = 1
    found = certifier([-9e-7, 8, -1, -3, -3], [[0, 0, 1, 0, 0]], 0, 5, P=P).assess(vector(0, 3, 1, 1, 1), vector(0))
    assert found.x.tolist() == [9e-7, 0, 1, 1, 1] and found.error == 0


def test_a_violated_row_is_not_blamed_on_the_prices():
    found = certifier([1], [[1]] * 2, [1, 0], col_lower=-INF).assess(vector(1), vector(1, 0))
    assert found._replace(row_error=1e-5, pair_error=8e-6).dual_error == 0
    assert found._replace(row_error=1e-7, pair_error=8e-6).dual_error == pytest.approx(8e-8)


def test_floors_reach_along_a_chain_in_its_units():
    """Only the first row has a datum, and each later one is a tenth of the one before."""
    A, sides = np.eye(10) - 0.1 * np.eye(10, k=-1), np.r_[1e-3, np.zeros(9)]
    floors = certifier(np.ones(10), A, sides, sides).survey.floors.rows
    assert np.log10(floors) == pytest.approx(-3.0 - np.arange(10), abs=0.5)


def test_a_large_right_hand_side_does_not_hide_a_small_row():
    problem = {"c": [0, 0, 0], "A": [[1, 0, 0], [0, 1, 1]], "row_lower": [1e12, 1], "row_upper": [1e12, 1]}
    wrong, y = vector(1e12, 0, 0), vector(0, 0)
    assert kkt_error(problem, wrong, y) < TOL < certifier(**problem).assess(wrong, y).error
    assert certifier(**problem).assess(vector(1e12, 1, 0), y).error == 0


@pytest.mark.parametrize("big", [1e9, 1e12])
@pytest.mark.parametrize(("lower", "upper"), [(0, 1), (-INF, INF)])
def test_a_big_m_does_not_hide_its_row(lower, upper, big):
    check = certifier([-1, 0], [[1, big], [0, 1]], [-INF, 1], [big, 1], [0, lower], [5, upper])
    assert check.assess(vector(5, 1), vector(0, 0)).error > 1e-3
    assert max(check.assess(vector(0, 1), vector(-np.pi, np.pi * big)).rank(TOL)[:2]) == TOL
    assert check.assess(vector(5, 1 - 5 / big), vector(0, 0)).row_error > 1e-4


def test_a_row_may_be_off_by_its_rounding_and_no_more():
    check = certifier([0, 0], [[1, -1]], 0, 0)
    assert check.assess(vector(1e10, np.nextafter(1e10, INF)), vector(0)).error == 0
    assert check.assess(vector(1e10, 1e10 + 1e-4), vector(0)).error > TOL


def test_huge_multipliers_excuse_no_reduced_cost():
    check = certifier([-1, 0], [[1, 1], [1, 1]], 1, 1)
    assert check.assess(vector(0, 1), vector(1e18, -1e18)).error > 0.1


def test_a_large_cost_does_not_hide_a_small_column():
    problem = {"c": [1e12, -1], "A": [[0, 1]], "row_upper": [5]}
    x, y = vector(0, 0), vector(0)
    assert kkt_error(problem, x, y) < TOL < certifier(**problem).assess(x, y).error


def test_a_large_right_hand_side_does_not_hide_a_cone():
    check = certifier([0, 0, 0], np.eye(3), [1e12, 0, 0], cones=[[1, 2]])
    assert check.assess(vector(1e12, 1, 2), np.zeros(3)).error > TOL
    assert check.assess(vector(1e12, 2, 1), np.zeros(3)).error == 0


@pytest.mark.parametrize("bad", [np.nan, INF, 1e308])
def test_what_is_not_finite_proves_nothing(bad):
    check = certifier([1, 1], [[4, 4], [4, -4]], [1, 0], [2, 0], col_lower=-INF)
    with np.errstate(all="ignore"):
        assert check.assess(vector(bad, bad), vector(0.25, 0)).error > TOL
        assert check.assess(vector(0.125, 0.125), vector(bad, bad)).error > TOL
        assert check.farkas_ray(vector(bad, 0), TOL) is None
        assert check.improving_ray(vector(-bad, 0), TOL) is None


def test_a_multiplier_of_the_wrong_sign_is_dropped():
    found = certifier([1], [[1]], row_upper=[3], col_lower=-INF).assess(vector(3), vector(1))
    assert found.y == 0 and found.error > 0.1


def test_noise_is_cleaned_from_real_rays():
    problem = {"c": [0, 0], "A": [[1, 0], [1, 0], [0, 1]], "row_lower": [2, -INF, 0], "row_upper": [INF, 1, INF]}
    ray = certifier(**problem).farkas_ray(vector(3, -3, 1e-6), TOL)
    assert ray.tolist() == [1, -1, 0] and ray_error(problem, "infeasible", ray) == 0
    assert certifier([-1, 0], [[0, 1]], row_upper=1).improving_ray(vector(2, 1e-6), TOL).tolist() == [1, 0]


@pytest.mark.parametrize("tol", [TOL, 0.1])
@pytest.mark.parametrize(
    ("problem", "y"),
    [
        pytest.param({"A": [[1e-10, 0]], "row_lower": [1]}, [1], id="feasible only far away"),
        pytest.param({"A": [[1, 0]], "row_lower": [1e12]}, [1], id="a huge proof"),
        pytest.param({"A": [[1, -1e6], [0, 1]], "row_lower": [0, 1e6]}, [1e-6, 1], id="a chain of big-Ms"),
        pytest.param({"A": [[1, -1], [-1, 1 + 1e-6]], "row_lower": [1e3, 0]}, [1, 1], id="nearly parallel rows"),
        pytest.param({"A": [[1, 1]], "row_lower": [0.1 + 0.2], "col_upper": [0.3, 0]}, [1], id="a proof by rounding"),
        pytest.param({"A": [[1, 1]], "row_upper": [5]}, [1], id="the wrong sign"),
        pytest.param({"A": [[1, 1]], "row_lower": [5]}, [0], id="zero"),
        pytest.param({"A": [[0, 0], [0, 0]], "row_lower": [-2, 1], "cones": [[0, 1]]}, [0, 1], id="outside the cone"),
    ],
)
def test_near_farkas_rays_of_feasible_models(problem, y, tol):
    assert certifier([0, 0], **problem).farkas_ray(vector(*y), tol) is None


@pytest.mark.parametrize("tol", [TOL, 0.1])
@pytest.mark.parametrize(
    ("problem", "x"),
    [
        pytest.param({"c": [-1, 0], "A": [[1e-10, 0]], "row_upper": [1]}, [1, 0], id="a tiny coefficient"),
        pytest.param({"c": [-1e12, 0], "A": [[1, 0]], "row_upper": [1]}, [1, 0], id="a huge cost"),
        pytest.param({"c": [-1, 0], "col_upper": 1e19}, [1, 0], id="a far bound"),
        pytest.param({"c": [-1, 0], "P": np.diag([1e-12, 1])}, [1, 0], id="slight curvature"),
        pytest.param({"c": [-1e3, 0], "A": [[1, -1], [-1, 1 + 1e-6]], "row_upper": 1}, [1, 1], id="a thin wedge"),
        pytest.param({"c": [0.3, -0.1 - 0.2], "A": [[1, -1]], "row_lower": 0}, [1, 1], id="a gain by rounding"),
        pytest.param(
            {"c": [0, -1], "A": np.diag([0, 1]), "row_lower": [-1, 0], "cones": [[0, 1]]}, [0, 1], id="a cone"
        ),
    ],
)
def test_near_improving_rays_of_bounded_models(problem, x, tol):
    assert certifier(**problem).improving_ray(vector(*x), tol) is None
