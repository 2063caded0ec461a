"""Convex quadratic constraints as people write them, against closed forms and the conditions of optimality."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_backend import RPDLP, compat
from rpdlp_plugin import explain

from pyomo_models import solve, with_suffixes


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


def plane():
    m = with_suffixes(pyo.ConcreteModel())
    m.x, m.y = pyo.Var(), pyo.Var()
    m.t, m.u = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    m.down = pyo.Var(within=pyo.NonPositiveReals)
    return m


def optimise(m, objective, sense=pyo.minimize):
    m.goal = pyo.Objective(expr=objective, sense=sense)
    pyo.assert_optimal_termination(solve(m, threads=1))
    return m.goal()


# Each is a disc of radius r, with the change in r^2 for a unit rise in the bound.
DISCS = {
    "plain": (lambda m, r: m.x**2 + m.y**2 <= r**2, 1),
    "products": (lambda m, r: m.x * m.x + m.y * m.y - r**2 <= 0, 1),
    "from below": (lambda m, r: (-(r**2), -(m.x**2) - m.y**2, None), -1),
    "scaled": (lambda m, r: (m.x**2 + m.y**2) / r**2 <= 1, None),
    "range": (lambda m, r: pyo.inequality(0, m.x**2 + m.y**2, r**2), 1),
    "turned": (lambda m, r: (m.x + m.y) ** 2 / 2 + 0.5 * (m.x - m.y) ** 2 <= r**2, 1),
    "cancelling": (lambda m, r: 2 * m.x**2 + 2 * m.y**2 - (m.x + m.y) ** 2 + 2 * m.x * m.y <= r**2, 1),
}


@pytest.mark.parametrize("radius", [1e-4, 2, 1e6])
@pytest.mark.parametrize("kind", DISCS)
def test_a_disc(kind, radius):
    m, (rule, rate) = plane(), DISCS[kind]
    m.disc = pyo.Constraint(expr=rule(m, radius))
    assert optimise(m, 3 * m.x + 4 * m.y, pyo.maximize) == close(5 * radius)
    assert m.dual[m.disc] == close(2.5 / radius * (rate or radius**2), 1e-5)


@pytest.mark.parametrize(("centre", "is_expanded"), [(1e3, True), (1e3, False), (1e8, False)])
def test_a_small_disc_far_away(centre, is_expanded):
    m = plane()
    across = m.x**2 - 2 * centre * m.x + centre**2 if is_expanded else (m.x - centre) ** 2
    m.disc = pyo.Constraint(expr=across + m.y**2 <= 4)
    assert optimise(m, m.y) == close(-2)
    assert m.dual[m.disc] == close(-0.25, 1e-5)


@pytest.mark.parametrize("least", [1e-2, 1, 1e4])
def test_a_square_below_a_variable(least):
    m = plane()
    m.square, m.floor = pyo.Constraint(expr=m.x**2 <= m.t), pyo.Constraint(expr=m.x >= least)
    assert optimise(m, m.t) == close(least**2, 1e-5)
    assert [m.dual[m.square], m.dual[m.floor]] == close([-1, 2 * least], 1e-4)


@pytest.mark.parametrize("size", [1, 1e4, 1e8])
def test_a_sum_of_squares_whose_size_only_the_costs_show(size):
    m = plane()
    m.squares = pyo.Constraint(expr=m.x**2 + m.y**2 <= m.t)
    assert optimise(m, m.t - size * (6 * m.x + 8 * m.y)) == close(-25 * size**2)
    assert m.dual[m.squares] == close(-1)
    assert len(m.rc) == 3


@pytest.mark.parametrize("curvature", [1e-9, 1e-3, 10])
def test_a_budget_on_a_cost_that_is_nearly_linear(curvature):
    m = plane()
    m.budget = pyo.Constraint(expr=curvature * m.t**2 + 20 * m.t <= 1000)
    root = math.sqrt(400 + 4000 * curvature)
    assert optimise(m, m.t, pyo.maximize) == close(2000 / (20 + root))
    assert m.dual[m.budget] == close(1 / root, 1e-5)


@pytest.mark.parametrize("side", [1, -1])
def test_either_end_of_a_large_disc_that_passes_near_the_origin(side):
    m, radius = plane(), math.sqrt(1e12 + 1)
    m.disc = pyo.Constraint(expr=m.x**2 - 2e6 * m.x + m.y**2 <= 1)
    assert optimise(m, side * m.x) == close(-((1e6 + radius) ** -side), 1e-5)


# The constraint, the objective to minimise, its optimum, and the dual.
SIGNED = {
    "cone": (lambda m: (m.x - 3) ** 2 + 16 <= m.t**2, lambda m: m.t, 4, -1 / 8),
    "lower cone": (lambda m: m.x**2 + 9 <= m.down**2, lambda m: -m.down, 3, -1 / 6),
    "shifted": (lambda m: m.x**2 + 9 <= (m.t + 1) ** 2, lambda m: m.t, 2, -1 / 6),
    "shifted, expanded": (lambda m: m.x**2 + 8 <= m.t**2 + 2 * m.t, lambda m: m.t, 2, -1 / 6),
    "square": (lambda m: m.t**2 >= 4, lambda m: m.t, 2, 1 / 4),
    "hyperbola": (lambda m: m.t * m.u >= 4, lambda m: m.t + 4 * m.u, 8, 1),
    "one sign given": (lambda m: m.t * m.y >= 4, lambda m: m.t + 4 * m.y, 8, 1),
    "opposite signs": (lambda m: m.t * m.down <= -4, lambda m: m.t - 4 * m.down, 8, -1),
    "rotated": (lambda m: m.t * m.u >= (m.x - 1) ** 2 + 4, lambda m: m.t + 4 * m.u, 8, -1),
    "shifted product": (lambda m: (m.t + 1) * (2 * m.u + 1) >= 8, lambda m: m.t + 4 * m.u, 5, 0.5),
    "sums": (lambda m: (m.t + 1) * (m.u - m.down) >= 4, lambda m: m.t + 4 * m.u - 5 * m.down, 7, 1),
}


@pytest.mark.parametrize("kind", SIGNED)
def test_cones_over_signed_variables(kind):
    m, (rule, objective, value, dual) = plane(), SIGNED[kind]
    m.cone = pyo.Constraint(expr=rule(m))
    assert optimise(m, objective(m)) == close(value)
    assert m.dual[m.cone] == close(dual, 1e-4)


def test_a_sign_may_come_from_other_constraints():
    m = plane()
    m.radius = pyo.Var()
    m.cone = pyo.Constraint(expr=m.x**2 + m.y**2 <= m.radius**2)
    m.defined, m.line = pyo.Constraint(expr=m.radius == 2 * m.t), pyo.Constraint(expr=3 * m.x + 4 * m.y >= 10)
    assert optimise(m, m.t) == close(1)


def test_quadratic_terms_that_vanish_leave_a_linear_constraint():
    m = plane()
    m.weight = pyo.Param(initialize=0, mutable=True)
    m.line = pyo.Constraint(expr=m.weight * m.t * m.u + m.t * m.x - m.x * m.t + 2 * m.x == 6)
    assert [optimise(m, m.x), m.dual[m.line]] == close([3, 0.5])


def test_slacks_and_a_constraint_that_always_holds():
    m = plane()
    m.loose, m.always = pyo.Constraint(expr=m.x**2 + m.x <= 20), pyo.Constraint(expr=m.x**2 >= -1)
    m.floor = pyo.Constraint(expr=m.x >= 2)
    optimise(m, m.x)
    assert [m.slack[m.loose], m.slack[m.always]] == close([14, -5])
    assert [m.dual[m.loose], m.dual[m.always]] == pytest.approx([0, 0], abs=1e-7)


@pytest.mark.parametrize(("days", "decimals", "tilt"), [(60, 20, 0), (8, 20, 0), (8, 8, 0), (8, 20, 0.01)])
@pytest.mark.parametrize("unit", [1, 1e6])
def test_a_cap_on_variance(days, decimals, tilt, unit):
    rng, assets = np.random.default_rng(0), range(20)
    S = (252 * np.cov((rng.normal(0, 0.01, (days, 20)) + rng.normal(0, 0.01, (days, 1))).T)).round(decimals)
    returns, slope = rng.uniform(0.02, 0.1, 20), tilt * unit * rng.random(20)
    cap = (S.mean() * unit + slope.mean()) * unit
    m = with_suffixes(pyo.ConcreteModel())
    m.w = pyo.Var(assets, within=pyo.NonNegativeReals)
    m.budget = pyo.Constraint(expr=sum(m.w.values()) == unit)
    m.risk = pyo.Constraint(
        expr=sum(m.w[i] * (sum(S[i, j] * m.w[j] for j in assets) + slope[i]) for i in assets) <= cap
    )
    optimise(m, sum(returns[i] * m.w[i] for i in assets), pyo.maximize)
    w, rc = np.array([[v.value, m.rc[v]] for v in m.w.values()]).T
    assert w @ S @ w + slope @ w == close(cap, 1e-5)
    assert m.dual[m.budget] + m.dual[m.risk] * (2 * S @ w + slope) + rc == close(returns, 1e-3)


@pytest.mark.parametrize("is_expanded", [False, True])
def test_a_long_chain_of_differences(is_expanded):
    m, steps = with_suffixes(pyo.ConcreteModel()), 400
    m.x = x = pyo.Var(range(steps + 1))
    squares = (
        x[k] ** 2 - 2 * x[k] * x[k + 1] + x[k + 1] ** 2 if is_expanded else (x[k] - x[k + 1]) ** 2 for k in range(steps)
    )
    m.start, m.smooth = pyo.Constraint(expr=x[0] == 100), pyo.Constraint(expr=sum(squares) <= 1)
    m.goal = pyo.Objective(expr=x[steps], sense=pyo.maximize)
    results = solve(m, threads=1)
    assert [m.goal(), m.dual[m.smooth]] == close([120, 10], 1e-5)
    assert results.problem.number_of_nonzeros == 2 * steps + 1


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (lambda m: m.x**2 + m.y**2 >= 1, "wrong way"),
        (lambda m: m.y <= m.t**2, "wrong way"),
        (lambda m: m.t * m.u <= 1, "wrong way"),
        (lambda m: m.x**2 <= m.t**2 + 1, "wrong way"),
        (lambda m: m.x**2 + 2.001 * m.x * m.y + m.y**2 <= 1, "wrong way"),
        (lambda m: m.x**2 + m.y**2 == 1, "equation"),
        (lambda m: pyo.inequality(1, m.x**2, 4), "both sides"),
        (lambda m: m.x**2 <= m.y**2, "sign of 'y'"),
        (lambda m: m.t * m.y >= m.x**2, "sign of 't' and 'y'"),
    ],
)
def test_a_constraint_that_is_not_convex_is_named(rule, words):
    m = plane()
    m.culprit = pyo.Constraint(expr=rule(m))
    with pytest.raises(compat.IncompatibleModelError, match=f"'culprit' is not convex: .*{words}"):
        solve(m)


def test_infeasible_quadratics_are_explained():
    m = plane()
    m.disc, m.other = pyo.Constraint(expr=m.x**2 + m.y**2 <= 1), pyo.Constraint(expr=m.t**2 <= 9)
    m.far = pyo.Constraint(expr=m.x + m.y >= 2)
    assert {part.component for part in explain(m).constraints} == {m.disc, m.far}
    m.far.set_value(m.x**2 + 2 * m.x <= -2)
    assert [part.component for part in explain(m).constraints] == [m.far]


def test_a_solver_follows_a_changing_cap():
    m, solver = plane(), RPDLP(threads=1)
    m.cap = pyo.Param(initialize=4, mutable=True)
    m.disc, m.goal = pyo.Constraint(expr=m.x**2 + m.y**2 <= m.cap), pyo.Objective(expr=3 * m.x + 4 * m.y)
    cold, again = (solver.solve(m).extra_info.iterations for _ in range(2))
    assert again < cold
    for cap, warmstart in ((9, None), (16, True)):
        m.cap = cap
        solver.solve(m, warmstart=warmstart)
        assert m.goal() == close(-5 * math.sqrt(cap))


COUPLING = [[2, 1, 0], [1, 2, 0], [0, 0, 1]]
# A cost of how far three times are moved, its least value, and the move of the second. They must get 2 and 1 wider.
MOVES = {
    "squares": (lambda d: sum(move**2 for move in d), 14 / 3, 1 / 3),
    "multiples": (lambda d: sum(3 * move * move for move in d) / 3, 14 / 3, 1 / 3),
    "near roots": (lambda d: sum(move * (move - 2) for move in d), 5 / 3, 4 / 3),
    "coupled": (lambda d: sum(COUPLING[i][j] * d[i] * d[j] for i in range(3) for j in range(3)), 38 / 7, 5 / 7),
}


@pytest.mark.parametrize("origin", [0, 1e5, 1.7e9])
@pytest.mark.parametrize("place", ["objective", "constraint"])
@pytest.mark.parametrize("kind", MOVES)
def test_a_far_origin_costs_no_digits(kind, place, origin):
    m, (cost, least, move) = plane(), MOVES[kind]
    m.at, wanted = pyo.Var(range(3)), [origin + 10, origin + 11, origin + 13]
    m.apart = pyo.Constraint([0, 1], rule=lambda m, i: m.at[i + 1] - m.at[i] >= 3)
    total = cost([m.at[i] - wanted[i] for i in m.at])
    if place == "constraint":
        m.above, total = pyo.Constraint(expr=total <= m.x), m.x
    m.goal = pyo.Objective(expr=total)
    assert [solve(m, threads=1).problem.upper_bound, m.goal()] == close([least, least], 1e-5)
    assert m.at[1].value - wanted[1] == close(move, 1e-2)
    assert place == "objective" or m.slack[m.above] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("apex", [0, 30, 100, 1e4, 1e6])
@pytest.mark.parametrize("degrees", [1, 0.15, 0.002, 0.001])
def test_a_narrow_cone_keeps_its_one_negative_eigenvalue(degrees, apex):
    axis, across, angle = np.array([1, 2, 2]) / 3, np.array([2, 1, -2]) / 3, math.radians(degrees)
    Q, m = math.cos(angle) ** 2 * np.eye(3) - np.outer(axis, axis), pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(apex, None))
    d = [x - apex for x in m.x.values()]
    m.beam = pyo.Constraint(expr=sum(Q[i, j] * d[i] * d[j] for i in m.x for j in m.x) <= 0)
    m.range = pyo.Constraint(expr=sum(axis[i] * d[i] for i in m.x) == 1000)
    assert optimise(m, sum(across[i] * d[i] for i in m.x), pyo.maximize) == close(1000 * math.tan(angle), 1e-4)


def test_an_eigenvalue_that_is_taken_for_rounding_is_reported(caplog):
    m = plane()
    m.risk = pyo.Constraint(expr=m.t**2 + 2.000002 * m.t * m.u + m.u**2 <= 1)
    m.goal = pyo.Objective(expr=-m.t - m.u)
    words = "'risk' curves the wrong way by an eigenvalue of 5.0e-07"
    assert words in solve(m).solver.message
    assert words in caplog.text
