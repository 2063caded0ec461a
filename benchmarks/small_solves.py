"""What a very small solve costs, set-up included, beside HiGHS and Clarabel.

    python benchmarks/small_solves.py [MPS FILES] [--repeats 200]

Each file is solved from its arrays, by RPDLP and by HiGHS's simplex method. A portfolio of 20 assets is solved through
CVXPY, as a new problem and again after a change of a parameter. The solvers take turns, and each figure is a median.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import solvers
import sources
from models import Data
from tables import markdown

from rpdlp_plugin import Problem, solve

ASSETS = 20


def seconds_of(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def direct(data: Data, solver: str) -> float:
    if solver == "RPDLP":
        return seconds_of(lambda: solve(Problem(**data)))
    job = solvers.Job(solver, tol=1e-8, time_limit=10, threads=1)
    return seconds_of(lambda: solvers.loaded_highs(job, data).run())


def portfolio(solver: str, is_repeated: bool) -> float:
    random = np.random.default_rng(0)
    history, returns = random.normal(size=(3 * ASSETS, ASSETS)), cp.Parameter(ASSETS, value=random.random(ASSETS))
    weights = cp.Variable(ASSETS, nonneg=True)
    goal = cp.quad_form(weights, np.cov(history.T)) - (returns if is_repeated else returns.value) @ weights
    problem = cp.Problem(cp.Minimize(goal), [cp.sum(weights) == 1])
    if is_repeated:
        problem.solve(solver=solver)
        returns.value = returns.value * random.normal(1, 0.01, ASSETS)
    return seconds_of(lambda: problem.solve(solver=solver))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--repeats", type=int, default=200)
    arguments = parser.parse_args()

    cases = [(path.name, "highs-simplex", partial(direct, sources.read(path))) for path in arguments.files]
    for name, is_repeated in ("portfolio, new", False), ("portfolio, again", True):
        cases.append((name, "CLARABEL", partial(portfolio, is_repeated=is_repeated)))
    rows = []
    for name, peer, timed in cases:
        pairs = [(timed("RPDLP"), timed(peer)) for _ in range(arguments.repeats)]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        rows.append([name, 1000 * ours, peer.lower(), 1000 * theirs, ours / theirs])
    print(markdown(["model", "RPDLP (ms)", "peer", "peer (ms)", "ratio"], rows), end="")


if __name__ == "__main__":
    main()
