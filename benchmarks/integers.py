"""Integer LPs by RPDLP beside HiGHS alone: what fixing the integers and certifying the point adds.

    python benchmarks/integers.py [FILE ...] [--repeats 3] [--seeds 2] [--quick]

The models are generated, unless files are given. Both solvers get one thread and a gap of 1e-4, and each time is the
least of the repeats, from arrays to answer. The aim is at most 1.15 times HiGHS's time, plus 20 ms, and values that
agree within the gap. The exit code is 1 if any values differ.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

import highspy
import numpy as np
import scipy.sparse as sp
from tables import markdown

from rpdlp_plugin import Problem, read, solve

GAP, RATIO, ALLOWANCE = 1e-4, 1.15, 0.02


def knapsacks(rng: np.random.Generator, size: int) -> Problem:
    weights = rng.integers(1, 100, (3, size))
    values = weights.mean(axis=0) + rng.uniform(0, 50, size)
    return Problem(values, weights, None, weights.sum(axis=1) // 2, 0, 1, integrality=1, maximize=True)


def set_cover(rng: np.random.Generator, size: int) -> Problem:
    covers = (rng.random((4 * size, 8 * size)) < 0.05) | np.eye(4 * size, 8 * size, dtype=bool)
    return Problem(rng.integers(1, 100, 8 * size), covers * 1.0, 1, None, 0, 1, integrality=1)


def switched(
    costs: np.ndarray, charges: np.ndarray, demands: np.ndarray, blocks: list[list[object]], upper: float = np.inf
) -> Problem:
    """Flows and then binaries. The first rows meet the demands, and the others are at most 0."""
    A, counts = sp.block_array(blocks), [costs.size, charges.size]
    others = np.zeros(A.shape[0] - demands.size)
    rows, c = (np.r_[demands, others - np.inf], np.r_[demands, others]), np.r_[costs.ravel(), charges.ravel()]
    return Problem(c, A, *rows, 0, np.repeat([upper, 1], counts), integrality=np.repeat([0, 1], counts))


def facilities(rng: np.random.Generator, size: int) -> Problem:
    sites, demands = size // 2, rng.uniform(5, 35, size)
    distances = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((size, 2)), axis=2)
    served, shipped = sp.kron(np.ones((1, sites)), sp.eye(size)), sp.kron(sp.eye(sites), np.ones((1, size)))
    capacities = sp.diags(rng.uniform(2, 4, sites) * demands.sum() / sites)
    return switched(10 * distances, rng.uniform(300, 600, sites), demands, [[served, None], [shipped, -capacities]])


def lot_sizing(rng: np.random.Generator, size: int) -> Problem:
    periods = 4 * size
    demands, each = rng.uniform(10, 100, periods), sp.eye(periods)
    balance, made = sp.hstack([each, sp.eye(periods, k=-1) - each]), sp.eye(periods, 2 * periods)
    costs = np.r_[rng.uniform(1, 3, periods), np.ones(periods)]
    return switched(costs, rng.uniform(100, 400, periods), demands, [[balance, None], [made, -300 * each]])


def commitment(rng: np.random.Generator, size: int) -> Problem:
    units, hours = size // 2, 24
    most, each, hourly = rng.uniform(50, 400, units), sp.eye(units * hours), np.ones(hours)
    demands = most.sum() * (0.55 + 0.25 * np.sin(np.arange(hours) * np.pi / 12))
    capacity, rise = sp.diags(np.kron(most, hourly)), sp.kron(sp.eye(units), np.diff(np.eye(hours), axis=0))
    total, nothing = sp.kron(np.ones((1, units)), sp.eye(hours)), sp.csr_array((hours, rise.shape[0]))
    blocks = [[total, None, nothing], [each, -capacity, None], [-each, 0.4 * capacity, None]]
    blocks.append([None, rise, -sp.eye(rise.shape[0])])
    charges = np.r_[np.kron(most * rng.uniform(2, 6, units), hourly), np.kron(20 * most, hourly[1:])]
    return switched(np.kron(rng.uniform(15, 60, units), hourly), charges, demands, blocks)


GENERATORS = knapsacks, set_cover, facilities, lot_sizing, commitment


def by_highs(problem: Problem) -> float:
    highs, A = highspy.Highs(), problem.A
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": GAP}.items():
        highs.setOptionValue(name, value)
    by_columns, sense = 1, -1 if problem.maximize else 1
    highs.passModel(
        *A.shape[::-1], A.nnz, by_columns, sense, problem.offset, problem.c, problem.col_lower, problem.col_upper,
        problem.row_lower, problem.row_upper, A.indptr, A.indices, A.data, problem.integrality,
    )  # fmt: skip
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else np.nan


def by_rpdlp(problem: Problem) -> float:
    result = solve(problem, threads=1, mip_gap=GAP)
    return result.objective if result.status == "optimal" else np.nan


def timed(solver: Callable[[Problem], float], problem: Problem) -> tuple[float, float]:
    start = time.perf_counter()
    value = solver(problem)
    return time.perf_counter() - start, value


def compared(problem: Problem, repeats: int) -> list[object]:
    runs = [(timed(by_highs, problem), timed(by_rpdlp, problem)) for _ in range(repeats)]
    (theirs, their_value), (ours, our_value) = map(min, zip(*runs, strict=True))
    verdicts = ours <= RATIO * theirs + ALLOWANCE, np.isclose(our_value, their_value, rtol=GAP, atol=1e-6)
    return [*problem.shape, 1e3 * theirs, 1e3 * ours, ours / theirs, *("yes" if each else "no" for each in verdicts)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path, help="integer LPs without ordered sets, which HiGHS lacks")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--quick", action="store_true", help="small models, once each")
    arguments = parser.parse_args()
    sizes, seeds, repeats = ([8], 1, 1) if arguments.quick else ([8, 40], arguments.seeds, arguments.repeats)
    models = {path.name: read(path) for path in arguments.files} or {
        f"{make.__name__}:{size}, seed {seed}": make(np.random.default_rng(seed), size)
        for make in GENERATORS
        for size in sizes
        for seed in range(seeds)
    }
    compared(facilities(np.random.default_rng(0), 8), 1)  # pays for the imports
    rows = [[name, *compared(problem, repeats)] for name, problem in models.items()]
    print(markdown(["Model", "Rows", "Columns", "HiGHS (ms)", "RPDLP (ms)", "Ratio", "In time", "Same value"], rows))
    return int(any(row[-1] == "no" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
