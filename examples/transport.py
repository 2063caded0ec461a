"""Ship pallets from three plants to four markets at least cost (CVXPY).

The dual of a market's demand is what one more pallet costs there; that of a plant's capacity is what one more saves.
"""

import cvxpy as cp
import numpy as np

plants = {"Lyon": 350, "Turin": 600, "Leipzig": 300}
markets = {"Paris": 325, "Milan": 300, "Vienna": 275, "Hamburg": 210}
cost = np.array([[23, 22, 61, 57], [39, 7, 48, 60], [48, 45, 29, 20]])  # a pallet, from plant to market

shipped = cp.Variable(cost.shape, nonneg=True)
capacity = cp.sum(shipped, axis=1) <= np.array(list(plants.values()))
demand = cp.sum(shipped, axis=0) >= np.array(list(markets.values()))
problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, shipped))), [capacity, demand])
problem.solve(solver="RPDLP")

print(f"{problem.status}: total cost {problem.value:,.0f}")
print(" " * 8 + "".join(f"{market:>9}" for market in markets) + "   saving")
for plant, pallets, saving in zip(plants, shipped.value, capacity.dual_value, strict=True):
    print(f"{plant:8}" + "".join(f"{amount:9.0f}" for amount in pallets) + f"{saving:9.2f}")
print("price   " + "".join(f"{price:9.2f}" for price in demand.dual_value))
