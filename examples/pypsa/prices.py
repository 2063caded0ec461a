"""Three days of a two-region grid in PyPSA, with its prices on a plot. Needs `pip install pypsa`.

The north has the wind, and the south most of the demand. Their prices part whenever the line between them is full.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pypsa

hours = np.arange(72)
daylight = np.maximum(np.sin(2 * np.pi * (hours - 6) / 24), 0)
evening = np.exp(-(((hours % 24 - 19) / 3) ** 2))
wind = np.interp(hours, [0, 14, 30, 46, 58, 71], [0.9, 0.75, 0.2, 0.05, 0.45, 0.8])

network = pypsa.Network()
network.set_snapshots(hours)
network.add("Carrier", "AC")
network.add("Bus", ["north", "south"])
network.add("Line", "tie", bus0="north", bus1="south", x=0.1, r=0.01, s_nom=500)
network.add("Load", "towns", bus="north", p_set=250 + 80 * evening)
network.add("Load", "city", bus="south", p_set=750 + 200 * daylight + 550 * evening)
network.add("Generator", "wind", bus="north", p_nom=1300, p_max_pu=wind)
network.add("Generator", "hydro", bus="north", p_nom=350, marginal_cost=30)
network.add("Generator", "solar", bus="south", p_nom=700, p_max_pu=daylight)
network.add("Generator", "gas", bus="south", p_nom=750, marginal_cost=55, marginal_cost_quadratic=0.02)
network.add("Generator", "peaker", bus="south", p_nom=500, marginal_cost=140)
network.add(
    "StorageUnit", "battery", bus="south", p_nom=150, max_hours=4, efficiency_store=0.9, cyclic_state_of_charge=True
)

status, condition = network.optimize(solver_name="rpdlp", log_to_console=False, include_objective_constant=False)
prices = network.buses_t.marginal_price
print(f"{condition}: three days cost ${network.objective:,.0f}")
print(f"Mean price in $/MWh: north {prices['north'].mean():.2f}, south {prices['south'].mean():.2f}")

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(9, 6), layout="constrained")
edges = np.r_[hours, 72]
for region, width in (("south", 3), ("north", 1.5)):
    top.stairs(prices[region], edges, baseline=None, label=region, linewidth=width)
top.set(title="Prices part when the line is full", ylabel="price, $/MWh")
output = network.generators_t.p.assign(battery=network.storage_units_t.p["battery"].clip(lower=0))
colours = ["#7fb8de", "#2a6f97", "#f4c542", "#a0a0a0", "#c8452d", "#55a868"]
bottom.stackplot(edges, output.reindex(edges).ffill().T, labels=output.columns, colors=colours, step="post")
bottom.set(xlabel="hour", ylabel="output, MW", xlim=(0, 72), xticks=edges[::12])
for axes in (top, bottom):
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
path = sys.argv[1] if len(sys.argv) > 1 else "prices.png"
figure.savefig(path, dpi=90)
print(f"Wrote {path}")
