"""Semidefinite models with no interior, a thin one, or no optimum. Each gives its answer, objective and constraints."""

import cvxpy as cp
import numpy as np
from scipy.linalg import solve_continuous_lyapunov


def _unstable(rng, n):
    A = rng.normal(size=(n, n))
    return A + (0.3 - np.linalg.eigvals(A).real.max()) * np.eye(n)


def unstable_gain(rng, n):
    A, B, C = _unstable(rng, n), rng.normal(size=(n, 1)), rng.normal(size=(1, n))
    P, gain = cp.Variable((n, n), PSD=True), cp.Variable((1, 1))
    bounded_real = cp.bmat([[A.T @ P + P @ A + C.T @ C, P @ B], [B.T @ P, -gain]]) << 0
    return "infeasible", cp.Minimize(gain[0, 0]), [bounded_real]


def unstable_with_margin(rng, n, margin=1e-6):
    A, P = _unstable(rng, n), cp.Variable((n, n), symmetric=True)
    return "infeasible", cp.Minimize(0), [P >> margin * np.eye(n), A.T @ P + P @ A << -margin * np.eye(n)]


def unbounded_relaxation(rng, n):
    C, X = rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n)), cp.Variable((n, n), hermitian=True)
    C = C + C.conj().T
    C[2, 2] = -3
    return "unbounded", cp.Minimize(cp.real(cp.trace(C @ X))), [X >> 0, cp.real(X[0, 0]) == 1]


def _state(rng, n, rank, is_complex=False):
    G = rng.normal(size=(n, rank)) + (1j * rng.normal(size=(n, rank)) if is_complex else 0)
    return G / np.linalg.norm(G)


def fidelity(rng, n):
    A, B, X = _state(rng, n, n // 3), _state(rng, n, n - 1), cp.Variable((n, n))
    return np.linalg.norm(A.T @ B, "nuc"), cp.Maximize(cp.trace(X)), [cp.bmat([[A @ A.T, X], [X.T, B @ B.T]]) >> 0]


def complex_fidelity(rng, n):
    A, B, X = _state(rng, n, n // 3, True), _state(rng, n, n - 1, True), cp.Variable((n, n), complex=True)
    block = cp.bmat([[A @ A.conj().T, X], [X.H, B @ B.conj().T]])
    return np.linalg.norm(A.conj().T @ B, "nuc"), cp.Maximize(cp.real(cp.trace(X))), [block >> 0]


def fidelity_by_equations(rng, n):
    A, B, Z = _state(rng, n, n // 3), _state(rng, n, n - 1), cp.Variable((2 * n, 2 * n), PSD=True)
    states = [Z[:n, :n] == A @ A.T, Z[n:, n:] == B @ B.T]
    return np.linalg.norm(A.T @ B, "nuc"), cp.Maximize(cp.trace(Z[:n, n:])), states


def no_variance(rng, n, total=1.0):
    v, C, X = rng.normal(size=n), rng.normal(size=(n, n)), cp.Variable((n, n), PSD=True)
    least = np.linalg.svd(np.linalg.svd(v[None])[2][1:] @ C)[1][-1] ** 2
    return total * least, cp.Minimize(cp.trace(C @ C.T @ X)), [cp.trace(X) == total, v @ X @ v <= 0]


def unambiguous_discrimination(rng, n):
    (a, b), (G, H) = (_state(rng, n, 1)[:, 0] for _ in "ab"), (cp.Variable((n, n), PSD=True) for _ in "ab")
    never_wrong = [b @ G @ b == 0, a @ H @ a == 0]
    return 1 - abs(a @ b), cp.Maximize((a @ G @ a + b @ H @ b) / 2), [*never_wrong, G + H << np.eye(n)]


def polynomial_design(rng, n):
    """The best design for n coefficients weighs alike the ends and the extrema of a Legendre polynomial."""
    best = (np.r_[-1, np.polynomial.Legendre.basis(n - 1).deriv().roots(), 1] + 1) / 2
    V, w = np.vander(np.r_[best, rng.random(30)], n), cp.Variable(n + 30, nonneg=True)
    value = 2 * np.linalg.slogdet(V[:n])[1] - n * np.log(n)
    return value, cp.Maximize(cp.log_det(V.T @ cp.diag(w) @ V)), [cp.sum(w) == 1]


def stiff_lyapunov(rng, n):
    T, P = np.eye(n) + 0.3 * rng.normal(size=(n, n)), cp.Variable((n, n), symmetric=True)
    A = -T @ np.diag(np.geomspace(1e-4, 1e4, n)) @ np.linalg.inv(T)
    value = np.trace(solve_continuous_lyapunov(A.T, -np.eye(n)))
    return value, cp.Minimize(cp.trace(P)), [A.T @ P + P @ A << -np.eye(n)]
