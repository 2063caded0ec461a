"""Plan four months of a furniture workshop, building stock ahead of the busy season (Pyomo).

The dual of a month's hours is the most that one more hour is worth paying for.
"""

import pyomo.environ as pyo

margin = {"chair": 45, "table": 160, "shelf": 70}
hours_each = {"chair": 1.5, "table": 4, "shelf": 2}
storage_cost = {"chair": 3, "table": 12, "shelf": 5}
orders = {"chair": [80, 100, 160, 200], "table": [20, 30, 50, 70], "shelf": [40, 50, 60, 90]}
hours = [480, 480, 440, 400]
months = range(len(hours))

model = pyo.ConcreteModel()
model.made = pyo.Var(list(margin), months, within=pyo.NonNegativeReals)
model.stock = pyo.Var(list(margin), months, within=pyo.NonNegativeReals)
model.sold = pyo.Var(list(margin), months, bounds=lambda _, item, month: (0, orders[item][month]))
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)


@model.Constraint(list(margin), months)
def balance(m, item, month):
    carried = m.stock[item, month - 1] if month else 0
    return m.stock[item, month] == carried + m.made[item, month] - m.sold[item, month]


@model.Constraint(months)
def workshop(m, month):
    return sum(hours_each[item] * m.made[item, month] for item in margin) <= hours[month]


@model.Objective(sense=pyo.maximize)
def profit(m):
    return sum(margin[item] * m.sold[item, month] - storage_cost[item] * m.stock[item, month] for item, month in m.sold)


pyo.assert_optimal_termination(pyo.SolverFactory("rpdlp").solve(model))

print(f"profit {model.profit():,.0f}")
print("month" + "".join(f"{item + ' sold':>12}" for item in margin) + "  an hour is worth")
for month in months:
    sales = "".join(f"{model.sold[item, month].value:12.1f}" for item in margin)
    print(f"{month + 1:5}{sales}{model.dual[model.workshop[month]]:18.2f}")
