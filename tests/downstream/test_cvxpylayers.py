"""`CvxpyLayer(..., solver="RPDLP")`. Neither framework is in requirements.txt, for their size."""

import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import rpdlp_plugin  # noqa: F401

pytest.importorskip("cvxpylayers", reason="needs cvxpylayers, with torch or JAX")
EXACT = {"tol": 1e-12, "algorithm": "adaptive_admm"}  # for differences


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="needs torch")


def quadratic():
    """A layer's arguments, and a batch of three. A is shared, and zero in one place."""
    rng, x = np.random.default_rng(0), cp.Variable(3)
    c, A, b, weight = cp.Parameter(3), cp.Parameter((2, 3)), cp.Parameter(2), cp.Parameter(nonneg=True)
    rows = A @ x <= b
    problem = cp.Problem(cp.Minimize(c @ x + weight * cp.sum_squares(x)), [rows, x >= -1])
    values = 3 * rng.normal(size=(3, 3)), np.array([[1, 0, 2.0], [-1, 1, 1]]), rng.random((3, 2)), 1 + rng.random(3)
    return (problem, [c, A, b, weight], [x, rows.dual_variables[0]]), values


def varying_rows():
    arguments, (c, A, b, weight) = quadratic()
    return arguments, (c, A * np.arange(1, 4)[:, None, None], b, weight[0])


def conic():
    x, c, radius = cp.Variable(3), cp.Parameter(3), cp.Parameter()
    problem = cp.Problem(cp.Maximize(c @ x + cp.sum(cp.entr(x))), [cp.norm(x) <= radius])
    return (problem, [c, radius], [x]), (np.random.default_rng(0).normal(size=(3, 3)), np.array([0.3, 0.5, 9]))


def simplex():
    x, c = cp.Variable(2, nonneg=True), cp.Parameter(2)
    total = cp.Parameter()
    return cp.Problem(cp.Minimize(c @ x), [cp.sum(x) == total]), [c, total], [x]


@pytest.mark.parametrize("model", [quadratic, varying_rows, conic])
def test_torch_matches_differences(torch, model):
    from cvxpylayers.torch import CvxpyLayer

    arguments, values = model()
    layer = CvxpyLayer(*arguments, solver="RPDLP", solver_args=EXACT)
    tensors = [torch.tensor(value, requires_grad=True) for value in values]
    assert torch.autograd.gradcheck(layer, tensors, eps=1e-5, atol=1e-4, rtol=1e-4, fast_mode=True)


def test_torch_takes_one_sample_in_single_precision_with_smoothing(torch):
    from cvxpylayers.torch import CvxpyLayer

    layer, c = CvxpyLayer(*simplex(), solver="RPDLP"), torch.tensor([1.0, 2.0], requires_grad=True)
    (x,) = layer(c, torch.tensor(1.0), solver_args={"smoothing": 1e-3})
    x[0].backward()
    assert x.tolist() == approx([1, 0], abs=1e-6)
    assert c.grad.tolist() == approx([-1e-3, 1e-3], rel=0.02)
    with pytest.raises(cp.SolverError, match="member 1 of the batch infeasible"):
        layer(c, torch.tensor([1.0, -1.0]))


@pytest.mark.parametrize("is_batched", [True, False])
def test_jax_matches_differences(is_batched):
    jax = pytest.importorskip("jax", reason="needs JAX")
    jax.config.update("jax_enable_x64", True)
    from cvxpylayers.jax import CvxpyLayer
    from jax.test_util import check_grads

    arguments, (c, A, b, weight) = quadratic()
    layer = CvxpyLayer(*arguments, solver="RPDLP", solver_args=EXACT)
    values = (c, A, b, weight) if is_batched else (c[0], A, b[0], weight[0])
    check_grads(layer, [jax.numpy.array(value) for value in values], 1, ["rev"], atol=1e-4, rtol=1e-4, eps=1e-5)


def test_the_example_learns(torch):
    losses = runpy.run_path(Path(__file__).parents[2] / "examples/learned_costs.py")["losses"]
    assert losses[-1] < losses[0] / 1000
