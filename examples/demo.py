"""A week of a three-zone electricity market, solved in CVXPY and in Pyomo. Neither model imports RPDLP.

The dual of a zone's balance in an hour is its price then. Prices part when the lines between zones are full.
"""

import time
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo


class Plant(NamedTuple):
    zone: str
    cost: float  # a MWh
    capacity: np.ndarray  # MW in each hour


HOURS = np.arange(7 * 24)
ZONES = ["North", "City", "South"]
LINES = {("North", "City"): 450, ("South", "City"): 350, ("North", "South"): 120}  # MW, either way
BATTERY_ZONE, BATTERY_POWER, BATTERY_ENERGY, EFFICIENCY = "City", 150, 600, 0.88

clock, always = HOURS % 24, np.ones(len(HOURS))
load = 0.7 + 0.3 * np.exp(-(((clock - 19) / 2.5) ** 2)) + 0.18 * np.exp(-(((clock - 9) / 3) ** 2)) + np.sin(HOURS) / 99
DEMAND = {"North": 400 * load, "City": 1500 * load, "South": 600 * load}
PLANTS = {
    "wind": Plant("North", 0, 900 * (0.55 + 0.4 * np.sin(HOURS / 11))),
    "hydro": Plant("North", 18, 320 * always),
    "solar": Plant("South", 0, 950 * np.maximum(0, np.sin(np.pi * (clock - 6) / 12))),
    "biomass": Plant("South", 48, 560 * always),
    "gas": Plant("City", 72, 620 * always),
    "peaker": Plant("City", 155, 800 * always),
}


def supply(zone, output, flow, battery_output):
    """What reaches a zone, written once for both hosts' expressions."""
    generated = sum(output[name] for name, plant in PLANTS.items() if plant.zone == zone)
    imported = sum(flow[line] if zone == line[1] else -flow[line] for line in LINES if zone in line)
    return generated + imported + (battery_output if zone == BATTERY_ZONE else 0)


def with_cvxpy():
    output = {name: cp.Variable(len(HOURS), bounds=[0 * always, plant.capacity]) for name, plant in PLANTS.items()}
    flow = {line: cp.Variable(len(HOURS), bounds=[-limit, limit]) for line, limit in LINES.items()}
    charge, discharge = (cp.Variable(len(HOURS), bounds=[0, BATTERY_POWER]) for _ in range(2))
    stored = cp.Variable(len(HOURS), bounds=[0, BATTERY_ENERGY])
    balances = [supply(zone, output, flow, discharge - charge) >= DEMAND[zone] for zone in ZONES]
    battery = stored == stored[np.roll(HOURS, 1)] + EFFICIENCY * charge - discharge
    cost = sum(plant.cost * cp.sum(output[name]) for name, plant in PLANTS.items())
    problem = cp.Problem(cp.Minimize(cost), [*balances, battery])

    problem.solve(solver="RPDLP")
    return problem.status, problem.value, np.array([balance.dual_value for balance in balances])


def with_pyomo():
    m, hours = pyo.ConcreteModel(), range(len(HOURS))
    m.output = pyo.Var(list(PLANTS), hours, bounds=lambda _, name, t: (0, PLANTS[name].capacity[t]))
    m.flow = pyo.Var(list(LINES), hours, bounds=lambda _, start, end, t: (-LINES[start, end], LINES[start, end]))
    m.charge = pyo.Var(hours, bounds=(0, BATTERY_POWER))
    m.discharge = pyo.Var(hours, bounds=(0, BATTERY_POWER))
    m.stored = pyo.Var(hours, bounds=(0, BATTERY_ENERGY))
    m.cost = pyo.Objective(expr=sum(PLANTS[name].cost * m.output[name, t] for name, t in m.output))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    @m.Constraint(ZONES, hours)
    def balance(m, zone, t):
        output, flow = {name: m.output[name, t] for name in PLANTS}, {line: m.flow[line, t] for line in LINES}
        return supply(zone, output, flow, m.discharge[t] - m.charge[t]) >= DEMAND[zone][t]

    @m.Constraint(hours)
    def battery(m, t):
        return m.stored[t] == m.stored[hours[t - 1]] + EFFICIENCY * m.charge[t] - m.discharge[t]

    results = pyo.SolverFactory("rpdlp").solve(m)
    prices = np.array([[m.dual[m.balance[zone, t]] for t in hours] for zone in ZONES])
    return str(results.solver.termination_condition), m.cost(), prices


print(f"Dispatching {len(PLANTS)} plants, {len(LINES)} lines and a battery over {len(HOURS)} hours.\n")
costs, prices = {}, {}
for host, solve in [("CVXPY", with_cvxpy), ("Pyomo", with_pyomo)]:
    start = time.perf_counter()
    status, costs[host], prices[host] = solve()
    print(f"{host}: {status}, cost {costs[host]:,.0f}, in {time.perf_counter() - start:.2f} s", flush=True)

print("\nPrice of a MWh on the second day, from the duals")
print("     " + "".join(f"{'  ' + host + ' ':-<24}" for host in prices))
print("hour " + "".join(f"{zone:>8}" for zone in ZONES) * 2)
for hour in range(24, 48, 2):
    print(f"{hour % 24:02}:00" + "".join(f"{price:8.2f}" for host in prices for price in prices[host][:, hour]))
