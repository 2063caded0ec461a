"""What a whole matrix-free iteration costs, against SciPy's `A @ x` plus `A.T @ y`, and on two threads against one.

    python benchmarks/iteration_cost.py FOLDER transport:4e6 multicommodity:4e6 [--seconds 0.4] [--repeats 3]

An iteration's cost is the iterate phase of a real solve (halpern_pdhg, no presolve, an iteration limit and a tolerance
out of reach) over its iterations, so restarts and checks are included. SciPy gets the quicker of CSR and CSC for each
of its products. The measurements take turns, and the least of the repeats is kept. Two threads are tried above a
million nonzeros. Without models, the generated LPs are run.
"""

import argparse
import statistics
import sys
import timeit
from functools import partial
from typing import NamedTuple

import models
import numpy as np
import scipy.sparse as sp
import sources
from solvers import watch_compiler
from tables import markdown

from rpdlp_plugin import Problem, solve

OPTIONS = {"algorithm": "halpern_pdhg", "presolve": False, "tol": 1e-30}
# Restarts crowd the first steps, so a very short solve is not typical; a very long one is stuck at rounding error.
FEWEST_ITERATIONS, MOST_ITERATIONS = 1000, 5000


class Costs(NamedTuple):
    """The times are for one iteration, in seconds."""

    nonzeros: int
    iterations: int
    scipy: float
    one_thread: float
    two_threads: float | None

    @property
    def ratio(self) -> float:
        return self.one_thread / self.scipy

    @property
    def speed_up(self) -> float | None:
        return self.two_threads and self.one_thread / self.two_threads


def scipy_seconds(forms: list[sp.sparray], calls: int) -> float:
    def quickest(matrices: list[sp.sparray]) -> float:
        vector = np.random.default_rng(0).normal(size=matrices[0].shape[1])
        return min(timeit.timeit(partial(matrix.__matmul__, vector), number=calls) for matrix in matrices) / calls

    return quickest(forms) + quickest([form.T for form in forms])


def iteration_seconds(problem: Problem, iterations: int, threads: int) -> tuple[float, int]:
    """Also the iterations made, which are fewer if the solve stalls or finds a ray."""
    while True:
        with watch_compiler() as compiler:
            result = solve(problem, max_iters=iterations, threads=threads, **OPTIONS)
        if not result.iterations:
            raise SystemExit(f"the solve ended as {result.status} before its first iteration")
        if not compiler:
            return result.times["iterate"] / result.iterations, result.iterations


def measure(problem: Problem, seconds: float, repeats: int, threads_above: float) -> Costs:
    forms = [problem.A.tocsr(), problem.A.copy()]
    iterations = int(np.clip(seconds / scipy_seconds(forms, 2), FEWEST_ITERATIONS, MOST_ITERATIONS))
    scipy, one, two = [], [], []
    for _ in range(repeats):
        scipy.append(scipy_seconds(forms, iterations // 20))
        one.append(iteration_seconds(problem, iterations, 1))
        if problem.A.nnz > threads_above:
            two.append(iteration_seconds(problem, iterations, 2)[0])
    least, made = min(one)
    return Costs(problem.A.nnz, made, min(scipy), least, min(two, default=None))


def table(costs: dict[str, Costs]) -> str:
    header = ["Model", "Nonzeros", "Iterations", "SciPy (µs)", "1 thread (µs)", "Over SciPy", "2 threads' speed-up"]
    rows = [[name, *c[:2], 1e6 * c.scipy, 1e6 * c.one_thread, c.ratio, c.speed_up] for name, c in costs.items()]
    ratios, speed_ups = [c.ratio for c in costs.values()], [c.speed_up for c in costs.values() if c.speed_up]
    means = [statistics.geometric_mean(values) if values else None for values in (ratios, speed_ups)]
    return markdown(header, [*rows, ["Geometric mean", None, None, None, None, *means]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    sources.add_models_argument(parser)
    parser.add_argument(
        "--seconds", type=float, default=0.4, help="a solve gets the iterations SciPy does in this time"
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="small generated models, to try the script")
    arguments = parser.parse_args()

    size, seconds, threads_above = (5000, 0.0, 0) if arguments.quick else (2e6, arguments.seconds, 1e6)
    costs = {}
    for name, load in sources.chosen(arguments, sources.generated(models.LPS, [size])):
        costs[name] = measure(Problem(**load()), seconds, arguments.repeats, threads_above)
        print(f"{name:24} {costs[name].ratio:.2f} times SciPy", file=sys.stderr)
    print(table(costs), end="")


if __name__ == "__main__":
    main()
