"""Meet a day's electricity demand from three plants, solar power and a battery (Pyomo).

The dual of an hour's balance is that hour's price. The battery buys when it is low and sells when it is high.
"""

import math

import pyomo.environ as pyo

plants = {"hydro": (210, 12), "gas": (150, 65), "peaker": (150, 140)}  # capacity in MW, cost a MWh
hours = range(24)
demand = [260 + 150 * math.exp(-(((hour - 19) / 3) ** 2)) - 80 * math.exp(-(((hour - 3) / 3) ** 2)) for hour in hours]
sunshine = [max(0.0, 180 * math.sin(math.pi * (hour - 6) / 12)) for hour in hours]
battery_power, battery_energy, efficiency = 40, 160, 0.9

model = pyo.ConcreteModel()
model.output = pyo.Var(list(plants), hours, bounds=lambda _, plant, hour: (0, plants[plant][0]))
model.solar = pyo.Var(hours, bounds=lambda _, hour: (0, sunshine[hour]))
model.charge = pyo.Var(hours, bounds=(0, battery_power))
model.discharge = pyo.Var(hours, bounds=(0, battery_power))
model.stored = pyo.Var(hours, bounds=(0, battery_energy))
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
model.cost = pyo.Objective(expr=sum(plants[plant][1] * model.output[plant, hour] for plant, hour in model.output))


@model.Constraint(hours)
def balance(m, hour):
    generated = sum(m.output[plant, hour] for plant in plants) + m.solar[hour]
    return generated + m.discharge[hour] - m.charge[hour] == demand[hour]


@model.Constraint(hours)
def battery(m, hour):
    """The day is a cycle: it ends with the charge that it began with."""
    return m.stored[hour] == m.stored[(hour - 1) % 24] + efficiency * m.charge[hour] - m.discharge[hour]


pyo.assert_optimal_termination(pyo.SolverFactory("rpdlp").solve(model))

print(f"cost {model.cost():,.0f}\nhour  demand  stored   price")
for hour in hours:
    print(f"{hour:4}{demand[hour]:8.0f}{model.stored[hour].value:8.0f}{model.dual[model.balance[hour]]:8.2f}")
