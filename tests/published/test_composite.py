"""`minimize_composite` and its examples, against Clarabel and closed forms."""

import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from rpdlp_plugin import minimize_composite

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
WEIGHTS = np.geomspace(1e-3, 1, 12)


def bowl(x):
    return WEIGHTS @ (x - 1) ** 2 / 2, WEIGHTS * (x - 1)


def test_the_lasso_agrees_with_clarabel():
    found, w = runpy.run_path(str(EXAMPLES / "lasso.py")), cp.Variable(500)
    objective = cp.sum_squares(found["X"] @ w - found["y"]) / 2 + found["penalty"] * cp.norm1(w)
    cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
    assert found["result"].status == "optimal"
    assert found["result"].x == pytest.approx(w.value, abs=1e-5)
    assert np.array_equal(abs(found["result"].x) > 1, found["truth"] != 0)


def test_logistic_regression_agrees_with_clarabel():
    found, w = runpy.run_path(str(EXAMPLES / "l1_logistic.py")), cp.Variable(61)
    objective = cp.sum(cp.logistic(-cp.multiply(found["labels"], found["X"] @ w))) + found["penalties"] @ cp.abs(w)
    cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
    assert found["result"].status == "optimal"
    assert found["result"].x == pytest.approx(w.value, abs=1e-4)


@pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1, 0), (1, 1e9), (1e8, 0)])
def test_the_losss_units_and_offset_do_not_matter(unit, offset):
    def loss(x):
        value, gradient = bowl(x)
        return unit * value + offset, unit * gradient

    result = minimize_composite(loss, None, np.zeros(12), tol=1e-10 * unit)
    assert result.status == "optimal" and result.iterations < 2000
    assert result.x == pytest.approx(1, abs=2e-7)


def test_restarts_save_steps():
    rules = {}, {"restart": "fixed", "restart_period": 150}, {"restart": "none"}
    distance, fixed, none = (minimize_composite(bowl, None, np.zeros(12), tol=1e-11, **rule) for rule in rules)
    assert max(distance.iterations, fixed.iterations) < none.iterations / 3
    assert (none.restarts, fixed.restarts) == (0, (fixed.iterations - 1) // 150)


def test_a_matrix_and_functions_that_work_in_place():
    target, start = np.array([[1.0, -2], [-3, 4]]), np.ones((2, 2))

    def loss(x):
        x -= target
        return (x**2).sum() / 2, x

    result = minimize_composite(loss, lambda v, _: np.maximum(v, 0, out=v), start)
    assert result.x == pytest.approx(np.maximum(target, 0), abs=1e-7)
    assert result.loss == pytest.approx(6.5)
    assert (start == 1).all()


def test_steps_stay_in_the_losss_domain():
    result = minimize_composite(lambda x: (np.sum(50 * x - np.log(x)), 50 - 1 / x), None, [30.0, 2.0])
    assert (result.status, result.x) == ("optimal", pytest.approx([0.02, 0.02]))


def test_limits_and_interrupts_return_the_last_point():
    result = minimize_composite(bowl, None, np.zeros(12), max_iters=5)
    assert (result.status, result.iterations, result.loss) == ("iteration_limit", 5, bowl(result.x)[0])
    assert minimize_composite(bowl, None, np.zeros(12), time_limit=0).status == "time_limit"

    def interrupt(v, step):
        raise KeyboardInterrupt

    assert minimize_composite(bowl, interrupt, np.zeros(12)).status == "interrupted"


@pytest.mark.parametrize(
    "loss", [lambda x: (x.sum(), np.ones(2)), lambda x: (abs(x - 1).sum(), np.where(x < 1, -1, 1))]
)
def test_an_unbounded_or_kinked_loss_is_not_called_optimal(loss):
    assert minimize_composite(loss, None, np.zeros(2), max_iters=500).status in ("iteration_limit", "stalled")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"loss": lambda x: x @ x}, "must return a pair"),
        ({"loss": lambda x: (0.0, x[:3])}, r"gradient has shape \(3,\)"),
        ({"loss": lambda x: (np.nan, x)}, "finite value and gradient at x0"),
        ({"prox": lambda v, step: v * np.nan}, "prox's result must be finite"),
        ({"prox": 0.1}, "prox a function or None"),
        ({"x0": np.full(12, np.inf)}, "x0 must be finite"),
        ({"tol": 0}, "option tol"),
        ({"restart": "flexible"}, "one of distance, fixed, none"),
        ({"restart": "fixed"}, "go together"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises((TypeError, ValueError), match=words):
        minimize_composite(**{"loss": bowl, "prox": None, "x0": np.zeros(12)} | change)
