"""Whole-process time of a two-variable CVXPY script, with RPDLP and with Clarabel.

    python benchmarks/startup.py [--repeats 5] [--first-runs 1]

A first run compiles into an empty kernel cache; later runs load from it. Each figure is a median, and the later
runs of the two solvers take turns. Python's own bytecode is cached throughout, as it is after `pip install`.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCRIPT = """
{prelude}
import cvxpy as cp

x = cp.Variable(2, nonneg=True)
problem = cp.Problem(cp.Maximize(x[0] + x[1]), [x[0] + 2 * x[1] <= 4, 3 * x[0] + x[1] <= 6])
assert abs(problem.solve(solver="{solver}") - 2.8) < 1e-6
"""


def seconds_with(solver: str, cache: str) -> float:
    """RPDLP comes from this checkout, installed or not, and Clarabel runs without our hook."""
    script = SCRIPT.format(solver=solver, prelude="import rpdlp_plugin" if solver == "RPDLP" else "")
    env = {**os.environ, "NUMBA_CACHE_DIR": cache, "RPDLP_AUTOREGISTER": "0"}
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=env, check=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--first-runs", type=int, default=1)
    arguments = parser.parse_args()

    subprocess.run([sys.executable, "-m", "compileall", "-q", "rpdlp_plugin", "cvxpy_backend"], cwd=ROOT, check=False)
    clarabel, first, later = [], [], []
    for _ in range(arguments.first_runs):
        with tempfile.TemporaryDirectory() as cache:
            seconds_with("CLARABEL", cache)  # brings the libraries into the system's file cache
            first.append(seconds_with("RPDLP", cache))
            for _ in range(arguments.repeats):
                clarabel.append(seconds_with("CLARABEL", cache))
                later.append(seconds_with("RPDLP", cache))
    for name, times in [("Clarabel", clarabel), ("RPDLP, first run", first), ("RPDLP, later runs", later)]:
        seconds = statistics.median(times)
        print(f"{name:18}{seconds:7.2f} s{seconds / statistics.median(clarabel):7.2f} times Clarabel")


if __name__ == "__main__":
    main()
