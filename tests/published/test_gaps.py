"""The normalized and the smoothed gap, against Clarabel on their definitions."""

import cvxpy as cp
import numpy as np
import pytest

from rpdlp_plugin.model.cones import NO_CONES, Cones
from rpdlp_plugin.published.saddle_point.gaps import Sides, normalized_gap, smoothed_gap
from rpdlp_plugin.published.saddle_point.trust_region import Side

SIZE = 24
CONE = Cones(np.array([0, 3], np.int32), np.array([4, 1, 2], np.int32))


def random_sides(seed, cone_on=None):
    """Bounds of every kind, points on them, multipliers at their kink, and ties among the stops."""
    rng = np.random.default_rng(seed)
    x, y, gradient, activity = rng.integers(-3, 4, (4, SIZE)) * 1.0
    rooms = rng.choice([0, 0.5, 2, np.inf], (4, SIZE))
    centre, (tau, sigma) = rng.normal(size=SIZE), rng.choice([0.5, 2.0], (2, SIZE))
    row_lower, row_upper = centre - rooms[2], centre + rooms[3]
    y[((y > 0) & np.isinf(row_lower)) | ((y < 0) & np.isinf(row_upper))] = 0
    sides = {
        "primal": Side(x, gradient, x - rooms[0], x + rooms[1], tau, NO_CONES),
        "dual": Side(y, activity, row_lower, row_upper, sigma, NO_CONES),
    }
    if cone_on:
        side = sides[cone_on] = sides[cone_on]._replace(cones=CONE)
        side.lower[CONE.rows], side.upper[CONE.rows], side.step[CONE.rows] = 1.0, np.inf, 2.0
        side.at[CONE.rows] = np.array([5.0, -3, 4]) + (cone_on == "primal")
    return Sides(**sides)


def gain_and_distance(sides):
    """L(x, v) - L(u, y), the distance from (x, y) to (u, v), and the constraints on u and v."""
    primal, dual, curvature = sides
    u, up, down = cp.Variable(SIZE), cp.Variable(SIZE), cp.Variable(SIZE, nonneg=True)
    v, rules = up - down, [up[np.isinf(dual.lower)] == 0, down[np.isinf(dual.upper)] == 0]
    in_box, in_orthant = (np.setdiff1d(np.arange(SIZE), side.cones.rows) for side in (primal, dual))
    rules += [up[in_orthant] >= 0, u[in_box] >= primal.lower[in_box].clip(-1e4), u <= primal.upper.clip(max=1e4)]
    for side, member in (primal, u - np.nan_to_num(primal.lower, neginf=0)), (dual, up):
        if side.cones.number:
            rules.append(cp.SOC(member[CONE.rows[0]], member[CONE.rows[1:]]))
    lower, upper = np.nan_to_num([dual.lower, dual.upper], posinf=0, neginf=0)
    priced = np.where(dual.at > 0, lower, upper)
    priced[dual.cones.rows] = lower[dual.cones.rows]
    gain = lower @ up - upper @ down - priced @ dual.at - dual.slope @ (v - dual.at) - primal.slope @ (u - primal.at)
    if np.any(curvature):
        gain -= curvature @ cp.square(u - primal.at) / 2
    move = cp.hstack([(u - primal.at) / np.sqrt(primal.step), (v - dual.at) / np.sqrt(dual.step)])
    return gain, move, rules


@pytest.mark.parametrize(("seed", "cone_on"), [(0, None), (1, None), (2, None), (3, "primal"), (4, "dual")])
def test_normalized_gap_is_the_trust_regions_value(seed, cone_on):
    sides, radius = random_sides(seed, cone_on), cp.Parameter(nonneg=True)
    gain, move, rules = gain_and_distance(sides)
    problem = cp.Problem(cp.Maximize(gain), [*rules, cp.norm(move) <= radius])
    for radius.value in 0.1, 3.0, 8.0, 50.0:
        expected = problem.solve(solver="CLARABEL") / radius.value
        assert normalized_gap(sides, float(radius.value)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("cone_on", "curvature"), [(None, 0.0), (None, np.arange(SIZE) % 3.0), ("dual", 0.0)])
@pytest.mark.parametrize("beta", [0.05, 2.0])
def test_smoothed_gap_is_its_definition(cone_on, curvature, beta):
    sides = random_sides(5, cone_on)._replace(curvature=curvature)
    gain, move, rules = gain_and_distance(sides)
    expected = cp.Problem(cp.Maximize(gain - beta / 2 * cp.sum_squares(move)), rules).solve(solver="CLARABEL")
    assert smoothed_gap(sides, beta) == pytest.approx(expected, rel=1e-6)


def test_a_ball_that_holds_the_box_gives_the_corners_gain():
    primal = Side(np.zeros(2), np.array([3.0, -1]), np.full(2, -1.0), np.full(2, 2.0), np.ones(2))
    assert normalized_gap(Sides(primal, Side(*np.zeros((5, 0)))), 10.0) == pytest.approx((3 + 2) / 10)
