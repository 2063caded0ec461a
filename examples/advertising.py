"""Share a budget among channels with diminishing returns (Pyomo, convex functions).

At the optimum, one more euro earns the same in every channel that is used. That is the budget's dual.
"""

import pyomo.environ as pyo

sales = {
    "search": lambda spent: 900 * pyo.log(1 + spent / 200),
    "video": lambda spent: 60 * pyo.sqrt(spent),
    "radio": lambda spent: 1500 * (1 - pyo.exp(-spent / 600)),
    "print": lambda spent: 400 * spent / (500 + spent),
}

model = pyo.ConcreteModel()
model.spent = pyo.Var(list(sales), within=pyo.NonNegativeReals)
model.budget = pyo.Constraint(expr=sum(model.spent.values()) <= 1500)
model.sales = pyo.Objective(expr=sum(sales[name](model.spent[name]) for name in sales), sense=pyo.maximize)
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

pyo.assert_optimal_termination(pyo.SolverFactory("rpdlp").solve(model))

print(f"sales {model.sales():,.0f}; one more euro earns {model.dual[model.budget]:.3f}")
for name, spent in model.spent.items():
    print(f"{name:8}{spent.value:6.0f}")
