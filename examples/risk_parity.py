"""Find the portfolio in which every asset bears the same share of the risk (CVXPY, exponential cones).

At the minimum of x'Sx/2 - sum(log x), each x[i] * (Sx)[i] is 1. Scaling x to a budget keeps the shares equal.
"""

import cvxpy as cp
import numpy as np

assets = ["stocks", "small caps", "bonds", "credit", "gold"]
volatility = np.array([0.16, 0.22, 0.05, 0.08, 0.15])
correlation = np.array(
    [
        [1.0, 0.8, -0.2, 0.5, 0.1],
        [0.8, 1.0, -0.2, 0.5, 0.0],
        [-0.2, -0.2, 1.0, 0.3, 0.2],
        [0.5, 0.5, 0.3, 1.0, 0.1],
        [0.1, 0.0, 0.2, 0.1, 1.0],
    ]
)
covariance = correlation * np.outer(volatility, volatility)

x = cp.Variable(len(assets))
problem = cp.Problem(cp.Minimize(cp.quad_form(x, covariance) / 2 - cp.sum(cp.log(x))))
problem.solve(solver="RPDLP")

weights = x.value / x.value.sum()
shares = weights * (covariance @ weights) / (weights @ covariance @ weights)
print("asset        weight  share of risk")
for asset, weight, share in zip(assets, weights, shares, strict=True):
    print(f"{asset:12}{weight:7.1%}{share:15.1%}")
