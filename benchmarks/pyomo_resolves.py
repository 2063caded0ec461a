"""A Pyomo re-solve after one parameter changes, with RPDLP's persistent solvers and with `appsi_highs`.

    python benchmarks/pyomo_resolves.py [--variables 200 5000 50000] [--changes 15]

Each figure is the median wall time of a `solve` call, with values and duals loaded. The solvers take turns, each on its
own copy of the model, and their objectives must agree.
"""

import argparse
import math
import statistics
import time
from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_backend  # noqa: F401  (registers the solvers)

SOLVERS = ("appsi_highs", "appsi_rpdlp", "rpdlp_persistent")
KEYWORDS = {"rpdlp_persistent": {"save_results": False}}  # APPSI's solvers keep no second copy of the answer either


def transport(variables: int) -> Any:
    """Few long rows. The parameters are the demands."""
    rng, places = np.random.default_rng(0), range(round(math.sqrt(variables)))
    m = pyo.ConcreteModel()
    m.data = pyo.Param(places, initialize=lambda *_: rng.uniform(1, 2), mutable=True)
    m.ship = pyo.Var(places, places, within=pyo.NonNegativeReals)
    m.supply = pyo.Constraint(places, rule=lambda m, i: sum(m.ship[i, j] for j in places) <= 2)
    m.demand = pyo.Constraint(places, rule=lambda m, j: sum(m.ship[i, j] for i in places) >= m.data[j])
    m.cost = pyo.Objective(expr=sum(rng.uniform(1, 10) * ship for ship in m.ship.values()))
    return m


def dispatch(variables: int) -> Any:
    """Many short rows: nine plants with limits on ramping, and lost load. The parameters are the hours' demands."""
    rng, plants, hours = np.random.default_rng(0), range(9), range(variables // 10)
    m = pyo.ConcreteModel()
    m.data = pyo.Param(hours, initialize=lambda _, t: 500 + 200 * math.sin(t / 4) + rng.normal(0, 20), mutable=True)
    m.made, m.lost = pyo.Var(plants, hours, bounds=(0, 100)), pyo.Var(hours, within=pyo.NonNegativeReals)
    m.met = pyo.Constraint(hours, rule=lambda m, t: sum(m.made[p, t] for p in plants) + m.lost[t] == m.data[t])
    m.ramp = pyo.Constraint(plants, hours[1:], rule=lambda m, p, t: (-30, m.made[p, t] - m.made[p, t - 1], 30))
    running = sum(rng.uniform(10, 12) * (1 + p) * m.made[p, t] for p, t in m.made)
    m.cost = pyo.Objective(expr=running + 1000 * sum(m.lost.values()))
    return m


def inventory(variables: int) -> Any:
    """Products that share a workshop. The parameters are their costs by month."""
    rng, products, months = np.random.default_rng(0), range(max(variables // 24, 1)), range(12)
    m = pyo.ConcreteModel()
    m.data = pyo.Param(products, months, initialize=lambda *_: rng.uniform(1, 10), mutable=True)
    m.made, m.stock = pyo.Var(products, months, bounds=(0, 20)), pyo.Var(products, months, bounds=(0, None))
    m.balance = pyo.Constraint(
        products,
        months,
        rule=lambda m, p, t: (m.stock[p, t - 1] if t else 0) + m.made[p, t] - m.stock[p, t] == rng.uniform(1, 10),
    )
    m.hours = pyo.Constraint(months, rule=lambda m, t: sum(m.made[p, t] for p in products) <= 8 * len(products))
    m.cost = pyo.Objective(expr=sum(m.data[key] * m.made[key] + m.stock[key] for key in m.made))
    return m


def median_seconds(model: Any, changes: int) -> list[float]:
    """The time of a re-solve for each of `SOLVERS`."""
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    runs = [(pyo.SolverFactory(name), model.clone(), list[float]()) for name in SOLVERS]
    for solver, m, _ in runs:
        solver.set_instance(m)
        solver.solve(m)
    rng, keys = np.random.default_rng(1), list(model.data)
    for _ in range(changes):
        key, factor = keys[rng.integers(len(keys))], rng.uniform(0.9, 1.1)
        for name, (solver, m, seconds) in zip(SOLVERS, runs, strict=True):
            m.data[key] = factor * m.data[key].value
            started = time.perf_counter()
            solver.solve(m, **KEYWORDS.get(name, {}))
            seconds.append(time.perf_counter() - started)
        costs = [m.cost() for _, m, _ in runs]
        if not math.isclose(min(costs), max(costs), rel_tol=1e-6):
            raise RuntimeError(f"the objectives differ: {costs}")
    return [statistics.median(seconds) for _, _, seconds in runs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--variables", type=int, nargs="+", default=[200, 5000, 50_000])
    parser.add_argument("--changes", type=int, default=15)
    arguments = parser.parse_args()
    print(f"{'model':10}{'variables':>10}" + "".join(f"{name:>22}" for name in SOLVERS))
    for build in (transport, dispatch, inventory):
        for variables in arguments.variables:
            times = median_seconds(build(variables), arguments.changes)
            cells = "".join(f"{1e3 * seconds:12.1f} ms {seconds / times[0]:5.2f}x" for seconds in times)
            print(f"{build.__name__:10}{variables:10,}{cells}", flush=True)


if __name__ == "__main__":
    main()
