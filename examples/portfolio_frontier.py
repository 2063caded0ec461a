"""Trace the efficient frontier of a long-only portfolio by sweeping a Parameter (CVXPY).

Each solve starts from the last one's point and factorisation, so the later ones take fewer iterations.
"""

import cvxpy as cp
import numpy as np

rng = np.random.default_rng(0)
assets, factors = 300, 10
loadings = rng.normal(scale=0.04, size=(factors, assets))
loadings[0] += 0.1  # the market moves every asset the same way
own_risk = rng.uniform(0.1, 0.4, assets)
expected_return = 0.02 + 0.3 * loadings[0] + 0.1 * own_risk + rng.normal(scale=0.01, size=assets)

weights, aversion = cp.Variable(assets, nonneg=True), cp.Parameter(nonneg=True)
variance = cp.sum_squares(loadings @ weights) + cp.sum_squares(cp.multiply(own_risk, weights))
problem = cp.Problem(cp.Maximize(expected_return @ weights - aversion * variance), [cp.sum(weights) == 1])

frontier = []
print("aversion  return    risk  assets held  iterations")
for aversion.value in np.geomspace(0.5, 50, 21):
    problem.solve(solver="RPDLP")
    gain, risk, held = expected_return @ weights.value, np.sqrt(variance.value), np.sum(weights.value > 1e-4)
    frontier.append((gain, risk))
    print(f"{aversion.value:8.2f}{gain:8.2%}{risk:8.2%}{held:13}{problem.solver_stats.num_iters:12}")
