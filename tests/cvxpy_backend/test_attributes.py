"""Every attribute of a variable, alone and in pairs, against Clarabel."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import cvxpy_backend  # noqa: F401  (registers the solver)

TARGET = np.array([[4.0, -3, 1], [2, -5, 6], [-7, 0.5, 3]])
LOWER = np.array([[1, -np.inf, 2], [-1, -2, 0], [-np.inf, 0, -1]])
SIGNS = {name: {name: True} for name in ("nonneg", "nonpos", "pos", "neg")}
STRUCTURES = {name: {name: True} for name in ("symmetric", "diag", "PSD", "NSD", "hermitian", "complex", "imag")}
STRUCTURES["sparsity"] = {"sparsity": ([0, 1, 2], [1, 1, 0])}
BOUNDS = {
    "box": lambda: [-1, 2],
    "above_zero": lambda: [0.5, 2],
    "one_side": lambda: [None, 2],
    "arrays": lambda: [LOWER, np.where(LOWER == 0, np.inf, 3)],
    "parameter": lambda: [cp.Parameter(value=-1.0), cp.Parameter((3, 3), value=abs(TARGET) / 2)],
}
NAMES = [*SIGNS, *STRUCTURES, *BOUNDS]
PAIRS = [*itertools.product(SIGNS, BOUNDS), *itertools.product(["nonneg", "box", "parameter"], STRUCTURES)]


def nearest(names):
    attributes = {}
    for name in names:
        attributes |= {"bounds": BOUNDS[name]()} if name in BOUNDS else (SIGNS | STRUCTURES)[name]
    X = cp.Variable((3, 3), **attributes)
    return cp.Problem(cp.Minimize(cp.sum_squares(X - (TARGET + 1j * TARGET.T if X.is_complex() else TARGET))))


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize("names", [(name,) for name in NAMES] + PAIRS, ids="+".join)
def test_the_nearest_matrix(names):
    try:
        theirs = nearest(names)
        theirs.solve(solver="CLARABEL")
    except (ValueError, TypeError, AttributeError, NotImplementedError, IndexError) as error:
        pytest.skip(f"this CVXPY does not take it: {type(error).__name__}")
    ours = nearest(names)
    ours.solve(solver="RPDLP")
    assert (ours.status, ours.value) == (theirs.status, pytest.approx(theirs.value, rel=1e-6, abs=1e-6))


@pytest.mark.parametrize(
    ("sign", "bounds", "best"), [("nonneg", [2, 5], 2), ("pos", [2, 5], 2), ("nonpos", [-5, -2], 2)]
)
def test_a_sign_keeps_its_bounds_beside_a_parameter_bound(sign, bounds, best):
    cap = cp.Parameter(value=9.0)
    try:
        x, y = cp.Variable(bounds=bounds, **{sign: True}), cp.Variable(bounds=[0, cap])
    except (ValueError, TypeError):
        pytest.skip("this CVXPY has no such bounds")
    problem = cp.Problem(cp.Minimize(cp.abs(x) - y))
    for cap.value in (9.0, 4.0, 0.0):
        assert problem.solve(solver="RPDLP") == pytest.approx(best - cap.value)


def test_attributes_become_bounds_and_not_rows(capsys):
    x, y = cp.Variable(3, nonneg=True), cp.Variable(2, bounds=[1, 2])
    cp.Problem(cp.Minimize(cp.sum(x) + cp.sum(y)), [x[0] + y[0] >= 3]).solve(solver="RPDLP", verbose=True)
    assert "1 row" in capsys.readouterr().out
    assert x.value.min() >= 0 and y.value.min() >= 1
