"""A sparse classifier by L1-regularised logistic regression, with `minimize_composite` (the Python API).

Minimise sum log(1 + exp(-label * (Xw + intercept))) + penalty * |w|_1. The intercept, which comes last, is free.
"""

import numpy as np
from scipy.special import expit

from rpdlp_plugin import minimize_composite

rng = np.random.default_rng(0)
X, truth = np.column_stack([rng.normal(size=(400, 60)), np.ones(400)]), np.zeros(61)
truth[[4, 19, 33, 47, 60]] = 2.0, -2.0, 1.5, -1.5, 0.5
labels = np.where(rng.random(len(X)) < expit(X @ truth), 1.0, -1.0)
penalties = np.append(np.full(60, 20.0), 0.0)


def logistic_loss(w):
    margins = labels * (X @ w)
    return np.logaddexp(0, -margins).sum(), -X.T @ (labels * expit(-margins))


def shrink(w, step):
    return np.sign(w) * np.maximum(np.abs(w) - step * penalties, 0)


result = minimize_composite(logistic_loss, shrink, np.zeros(61))
print(f"{result.status} after {result.iterations} iterations and {result.restarts} restarts")
print("features", np.flatnonzero(result.x[:-1]))
print(f"accuracy {np.mean(np.sign(X @ result.x) == labels):.0%}")
