"""Closed forms, corners, smoothing and bad input."""

import numpy as np
import pytest
from pytest import approx

from rpdlp_plugin import Cone, Problem, derivative, solve


def at_optimum(problem, **options):
    return derivative(problem, solve(problem), **options)


def projection(point, cone):
    return Problem(-np.array(point), np.eye(3), 0, col_lower=-np.inf, P=np.eye(3), cones=[cone])


def test_a_vertex_follows_its_rows_and_not_its_costs():
    at = at_optimum(Problem([3, 5], [[0, 2], [3, 2]], row_upper=[12, 18], maximize=True))
    gradients = at.backward([1, 0])
    assert gradients.row_upper == approx([-1 / 3, 1 / 3])
    assert gradients.c == approx([0, 0], abs=1e-8)
    assert gradients.A_at([0], [0]) == approx([2 / 3])  # off the pattern
    assert gradients.P is None
    assert at.forward(c=[3, 0]).y == approx([-1, 1])
    assert at.is_differentiable is True


def test_a_problem_with_no_rows():
    at = at_optimum(Problem([-1, 1], P=2 * np.eye(2)))
    assert at.forward(c=1, col_lower=3).x == approx([-0.5, 3])


@pytest.mark.parametrize(
    ("cone", "point", "slopes"),
    [
        (Cone("soc", [0, 1, 2]), [-2, 0, 0], [0, 0, 0]),
        (Cone("soc", [0, 1, 2]), [2, 0, 0], [1, 1, 1]),
        (Cone("exp", [0, 1, 2]), [-1, -1, 2], [1, 0, 1]),
        (Cone("exp", [0, 1, 2]), [-1, -1, -2], [1, 0, 0]),
        (Cone("exp", [0, 1, 2]), [1, 0, -2], [0, 0, 0]),
        (Cone("power", [0, 1, 2], 0.5), [-1, 2, 0], [0, 1, 0.5]),
        (Cone("psd", [0, 1, 2]), [3, 0, -1], [1, 0.75, 0]),
    ],
)
def test_tips_edges_and_flat_faces(cone, point, slopes):
    at = at_optimum(projection(point, cone))
    assert at.forward(c=-1).x == approx(slopes, abs=1e-4)
    assert at.is_differentiable


def test_a_corner_is_reported_and_gets_a_slope_between_its_sides():
    at = at_optimum(Problem([0, -1], P=np.eye(2)))
    assert not at.is_differentiable
    assert -1 <= at.forward(c=[1, 0]).x[0] <= 0


def test_rows_that_part_get_the_least_squares_answer():
    at = at_optimum(Problem([0, 0], [[1, 1], [1, 1]], 2, 2, P=np.eye(2)))
    with pytest.warns(RuntimeWarning, match="least-squares"):
        change = at.forward(row_lower=[1, 0], row_upper=[1, 0])
    assert change.x == approx([0.25, 0.25], abs=1e-6)
    assert change.y == approx([0.125, 0.125], abs=1e-3)
    assert change.residual == approx(0.5)


def test_slight_curvature_is_not_lost_to_the_regularisation():
    P = np.array([[1, 1 - 1e-8], [1 - 1e-8, 1]])
    at = at_optimum(Problem([-1, -1], col_lower=-np.inf, P=P))
    assert at.forward(c=[1, 0]).x == approx(-np.linalg.inv(P)[0], rel=1e-5)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_smoothing_gives_an_lp_the_gradient_of_its_barrier_problem(unit):
    """Near the vertex, the barrier puts mu / (c[j] - c[0]) on each dearer column."""
    problem, mu = Problem(unit * np.array([1, 2, 3]), [[1, 1, 1]], 1, 1), 1e-4 * unit
    gradient = at_optimum(problem, smoothing=mu).backward([1, 0, 0]).c
    assert gradient * unit**2 / mu == approx([-1.25, 1, 0.25], rel=0.02)


def test_bad_input_names_its_cause():
    problem = Problem([1, 2], [[1, 1]], 1)
    result, infeasible = solve(problem), Problem([1, 2], [[1, 1]], row_upper=-1)
    for call, words in [
        (lambda: derivative(infeasible, solve(infeasible)), "this result is infeasible"),
        (lambda: derivative(Problem([1]), result), "shape"),
        (lambda: derivative(Problem([1, 2], [[1, 1]], 1, integrality=1), result), "continuous"),
        (lambda: derivative(problem, result, smoothing=-1), "smoothing"),
        (lambda: derivative(problem, result.x), "Result or a Batch"),
        (lambda: derivative(problem, result).backward([1, 2, 3]), r"dx has shape \(3,\), but needs \(2,\)"),
        (lambda: derivative(problem, result).backward([1, np.nan]), "dx must be finite"),
        (lambda: derivative(problem, result).forward(A=np.eye(2)), "A has shape"),
    ]:
        with pytest.raises((ValueError, TypeError), match=words):
            call()
