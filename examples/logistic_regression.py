"""Predict which loans default, from features in their own units (CVXPY, exponential cones)."""

import cvxpy as cp
import numpy as np

rng = np.random.default_rng(0)
loans, names = 1000, ["constant", "income, $", "debt, $", "years in job"]
features = np.c_[
    np.ones(loans), rng.lognormal(11, 0.4, loans), rng.lognormal(10, 0.6, loans), rng.uniform(0, 20, loans)
]
truth = np.array([0.5, -4e-5, 6e-5, -0.1])
defaulted = rng.random(loans) < 1 / (1 + np.exp(-features @ truth))

weights = cp.Variable(len(names))
log_odds = features @ weights
problem = cp.Problem(cp.Maximize(defaulted @ log_odds - cp.sum(cp.logistic(log_odds))))
problem.solve(solver="RPDLP")

print("feature           fitted       true")
for name, fitted, true in zip(names, weights.value, truth, strict=True):
    print(f"{name:13}{fitted:11.3g}{true:11.3g}")
print(f"log-likelihood {problem.value:.2f}; right on {np.mean((log_odds.value > 0) == defaulted):.1%} of the loans")
