"""Semidefinite models with no interior, a thin one, or no optimum."""

import cvxpy as cp
import numpy as np
import pytest
import thin_cones as models
from pytest import approx

NO_OPTIMUM = models.unstable_gain, models.unstable_with_margin, models.unbounded_relaxation
NO_INTERIOR = (
    models.fidelity,
    models.complex_fidelity,
    models.fidelity_by_equations,
    models.no_variance,
    models.unambiguous_discrimination,
)


def solved(build, n, *arguments, **options):
    answer, objective, constraints = build(np.random.default_rng(n), n, *arguments)
    problem = cp.Problem(objective, constraints)
    problem.solve(solver="RPDLP", **options)
    if isinstance(answer, str):
        assert problem.status == answer
    else:
        assert (problem.status, problem.value) == ("optimal", approx(answer, rel=1e-6))
    return problem


@pytest.mark.parametrize("n", [3, 4, 6, 7])
@pytest.mark.parametrize("build", [*NO_OPTIMUM, *NO_INTERIOR, models.polynomial_design, models.stiff_lyapunov])
def test_the_answer_is_the_closed_form(build, n):
    solved(build, n)


@pytest.mark.parametrize("margin", [1e4, 1e-2, 1e-4, 1e-7, 1e-9, 1e-12])
def test_no_margin_makes_an_unstable_system_stable(margin):
    solved(models.unstable_with_margin, 5, margin)


@pytest.mark.parametrize("margin", [1e-6, 1e-12])
@pytest.mark.parametrize("decay", [0.3, 1e-5])
def test_a_barely_stable_system_is_feasible_at_any_margin(margin, decay):
    A, P = np.random.default_rng(0).normal(size=(5, 5)), cp.Variable((5, 5), symmetric=True)
    A -= (decay + np.linalg.eigvals(A).real.max()) * np.eye(5)
    problem = cp.Problem(cp.Minimize(0), [P >> margin * np.eye(5), A.T @ P + P @ A << -margin * np.eye(5)])
    problem.solve(solver="RPDLP")
    assert problem.status == "optimal" and np.linalg.eigvalsh(A.T @ P.value + P.value @ A)[-1] < 0


@pytest.mark.parametrize("total", [1e-4, 1e8])
def test_a_face_is_found_in_any_units(total):
    solved(models.no_variance, 5, total)


def test_the_multipliers_of_a_face_are_semidefinite_and_prove_the_value():
    problem = solved(models.fidelity, 6, tol=1e-6)
    S, Y = problem.constraints[0].expr.value, problem.constraints[0].dual_value
    assert np.linalg.eigvalsh(S)[0] > -1e-8 and np.linalg.eigvalsh(Y)[0] > -1e-7
    assert Y[:6, 6:] == approx(-np.eye(6) / 2, abs=1e-6)
    assert (Y * S)[:6, :6].sum() + (Y * S)[6:, 6:].sum() == approx(problem.value, abs=1e-5)


def test_a_warm_start_is_taken_to_the_face():
    problem = solved(models.unambiguous_discrimination, 4)
    before = problem.value
    assert problem.solve(solver="RPDLP", warm_start=True, tol=1e-7) == approx(before, rel=1e-6)


def test_a_face_that_conflicts_with_a_row_is_infeasible():
    X, v = cp.Variable((3, 3), PSD=True), np.array([1.0, 2.0, 0.0])
    problem = cp.Problem(cp.Minimize(cp.trace(X)), [v @ X @ v == 0, X[0, 0] == 1, X[1, 1] == 1])
    problem.solve(solver="RPDLP")
    assert problem.status == "infeasible"


def test_a_small_variance_is_not_taken_for_none():
    X = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Maximize(X[0, 1]), [X >> 0, X[0, 0] == 1e-8, X[1, 1] == 1e8])
    assert problem.solve(solver="RPDLP") == approx(1, rel=1e-6)
