"""Fit a linear model by least absolute deviations, which shrugs off the outliers that ruin least squares (CVXPY)."""

import cvxpy as cp
import numpy as np

rng = np.random.default_rng(0)
truth = np.array([3.0, -2.0, 0.5, 0.0, 1.0])
features = rng.normal(size=(400, len(truth)))
observed = features @ truth + rng.normal(scale=0.1, size=400)
observed[::10] += rng.normal(scale=50, size=40)  # every tenth reading comes from a faulty sensor

weights = cp.Variable(len(truth))
problem = cp.Problem(cp.Minimize(cp.norm1(features @ weights - observed)))
problem.solve(solver="RPDLP")

least_squares = np.linalg.lstsq(features, observed, rcond=None)[0]
for name, fit in [("truth", truth), ("L1 fit", weights.value), ("least squares", least_squares)]:
    print(f"{name:14}" + "".join(f"{weight:8.3f}" for weight in fit))
