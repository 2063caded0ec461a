"""Recover 8 of 500 weights from 120 samples by the LASSO, with `minimize_composite` (the Python API).

Minimise |Xw - y|^2 / 2 + penalty * |w|_1. The prox of the penalty shrinks each weight toward zero.
"""

import numpy as np

from rpdlp_plugin import minimize_composite

rng = np.random.default_rng(0)
X, truth, penalty = rng.normal(size=(120, 500)), np.zeros(500), 10.0
truth[rng.choice(500, size=8, replace=False)] = rng.choice([-2.0, 2.0], size=8)
y = X @ truth + rng.normal(scale=0.1, size=len(X))


def squared_error(w):
    residual = X @ w - y
    return residual @ residual / 2, X.T @ residual


def shrink(w, step):
    return np.sign(w) * np.maximum(np.abs(w) - step * penalty, 0)


result = minimize_composite(squared_error, shrink, np.zeros(500))
print(f"{result.status} after {result.iterations} iterations and {result.restarts} restarts")
print("found", np.flatnonzero(result.x))
print("truth", np.flatnonzero(truth))
