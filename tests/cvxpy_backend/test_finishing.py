"""Points, prices and verdicts that a test of the total cannot see."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def solved(objective, constraints=()):
    problem = cp.Problem(objective, constraints)
    problem.solve(solver="RPDLP")
    return problem


@pytest.mark.parametrize("origin", [1e5, 3e7])
def test_the_nearest_point_of_a_disc_on_a_map(origin):
    centre, x = np.array([origin, -origin]), cp.Variable(2)
    assert solved(cp.Minimize(cp.norm(x - centre - [9, 12])), [cp.norm(x - centre) <= 5]).value == approx(10, rel=1e-6)
    assert x.value - centre == approx([3, 4], abs=1e-4)


@pytest.mark.parametrize("size", [1e8, 1e12])
def test_a_small_price_on_a_large_quantity_beside_a_cone(size):
    x, y = cp.Variable(), cp.Variable(2, nonneg=True)
    problem = solved(
        cp.Maximize(cp.log(x) - x + (2 * y[0] + 3 * y[1]) / size), [y @ [1, 3] <= 9 * size, y @ [2, 1] <= 8 * size]
    )
    assert problem.value == approx(11, rel=1e-6) and x.value == approx(1, rel=1e-5)
    assert y.value == approx([3 * size, 2 * size], rel=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e-4, 1e8])
@pytest.mark.parametrize("loss", [cp.norm, cp.sum_squares])
def test_a_fit_in_any_units(loss, unit):
    rng, x = np.random.default_rng(4), cp.Variable(5)
    A, b = rng.normal(size=(25, 5)), rng.normal(size=25)
    assert solved(cp.Minimize(loss(unit * A @ x - unit * b))).status == "optimal"
    assert x.value == approx(np.linalg.lstsq(A, b, rcond=None)[0], abs=1e-5)


@pytest.mark.parametrize("is_shifted", [False, True])
@pytest.mark.parametrize("atom", [cp.sqrt, cp.entr, lambda x: -cp.power(x, 1.5), lambda x: cp.power(x, 0.3)])
def test_the_point_is_inside_the_domain(atom, is_shifted):
    """A toll keeps all but the first at 0."""
    x = cp.Variable(4)
    amounts = x + cp.sum(x) / 3 - 0.7 if is_shifted else x
    problem = solved(
        cp.Maximize(np.array([1, 0, 0, 0]) @ atom(amounts) - 9 * cp.sum(amounts[1:])), [amounts[0] == 0.25]
    )
    assert problem.status == "optimal" and problem.value == approx(atom(cp.Constant(0.25)).value, rel=1e-6)


def test_a_constant_of_any_size_inside_a_cone_is_data():
    x = cp.Variable()
    assert solved(cp.Maximize(x), [cp.SOC(cp.Constant(5e21), cp.hstack([x, 3e21]))]).value == approx(4e21, rel=1e-6)


def test_a_system_that_is_planned_can_be_operated():
    rng, size, made, stock = np.random.default_rng(0), cp.Variable(2), cp.Variable(100), cp.Variable(100)
    demand, yields = rng.uniform(4e4, 8e4, 100), rng.uniform(0.1, 1, 100)
    rows = [made <= yields * size[0], stock <= size[1], stock == stock[np.arange(100) - 1] + made - demand]
    solved(cp.Minimize(size @ [9e4, 1e4] + cp.sum(stock)), [*rows, made >= 0, stock >= 0])
    assert max(np.max(row.violation()) for row in rows) <= 1e-14 * size.value.max()


@pytest.mark.parametrize(
    "gain", [cp.log, cp.sqrt, cp.geo_mean, lambda x: cp.log(cp.sqrt(x)), lambda x: cp.power(x, 0.2)]
)
def test_a_gain_without_end_and_without_a_ray(gain):
    x = cp.Variable(3)
    assert solved(cp.Maximize(cp.sum(gain(x))), [x[0] <= 2, x[1] <= x[2]]).status.startswith("unbounded")


@pytest.mark.parametrize("most", [1e9, 1e14, 1e18])
@pytest.mark.parametrize("is_priced", [False, True])
def test_a_huge_optimum_is_never_called_unbounded(most, is_priced):
    x = cp.Variable()
    try:
        problem = solved(cp.Maximize(cp.log(x) - is_priced * x / most), [] if is_priced else [x <= most])
    except cp.SolverError:
        assert most > 1e9
    else:
        assert problem.status.startswith("optimal") and problem.value == approx(np.log(most) - is_priced, rel=1e-4)


@pytest.mark.parametrize("most", [None, 1e7])
def test_a_rounded_covariance_of_low_rank(most):
    rng, w = np.random.default_rng(5), cp.Variable(16)
    returns = 0.02 * rng.normal(size=(6, 16))
    risk = cp.quad_form(w, cp.psd_wrap((returns.T @ returns / 6).astype(np.float32).astype(float)))
    limits = [cp.sum(w) == 1] + ([] if most is None else [cp.abs(w) <= most])
    status = solved(cp.Minimize(risk - 1e-3 * rng.normal(size=16) @ w), limits).status
    assert status.startswith("unbounded" if most is None else "optimal")


@pytest.mark.parametrize("approximates", [True, False])
@pytest.mark.parametrize("power", [0.1, 0.2])
@pytest.mark.parametrize("budget", [1e-3, 10, 1e6])
def test_a_power_of_what_the_rows_hold_at_zero(budget, power, approximates):
    x = cp.Variable(5, nonneg=True)
    spent = [cp.sum(x) <= budget, cp.sum(x[:3]) >= budget]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.power(x, power, approx=approximates))), spent)
    problem.solve(solver="RPDLP")
    assert (problem.status, problem.value) == ("optimal", pytest.approx(3 * (budget / 3) ** power, rel=1e-6))
    assert x.value[:3] == pytest.approx(budget / 3, rel=1e-3) and not x.value[3:].any()
    assert spent[0].dual_value - spent[1].dual_value == pytest.approx(power * (budget / 3) ** (power - 1), rel=1e-3)


@pytest.mark.parametrize("budget", [1e-3, 1, 3e6, 1e8])
@pytest.mark.parametrize("count", [60, 300])
def test_a_budget_is_shared_as_the_squares_of_the_weights(count, budget):
    """The value is flat along the budget, so only the point shows whether the last steps were centred, and kept."""
    rng, x = np.random.default_rng(1), cp.Variable(count)
    weights = rng.random(count) * (rng.random(count) < 0.6)
    cp.Problem(cp.Maximize(weights @ cp.sqrt(x)), [cp.sum(x) == budget]).solve(solver="RPDLP")
    shares = weights**2 / (weights @ weights)
    assert x.value / budget == approx(shares, abs=1e-6 * shares.max())
