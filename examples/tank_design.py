"""Size the cheapest open water tank, as a geometric program (CVXPY, `gp=True`).

A dual is an elasticity here: the percentage of the cost that is saved by easing its constraint by 1 %.
"""

import cvxpy as cp

length, width, depth = (cp.Variable(pos=True) for _ in range(3))  # metres
floor, walls = length * width, 2 * depth * (length + width)
cost = 90 * floor + 140 * walls + 25 * floor * depth**1.5  # dollars; the last term is the digging
rules = {"holds 2,000 m³": floor * depth >= 2000, "fits a 15 m plot": width <= 15, "at most 6 m deep": depth <= 6}
problem = cp.Problem(cp.Minimize(cost), list(rules.values()))
problem.solve(solver="RPDLP", gp=True)

print(f"{length.value:.2f} by {width.value:.2f} by {depth.value:.2f} m, for ${problem.value:,.0f}")
for name, rule in rules.items():
    print(f"{name:18} elasticity {rule.dual_value:.3f}")
