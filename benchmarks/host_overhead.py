"""What a solve through Pyomo or CVXPY costs outside the solver, for RPDLP and for the host's HiGHS interfaces.

    python benchmarks/host_overhead.py [--nonzeros 1000000] [--hosts pyomo cvxpy] [--repeats 3]

The overhead is the processor time of the host's `solve` call, with duals loaded, less the time spent inside
`rpdlp_plugin.Solver.solve` or `highspy.Highs.run`. Building the model is not counted. Each figure is the
least of the repeats, each with a new solver object and, in CVXPY, a new problem.
"""

import argparse
import gc
import importlib
import math
import time
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import highspy
import numpy as np

from rpdlp_plugin import Solver

Solve = Callable[[], Any]
TOLERANCE = 1e-4  # the overhead does not depend on it


class SolverClock:
    """Adds up the time spent inside the functions that it wraps."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def wrap(self, owner: Any, name: str) -> None:
        function = getattr(owner, name)

        @wraps(function)
        def timed(*arguments: Any, **keywords: Any) -> Any:
            start = time.process_time()
            try:
                return function(*arguments, **keywords)
            finally:
                self.seconds += time.process_time() - start

        setattr(owner, name, timed)

    def overhead(self, solve: Solve) -> float:
        gc.collect()
        self.seconds, start = 0.0, time.process_time()
        solve()
        if not self.seconds:
            raise RuntimeError("the solver was not reached through the function that is timed")
        return time.process_time() - start - self.seconds


def transport_costs(nonzeros: int) -> np.ndarray:
    """Few long rows: every source may ship to every sink."""
    side = round(math.sqrt(nonzeros / 2))
    return np.random.default_rng(0).uniform(1, 10, (side, side))


def inventory_data(nonzeros: int) -> np.ndarray:
    """Many short rows: prices and demands by product and month, for stock[t] = stock[t - 1] + made[t] - demand[t]."""
    return np.random.default_rng(0).uniform(1, 10, (2, round(nonzeros / 35), 12))


def pyomo_transport(nonzeros: int) -> Any:
    import pyomo.environ as pyo

    costs = transport_costs(nonzeros).tolist()
    places = range(len(costs))
    m = pyo.ConcreteModel()
    m.ship = pyo.Var(places, places, within=pyo.NonNegativeReals)
    m.supply = pyo.Constraint(places, rule=lambda m, i: sum(m.ship[i, j] for j in places) <= 3)
    m.demand = pyo.Constraint(places, rule=lambda m, j: sum(m.ship[i, j] for i in places) >= 1)
    m.cost = pyo.Objective(expr=sum(costs[i][j] * m.ship[i, j] for i, j in m.ship))
    return m


def pyomo_inventory(nonzeros: int) -> Any:
    import pyomo.environ as pyo

    prices, demands = inventory_data(nonzeros).tolist()
    cells = range(len(prices)), range(12)
    m = pyo.ConcreteModel()
    m.made = pyo.Var(*cells, bounds=(0, 20))
    m.stock = pyo.Var(*cells, within=pyo.NonNegativeReals)
    m.balance = pyo.Constraint(
        *cells, rule=lambda m, p, t: m.stock[p, t] == (m.stock[p, t - 1] if t else 0) + m.made[p, t] - demands[p][t]
    )
    m.cost = pyo.Objective(expr=sum(prices[p][t] * m.made[p, t] + m.stock[p, t] for p, t in m.made))
    return m


def cvxpy_transport(nonzeros: int) -> Any:
    import cvxpy as cp

    costs = transport_costs(nonzeros)
    ship = cp.Variable(costs.shape, nonneg=True)
    limits = [cp.sum(ship, axis=1) <= 3, cp.sum(ship, axis=0) >= 1]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(costs, ship))), limits)


def cvxpy_inventory(nonzeros: int) -> Any:
    import cvxpy as cp

    prices, demands = inventory_data(nonzeros)
    made, stock = cp.Variable(prices.shape), cp.Variable(prices.shape)
    carried = cp.hstack([np.zeros((len(prices), 1)), stock[:, :-1]])
    limits = [stock == carried + made - demands, made >= 0, made <= 20, stock >= 0]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(prices, made) + stock)), limits)


def pyomo_solves(model: Any) -> dict[str, Solve]:
    import pyomo.environ as pyo

    from pyomo_backend.compat import SolverFactory as NewFactory

    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return {
        "RPDLP, classic": lambda: pyo.SolverFactory("rpdlp").solve(model, tol=TOLERANCE),
        "RPDLP, new": lambda: NewFactory("rpdlp").solve(model, tol=TOLERANCE),
        "highs, classic": lambda: pyo.SolverFactory("highs").solve(model),
        "appsi_highs": lambda: pyo.SolverFactory("appsi_highs").solve(model),
    }


def cvxpy_solves(problem: Any) -> dict[str, Solve]:
    import cvxpy as cp

    importlib.import_module("cvxpy_backend")

    def solve(**keywords: Any) -> None:
        cp.Problem(problem.objective, problem.constraints).solve(**keywords)

    return {"RPDLP": partial(solve, solver="RPDLP", tol=TOLERANCE), "HIGHS": partial(solve, solver="HIGHS")}


HOSTS = {
    "pyomo": (pyomo_solves, {"transport": pyomo_transport, "inventory": pyomo_inventory}),
    "cvxpy": (cvxpy_solves, {"transport": cvxpy_transport, "inventory": cvxpy_inventory}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--nonzeros", type=int, default=1_000_000)
    parser.add_argument("--hosts", nargs="+", choices=HOSTS, default=list(HOSTS))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()

    clock = SolverClock()
    clock.wrap(Solver, "solve")
    clock.wrap(highspy.Highs, "run")
    print(f"{'host':7}{'model':11}{'interface':16}{'overhead':>10}")
    for host in arguments.hosts:
        solves_of, builders = HOSTS[host]
        for model_name, build in builders.items():
            for solve in solves_of(build(200)).values():  # pays for the imports
                solve()
            for interface, solve in solves_of(build(arguments.nonzeros)).items():
                seconds = min(clock.overhead(solve) for _ in range(arguments.repeats))
                print(f"{host:7}{model_name:11}{interface:16}{seconds:8.2f} s", flush=True)


if __name__ == "__main__":
    main()
