"""How near a step of the factored engine comes to the speed of memory.

    python benchmarks/step_bandwidth.py FOLDER two_stage:3e6 [--threads 1 2] [--steps 60]

Bandwidth is the rate at which the same threads read an array far larger than the cache. A step must read the factor
twice and A by rows and by columns, and pass over its vectors. The share is the time that those bytes take at that
bandwidth, over the time of the quickest run of steps in a real solve. A model that fits the cache can exceed 1.
"""

import argparse
import math
import time
from unittest.mock import patch

import models
import numpy as np
import sources
from tables import markdown

from rpdlp_plugin import Problem, solve
from rpdlp_plugin.engines.admm.engine import AdaptiveAdmm
from rpdlp_plugin.restarts.admm_run import AdmmRun
from rpdlp_plugin.runtime.barrier import share
from rpdlp_plugin.runtime.jit import fast_kernel
from rpdlp_plugin.runtime.team import Team

# Vector entries read or written in a step, for each column and each row of A, and for each row of the factor.
PER_COLUMN, PER_ROW, PER_SLOT = 9, 16, 4


@fast_kernel
def read_share(rank: int, size: int, _: np.ndarray, values: np.ndarray) -> float:
    total, (begin, end) = 0.0, share(rank, size, len(values))
    for place in range(begin, end):
        total += values[place]
    return total


def bandwidth(threads: int, size: int) -> float:
    """In bytes a second."""
    values, team, least = np.ones(size // 8), Team(threads), math.inf
    for _ in range(10):
        start = time.perf_counter()
        team.run(threads, read_share, values)
        least = min(least, time.perf_counter() - start)
    team.close()
    return values.nbytes / least


def bytes_of_step(engine: AdaptiveAdmm) -> int:
    factor, lines, (rows, cols) = engine.kkt.factor.arrays, engine.task.lines, engine.task.model.A.shape
    values = factor.rounded if factor.is_rounded[0] else factor.values
    sweep = values.itemsize * engine.kkt.factor.plan.nonzeros + sum(part.nbytes for part in factor.layout)
    vectors = PER_COLUMN * cols + PER_ROW * rows + PER_SLOT * engine.kkt.factor.plan.size
    return 2 * sweep + lines.rows.stream.nbytes + lines.cols.stream.nbytes + 8 * vectors


def quickest_step(problem: Problem, threads: int, steps: int) -> tuple[float, int]:
    """Its seconds and its bytes."""
    seen, advance = [], AdmmRun._run_kernel

    def timed(run: AdmmRun) -> int:
        start, event = time.perf_counter(), advance(run)
        if count := int(run._loops[0]["iterations"]) - run.epoch.iterations:
            seen.append(((time.perf_counter() - start) / count, bytes_of_step(run.method)))
        return event

    with patch.object(AdmmRun, "_run_kernel", timed):
        result = solve(problem, algorithm="adaptive_admm", max_iters=steps, threads=threads)
    if not seen:
        raise SystemExit(f"the solve ended as {result.status} before its first factored step")
    return min(seen)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    sources.add_models_argument(parser)
    parser.add_argument("--threads", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--steps", type=int, default=60)
    parser.add_argument("--quick", action="store_true", help="a small generated model, to try the script")
    arguments = parser.parse_args()

    nonzeros, size = (5000, 2**20) if arguments.quick else (3e6, 2**30)
    rates, rows = {threads: bandwidth(threads, size) for threads in arguments.threads}, []
    for name, load in sources.chosen(arguments, sources.generated([models.two_stage], [nonzeros])):
        problem = Problem(**load())
        for threads, rate in rates.items():
            seconds, moved = quickest_step(problem, threads, arguments.steps)
            rows.append([name, threads, 1e3 * seconds, moved / 1e6, rate / 1e9, moved / rate / seconds])
    print(markdown(["Model", "Threads", "Step (ms)", "Step (MB)", "Bandwidth (GB/s)", "Share of it"], rows), end="")


if __name__ == "__main__":
    main()
