"""Repair a correlation matrix that was estimated pair by pair from data with gaps (CVXPY, a semidefinite cone)."""

import cvxpy as cp
import numpy as np

rng = np.random.default_rng(0)
days, series = 40, 15
data = rng.normal(size=(days, 1)) + 0.7 * rng.normal(size=(days, series))
is_known = rng.random(data.shape) < 0.6
estimate = np.eye(series)
for i, j in zip(*np.triu_indices(series, 1), strict=True):
    both = is_known[:, i] & is_known[:, j]
    estimate[i, j] = estimate[j, i] = np.corrcoef(data[both, i], data[both, j])[0, 1]

repaired = cp.Variable((series, series), PSD=True)
problem = cp.Problem(cp.Minimize(cp.sum_squares(repaired - estimate)), [cp.diag(repaired) == 1])
problem.solve(solver="RPDLP")

before, after = np.linalg.eigvalsh(estimate)[0], np.linalg.eigvalsh(repaired.value)[0]
print(f"the least eigenvalue goes from {before:.3f} to {abs(after):.3f}")
print(f"no correlation moves by more than {abs(repaired.value - estimate).max():.3f}")
