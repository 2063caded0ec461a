"""Cut rolls into ordered widths by column generation (Pyomo, integers and a persistent solver).

The duals of the orders say what each width is worth. An integer knapsack then finds a pattern worth more than a roll.
"""

import pyomo.environ as pyo

roll, orders = 110, {20: 48, 45: 35, 50: 24, 55: 10, 75: 8}
patterns = [{width: roll // width} for width in orders]

plan = pyo.ConcreteModel()
plan.rolls = pyo.VarList(within=pyo.NonNegativeReals)
plan.met = pyo.Constraint(list(orders), rule=lambda m, width: roll // width * m.rolls.add() >= orders[width])
plan.used = pyo.Objective(expr=sum(plan.rolls.values()))
plan.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

cut = pyo.ConcreteModel()
cut.pieces = pyo.Var(list(orders), within=pyo.NonNegativeIntegers)
cut.price = pyo.Param(list(orders), mutable=True, initialize=0)
cut.fits = pyo.Constraint(expr=sum(width * cut.pieces[width] for width in orders) <= roll)
cut.worth = pyo.Objective(expr=pyo.sum_product(cut.price, cut.pieces), sense=pyo.maximize)

planner, cutter = pyo.SolverFactory("rpdlp_persistent"), pyo.SolverFactory("rpdlp_persistent")
planner.set_instance(plan)
cutter.set_instance(cut)
while True:
    planner.solve()
    cut.price.store_values({width: plan.dual[plan.met[width]] for width in orders})
    cutter.solve()
    if cut.worth() <= 1 + 1e-6:
        break
    pattern = {width: round(pieces.value) for width, pieces in cut.pieces.items() if pieces.value}
    planner.add_column(plan, plan.rolls.add(), 1, [plan.met[width] for width in pattern], list(pattern.values()))
    patterns.append(pattern)
least = plan.used()

plan.rolls.domain = pyo.NonNegativeIntegers
pyo.assert_optimal_termination(planner.solve())
print(f"{plan.used():.0f} rolls; no plan needs fewer than {least:.2f}")
for pattern, rolls in zip(patterns, plan.rolls.values(), strict=True):
    if rolls.value:
        print(f"{rolls.value:4.0f} of", " + ".join(f"{count} x {width}" for width, count in pattern.items()))
