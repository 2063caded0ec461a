"""Sweeps of re-solves on LPs and QPs, warm against cold, beside HiGHS and OSQP.

    python benchmarks/resolves.py [--nonzeros 2e4] [--tol 1e-8] [--only portfolio] [--solvers rpdlp osqp]

A sweep moves one parameter by 1 % a step, or draws independent 1 % noise on a whole vector. After a first solve
that is not timed, each step is solved warm (update one solver object and solve) and cold (build a new one and
solve). An answer is verified if the solver calls it optimal and its error on the data is within ten times --tol, or
1e-6 for HiGHS, which keeps its own tolerances. A solver leaves a sweep once it has used --time-limit seconds on it.
"""

import argparse
import statistics
import sys
from dataclasses import dataclass
from time import perf_counter

import numpy as np
import scoring
from checks import kkt_error
from models import Data
from resolvers import PEERS, Found, Resolver, Rpdlp
from solvers import Job
from sweeps import SWEEPS, Sweep
from tables import markdown

HEADER = ["sweep", "solver", "warm (ms)", "cold (ms)", "warm / cold", "warm iterations", "cold iterations", "verified"]


@dataclass
class Tally:
    allowed_error: float
    solves: int = 0
    verified: int = 0
    iterations: int = 0
    seconds: float = 0.0

    def add(self, data: Data, found: Found, seconds: float) -> None:
        is_optimal, iterations, x, y = found
        self.solves += 1
        self.verified += is_optimal and kkt_error(data, np.array(x, float), np.array(y, float)) <= self.allowed_error
        self.iterations += iterations
        self.seconds += seconds


def measure(job: Job, sweep: Sweep, base: Data, count: int) -> tuple[Tally, Tally]:
    """Warm and cold solves take turns, so that a drift in the machine's speed falls on both alike."""
    kind: type[Resolver] = PEERS.get(job.solver, Rpdlp)
    first, *steps = sweep.changes(base, count)
    if job.is_ours:  # loads or compiles the kernels, those of a re-solve too
        rehearsal = kind(job._replace(time_limit=np.inf), base | first)
        rehearsal.solve()
        rehearsal.update(base | steps[0], steps[0])
        rehearsal.solve()
    kept = kind(job, base | first)
    kept.solve()
    allowed_error = max(10 * job.tol, 1e-6 if job.solver == "highs-simplex" else 0)
    warm, cold = Tally(allowed_error), Tally(allowed_error)
    for changes in steps:
        data, start = base | changes, perf_counter()
        kept.update(data, changes)
        warm.add(data, kept.solve(), perf_counter() - start)
        start = perf_counter()
        cold.add(data, kind(job, data).solve(), perf_counter() - start)
        if warm.seconds + cold.seconds > job.time_limit:
            break
    return warm, cold


def summary(warm: Tally, cold: Tally) -> list[object]:
    """Means for one solve, and the verified share of all that were run."""
    times = [1000 * tally.seconds / tally.solves for tally in (warm, cold)]
    iterations = [round(tally.iterations / tally.solves) for tally in (warm, cold)]
    return [*times, warm.seconds / cold.seconds, *iterations, f"{warm.verified + cold.verified} of {2 * warm.solves}"]


def parse_arguments() -> argparse.Namespace:
    parser = scoring.command_line(__doc__, tol=1e-8, time_limit=20, default_solvers=["rpdlp", *PEERS])
    parser.add_argument("--nonzeros", type=float, default=2e4, help="the size of each model")
    parser.add_argument("--steps", type=int, default=50, help="re-solves in a sweep")
    parser.add_argument("--only", default="", help="run the sweeps whose names hold this text")
    arguments = parser.parse_args()
    if arguments.quick:
        arguments.nonzeros, arguments.steps = 500, 3
    if any(not job.is_ours and job.solver not in PEERS for job in scoring.jobs_of(arguments)):
        parser.error(f"the peers that re-solve are {' and '.join(PEERS)}")
    if arguments.steps < 1 or not any(arguments.only in sweep.name for sweep in SWEEPS):
        parser.error(f"nothing to run. The sweeps are: {'; '.join(sweep.name for sweep in SWEEPS)}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    jobs, rows = scoring.jobs_of(arguments), []
    for sweep in (sweep for sweep in SWEEPS if arguments.only in sweep.name):
        base = sweep.make(round(arguments.nonzeros))
        for job in jobs:
            print(f"{sweep.name}: {job.solver}", file=sys.stderr)
            name = "highs-qp" if job.solver == "highs-simplex" and base["P"] is not None else job.solver
            rows.append([sweep.name, name, *summary(*measure(job, sweep, base, arguments.steps))])
    print(markdown(HEADER, rows), end="")
    for solver, kind in dict.fromkeys((row[1], row[0][:2]) for row in rows):
        ratios = [row[4] for row in rows if (row[1], row[0][:2]) == (solver, kind)]
        print(f"\n{solver}, warm over cold on {kind}s: {statistics.geometric_mean(ratios):.2f} as a geometric mean")


if __name__ == "__main__":
    main()
