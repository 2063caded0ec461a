"""Run two plants and a battery on a rolling horizon: plan a day ahead, act on the first hour, plan again (Pyomo).

Only mutable parameters change, and one solver object carries its work from each solve to the next.
"""

import math

import pyomo.environ as pyo

plants = {"hydro": (200, 10, 0.02), "gas": (250, 50, 0.15)}  # capacity in MW; p MW cost a * p + b * p^2 an hour
battery_power, battery_energy, efficiency = 50, 200, 0.9
horizon = range(24)


def net_demand(hour):
    return 250 + 90 * math.cos(2 * math.pi * (hour - 19) / 24) - 40 * math.sin(hour / 7)


def running_cost(output, t):
    return sum(a * output[plant, t] + b * output[plant, t] ** 2 for plant, (_, a, b) in plants.items())


model = pyo.ConcreteModel()
model.demand = pyo.Param(horizon, mutable=True)
model.stored_now = pyo.Param(initialize=battery_energy / 2, mutable=True)
model.output = pyo.Var(list(plants), horizon, bounds=lambda _, plant, t: (0, plants[plant][0]))
model.charge = pyo.Var(horizon, bounds=(0, battery_power))
model.discharge = pyo.Var(horizon, bounds=(0, battery_power))
model.stored = pyo.Var(horizon, bounds=(0, battery_energy))
model.cost = pyo.Objective(expr=sum(running_cost(model.output, t) for t in horizon))
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)


@model.Constraint(horizon)
def balance(m, t):
    return sum(m.output[plant, t] for plant in plants) + m.discharge[t] - m.charge[t] == m.demand[t]


@model.Constraint(horizon)
def battery(m, t):
    return m.stored[t] == (m.stored[t - 1] if t else m.stored_now) + efficiency * m.charge[t] - m.discharge[t]


solver, costs, prices = pyo.SolverFactory("rpdlp"), [], []
print("hour  demand  stored   price")
for now in range(24):
    model.demand.store_values({t: net_demand(now + t) for t in horizon})
    pyo.assert_optimal_termination(solver.solve(model))
    costs.append(pyo.value(running_cost(model.output, 0)))
    prices.append(model.dual[model.balance[0]])
    model.stored_now = model.stored[0].value
    print(f"{now:4}{net_demand(now):8.0f}{model.stored[0].value:8.0f}{prices[-1]:8.2f}")
print(f"cost {sum(costs):,.0f}")
