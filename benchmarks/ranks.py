"""Iteration speed and peak memory across MPI ranks, on a transport problem that is built rank by rank.

    python benchmarks/ranks.py [--nonzeros 2e7] [--ranks 2 4] [--iterations 120]

The serial run is halpern_pdhg in one process without MPI. Every run has one thread a rank and the same number of
iterations, restarts and checks included. Peak memory is the largest of any rank, above its size when idle after a small
warm-up solve, and includes its `Problem`. It is read from Linux's /proc. Ranks beyond the cores cannot be faster.
"""

import argparse
import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scale_up import idle_mb, resident_mb
from tables import markdown

from rpdlp_plugin import Problem, Result, solve


def transport_block(nonzeros: float, rank: int, size: int) -> Problem:
    """The routes from one rank's share of the sources."""
    rng, side = np.random.default_rng(0), round(math.sqrt(nonzeros / 2))
    (source_x, source_y), (sink_x, sink_y) = rng.random((2, 2, side))
    supply, demand = rng.uniform(1, 10, (2, side))
    supply *= 1.1 * demand.sum() / supply.sum()
    own = np.array_split(np.arange(side), size)[rank]
    rows = np.empty((len(own), side, 2), np.int32)
    rows[..., 0], rows[..., 1] = own[:, None], side + np.arange(side)
    starts = np.arange(0, rows.size + 1, 2, dtype=np.int32)
    A = sp.csc_array((np.ones(rows.size), rows.ravel(), starts), shape=(2 * side, len(own) * side))
    distance = np.hypot(source_x[own, None] - sink_x, source_y[own, None] - sink_y).ravel()
    return Problem(distance, A, np.r_[np.full(side, -np.inf), demand], np.r_[supply, np.full(side, np.inf)])


def measure(nonzeros: float, iterations: int, is_distributed: bool) -> None:
    """Runs on every rank, and prints the figures from the first."""
    options = {"algorithm": "halpern_pdhg", "presolve": False, "threads": 1, "tol": 1e-30, "max_iters": iterations}
    if is_distributed:
        from mpi4py.MPI import COMM_WORLD as comm

        from rpdlp_plugin.distributed import solve_blocks

    def run(size: float) -> Result:
        if is_distributed:
            return solve_blocks(transport_block(size, comm.rank, comm.size), comm, **options)
        return solve(transport_block(size, 0, 1), **options)

    run(min(nonzeros, 2e5))
    idle = idle_mb()
    result = run(nonzeros)
    peak = idle and resident_mb("VmHWM") - idle
    if is_distributed and peak is not None:
        peak = max(comm.allgather(peak))
    if not is_distributed or comm.rank == 0:
        print(
            json.dumps([result.iterations, result.objective, 1e3 * result.times["iterate"] / result.iterations, peak])
        )


def launch(ranks: int, nonzeros: float, iterations: int) -> list[float]:
    """Zero ranks stand for the serial run."""
    mpiexec = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
    command = [sys.executable, __file__, "--nonzeros", str(nonzeros), "--iterations", str(iterations), "--worker"]
    command = [mpiexec, "-n", str(ranks), *command, "mpi"] if ranks else [*command, "serial"]
    return json.loads(subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=True).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--nonzeros", type=float, default=2e7)
    parser.add_argument("--ranks", type=int, nargs="+", default=[2, 4])
    parser.add_argument("--iterations", type=int, default=120)
    parser.add_argument("--quick", action="store_true", help="a small model on two ranks, to try the script")
    parser.add_argument("--worker", choices=["serial", "mpi"], help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.worker:
        measure(arguments.nonzeros, arguments.iterations, arguments.worker == "mpi")
        return
    nonzeros, counts = (5000, [2]) if arguments.quick else (arguments.nonzeros, arguments.ranks)
    runs = {ranks: launch(ranks, nonzeros, arguments.iterations) for ranks in (0, *counts)}
    serial_ms, serial_peak = runs[0][2:]
    rows = [
        [ranks or "serial", steps, f"{objective:.5g}", ms, serial_ms / ms, peak, serial_peak and peak / serial_peak]
        for ranks, (steps, objective, ms, peak) in runs.items()
    ]
    header = ["Ranks", "Iterations", "Objective", "Iteration (ms)", "Speed-up", "Peak a rank (MB)", "Over serial"]
    print(markdown(header, rows), end="")


if __name__ == "__main__":
    main()
