"""A generated PyPSA network with storage and expansion, solved by name with RPDLP and with each of HiGHS's methods.

Wind, solar, gas, batteries and lines are all sized, under Kirchhoff's laws and a cap on CO2, for a year's weather.
The default has about 500,000 rows. Each solver gets a fresh process, solves a small network first so that imports are
not timed, and is then timed over the whole `network.optimize` call. "Outside" is that time less the solver's own.
HiGHS is called with io_api="direct", its quickest way in, and its interior-point methods run without crossover.
"""

import argparse
import logging
import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pypsa
from scipy.signal import lfilter
from scipy.spatial import Delaunay, distance_matrix

HIGHS_METHODS = {"highs-ipx": "ipx", "highs-hipo": "hipo", "highs-simplex": "simplex", "highs-pdlp": "pdlp"}
SOLVERS = ["rpdlp", *HIGHS_METHODS]
HOURS_A_YEAR = 8760


def network(buses=20, snapshots=1460, seed=0):
    """In MW and dollars. Snapshots are three hours long and pass through all seasons; costs are scaled to a year."""
    rng, n = np.random.default_rng(seed), pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=snapshots, freq="3h"))
    weight = HOURS_A_YEAR / snapshots
    n.snapshot_weightings = n.snapshot_weightings.assign(objective=weight, generators=weight, stores=3.0)
    names, places = pd.Index([f"bus {i}" for i in range(buses)]), rng.uniform(0, 1000, (buses, 2))
    distances = distance_matrix(places, places)
    n.add("Carrier", ["AC", "wind", "solar", "battery", "gas"], co2_emissions=[0, 0, 0, 0, 0.2])
    n.add("Bus", names, v_nom=380, carrier="AC")

    ends = _corridors(places, distances)
    length = distances[ends[:, 0], ends[:, 1]]
    n.add(
        "Line", [f"line {a}-{b}" for a, b in ends], bus0=names[ends[:, 0]], bus1=names[ends[:, 1]], carrier="AC",
        x=0.25 * length, r=0.03 * length, s_nom_min=300, s_nom_extendable=True, capital_cost=45 * length,
    )  # fmt: skip

    def weather(memory, reach):
        """Noise of unit variance that is correlated in time and space."""
        mixing = np.linalg.cholesky(np.exp(-distances / reach))
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(snapshots, buses)) @ mixing.T, axis=0)

    def series(values):
        return pd.DataFrame(values, n.snapshots, names)

    day = np.cos(2 * np.pi * (n.snapshots.hour.to_numpy()[:, None] - 12) / 24)
    winter = np.cos(2 * np.pi * np.arange(snapshots)[:, None] / snapshots)
    demand = rng.lognormal(7, 0.6, buses) * (1 + 0.2 * day + 0.1 * winter + 0.04 * weather(0.8, 800))
    speed = rng.uniform(6, 8.5, buses) + winter + 2.8 * weather(0.9, 500)
    wind = np.clip((speed - 3) / 9, 0, 1) ** 2
    sun = np.maximum(day - 0.25 * winter, 0) * np.clip(0.6 + 0.2 * weather(0.7, 300), 0.1, 0.8)
    n.add("Load", names, bus=names, p_set=series(demand))
    for carrier, cost, available in (("wind", 120_000, wind), ("solar", 50_000, sun)):
        n.add(
            "Generator", names, suffix=f" {carrier}", bus=names, carrier=carrier, p_nom_extendable=True,
            capital_cost=cost * rng.uniform(0.9, 1.1, buses), marginal_cost=0.01, p_max_pu=series(available.round(3)),
        )  # fmt: skip
    n.add(
        "Generator", names, suffix=" gas", bus=names, carrier="gas", p_nom_extendable=True, efficiency=0.4,
        capital_cost=50_000, marginal_cost=rng.uniform(70, 90, buses),
    )  # fmt: skip
    n.add(
        "StorageUnit", names, suffix=" battery", bus=names, carrier="battery", p_nom_extendable=True, max_hours=6,
        capital_cost=70_000, efficiency_store=0.95, efficiency_dispatch=0.95, cyclic_state_of_charge=True,
    )  # fmt: skip
    tonnes_on_gas_alone = 0.5 * demand.mean(axis=0).sum() * HOURS_A_YEAR
    n.add("GlobalConstraint", "CO2", carrier_attribute="co2_emissions", sense="<=", constant=0.1 * tonnes_on_gas_alone)
    return n


def _corridors(places, distances):
    """Neighbours in the Delaunay triangulation, less each triangle's longest side. That keeps them connected."""
    sides = np.sort(Delaunay(places).simplices, axis=1)[:, [[0, 1], [0, 2], [1, 2]]]
    longest = sides[np.arange(len(sides)), distances[sides[..., 0], sides[..., 1]].argmax(axis=1)]
    return np.array(sorted(set(map(tuple, sides.reshape(-1, 2))) - set(map(tuple, longest))))


def measure(solver, buses, snapshots, time_limit, threads):
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    options = {"solver_name": "rpdlp", "time_limit": time_limit, "output_flag": False}
    if solver in HIGHS_METHODS:
        options |= {"solver_name": "highs", "io_api": "direct", "solver": HIGHS_METHODS[solver], "run_crossover": "off"}
    if threads:
        options["threads"] = threads
    for n in (network(4, 16), network(buses, snapshots)):
        started = time.perf_counter()
        _, condition = n.optimize(include_objective_constant=False, **options)
        seconds = time.perf_counter() - started
    return condition, n.model.objective.value, seconds, n.model.solver.report.runtime, n.model.ncons


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--buses", type=int, default=20)
    parser.add_argument("--snapshots", type=int, default=1460)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--time-limit", type=float, default=600, help="seconds for each solver")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--quick", action="store_true", help="6 buses and 56 snapshots")
    parser.add_argument("--write", metavar="FILE", help="write the model as an LP or MPS file, and solve nothing")
    arguments = parser.parse_args()
    size = (6, 56) if arguments.quick else (arguments.buses, arguments.snapshots)
    if arguments.write:
        network(*size).optimize.create_model(include_objective_constant=False).to_file(arguments.write)
        return
    runs = {}
    for solver in arguments.solvers:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            runs[solver] = pool.submit(measure, solver, *size, arguments.time_limit, arguments.threads).result()
        print(solver, *runs[solver], file=sys.stderr)
    report(runs, *size)


def report(runs, buses, snapshots):
    peers = {name: run for name, run in runs.items() if name in HIGHS_METHODS and run[0] == "optimal"}
    exact = next((peers[name][1] for name in ("highs-simplex", "highs-ipx", "highs-hipo") if name in peers), None)
    print(f"{buses} buses, {snapshots:,} snapshots, {next(iter(runs.values()))[-1]:,} rows\n")
    print("| Solver | Status | Cost | Off HiGHS's by | `optimize`, s | Solver, s | Outside, s |")
    print("|---|---|---:|---:|---:|---:|---:|")
    for name, (condition, cost, seconds, inside, _) in runs.items():
        value = f"{cost:.10g}" if condition == "optimal" else ""
        off = f"{abs(cost / exact - 1):.1e}" if exact and value else ""
        print(f"| {name} | {condition} | {value} | {off} | {seconds:.2f} | {inside:.2f} | {seconds - inside:.2f} |")
    if "rpdlp" in runs and runs["rpdlp"][0] == "optimal" and len(runs) > 1:
        best = min((run[2], name) for name, run in (peers or runs).items() if name != "rpdlp")
        bound = "" if peers else "less than "
        print(f"\nRPDLP takes {bound}{runs['rpdlp'][2] / best[0]:.2f} of the time of {best[1]}.")


if __name__ == "__main__":
    main()
