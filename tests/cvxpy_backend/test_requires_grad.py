"""`requires_grad=True`, against closed forms and central differences."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

OPTIONS = {"solver": "RPDLP", "requires_grad": True}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def lasso():
    x, A, weight = cp.Variable(3), cp.Parameter((4, 3)), cp.Parameter(nonneg=True, value=0.7)
    A.value = np.array([[1, 0, 2], [0.5, 1, 0], [-1, 2, 1], [0, 0, 1]])  # zeros have gradients too
    return x, cp.Minimize(cp.sum_squares(A @ x - np.arange(4)) + weight * cp.norm1(x)), []


def weighted_squares():
    x, weight, cap = cp.Variable(3, nonneg=True), cp.Parameter(nonneg=True, value=2), cp.Parameter(value=3)
    return x, cp.Maximize(np.array([1, 5, -1]) @ x - weight * cp.sum_squares(x)), [cap * x[1] <= 1, x >= 0]


def unconstrained():
    x, c = cp.Variable(2), cp.Parameter(2, value=[1, 2])
    return x, cp.Minimize(cp.quad_form(x, np.array([[2, 1], [1, 3]])) + c @ x), []


def ball():
    x, c, radius = cp.Variable(3), cp.Parameter(3, value=[1e3, -2e3, 500]), cp.Parameter(value=1e-2)
    return x, cp.Minimize(c @ x), [cp.norm(x) <= radius]


def softmax():
    x, scores = cp.Variable(3), cp.Parameter(3, value=[1, 2, -3])
    return x, cp.Maximize(scores @ x + cp.sum(cp.entr(x))), [cp.sum(x) == 1]


def power():
    x, prices = cp.Variable(3), cp.Parameter(2, value=[2, 5])
    return x, cp.Maximize(x[2]), [cp.PowCone3D(x[0], x[1], x[2], 0.3), prices @ x[:2] <= 20]


def nearest_semidefinite():
    X, target = cp.Variable((3, 3), PSD=True), cp.Parameter((3, 3), value=np.array([[1, 2, 0], [2, 1, 1], [0, 1, 3]]))
    return X, cp.Minimize(cp.sum_squares(X - target)), []


def geometric():
    x, area, weight = cp.Variable(2, pos=True), cp.Parameter(pos=True, value=4), cp.Parameter(pos=True, value=3)
    return x, cp.Minimize(weight * x[0] + x[1]), [x[0] * x[1] >= area]


@pytest.mark.parametrize(
    "model", [lasso, weighted_squares, unconstrained, ball, softmax, power, nearest_semidefinite, geometric]
)
def test_both_directions_match_central_differences(model):
    (x, *parts), rng, gp = model(), np.random.default_rng(0), model is geometric
    problem = cp.Problem(*parts)
    start = {each: each.value for each in problem.parameters()}
    for each, value in start.items():
        each.delta = rng.normal(size=each.shape) * np.abs(value).max()
    ends = []
    for step in 1e-4, -1e-4, 0:
        for each, value in start.items():
            each.value = value + step * each.delta
        problem.solve(
            **OPTIONS, gp=gp, **({"tol": 1e-12, "algorithm": "adaptive_admm"} if step else {}), warm_start=False
        )
        ends.append(x.value)
    expected = (ends[0] - ends[1]) / 2e-4
    problem.derivative()
    assert x.delta == approx(expected, abs=1e-4 * abs(expected).max())
    x.gradient = expected
    problem.backward()
    assert sum(np.sum(each.gradient * each.delta) for each in start) == approx(np.sum(expected**2), rel=1e-4)


@pytest.mark.parametrize("size", [1e-3, 1, 1e4])
@pytest.mark.parametrize("form", ["squares", "twice", "both", "conic objective"])
def test_a_projection_on_a_ball_however_it_is_written(form, size):
    x, unit, delta = cp.Variable(3), np.array([2, -1, 2]) / 3, np.array([1, 2, 0.5])
    target, squares = cp.Parameter(3, value=4 * size * unit), cp.sum_squares(x) <= size**2
    norms = [cp.norm(x) <= size, cp.norm(3 * x) <= 3 * size]
    limits = {"squares": [squares], "twice": norms, "both": [squares, norms[0]]}.get(form, norms[:1])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), limits)
    problem.solve(**OPTIONS, tol=1e-10, use_quad_obj=form != "conic objective")
    target.delta = x.gradient = delta
    problem.derivative()
    problem.backward()
    expected = (delta - unit * (unit @ delta)) / 4
    assert [*x.delta, *target.gradient] == approx([*expected, *expected], abs=1e-4)


def cheapest():
    x, costs, total = cp.Variable(2, nonneg=True), cp.Parameter(2, value=[1, 2]), cp.Parameter(value=1)
    x.gradient = np.array([1.0, 0])
    return cp.Problem(cp.Minimize(costs @ x), [cp.sum(x) == total]), costs, total


def test_smoothing_gives_gradients_in_an_lps_costs():
    problem, costs, _ = cheapest()
    for smoothing in 0, 1e-3:
        problem.solve(**OPTIONS, smoothing=smoothing)
        problem.backward()
        assert costs.gradient == approx([-smoothing, smoothing], rel=0.02, abs=1e-8)


def test_only_the_last_solve_is_differentiated():
    problem, _, total = cheapest()
    problem.solve(**OPTIONS)
    copies = copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))
    problem.solve(solver="RPDLP")
    for each in problem, *copies:
        with pytest.raises(ValueError, match="requires_grad"):
            each.backward()
    total.value = -1
    problem.solve(**OPTIONS)
    with pytest.raises(cp.SolverError, match="infeasible"):
        problem.backward()


def test_a_problem_with_no_parameters_does_not_move():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [x <= [0, 2]])
    assert problem.solve(**OPTIONS) == approx(1)
    problem.backward()
    problem.derivative()
    assert x.delta == approx([0, 0])


@pytest.mark.skipif(not hasattr(cp.settings, "DIFFENGINE_CANON_BACKEND"), reason="new in CVXPY 1.10")
def test_a_backend_that_keeps_no_maps_of_the_parameters_is_refused():
    with pytest.raises(ValueError, match="canon_backend"):
        cheapest()[0].solve(**OPTIONS, canon_backend="DIFFENGINE")


def test_models_with_no_derivative_are_refused():
    x, p = cp.Variable(), cp.Parameter(value=2)
    with pytest.raises(cp.error.DPPError):
        cp.Problem(cp.Minimize(p * p * x), [x >= 1]).solve(**OPTIONS)
    with pytest.raises(ValueError, match="integer"):
        cp.Problem(cp.Minimize(p * cp.Variable(boolean=True))).solve(**OPTIONS)
    with pytest.raises(ValueError, match="SCS"):
        cp.Problem(cp.Minimize(p * x), [x >= 1]).solve(solver="CLARABEL", requires_grad=True)
