"""Where a whole solve spends its time and memory, by phase, with the factorisations apart from the steps.

    python benchmarks/phases.py MODEL... [--threads 1 2] [--tol 1e-8]

A model is a file that `read` takes, or an .npz file of c, the CSC arrays of A, its shape, and the four bounds. Each
solve has a fresh process, warmed up on a small model. Bytes are the peak above the loaded model, from Linux's /proc.
Phases overlap: `iterate` holds the four after it, but for a first factorisation, and `analyse` may run beside it.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import models
import numpy as np
import scipy.sparse as sp
from scale_up import WARM_UP_NONZEROS, idle_mb, resident_mb
from tables import markdown

import rpdlp_plugin

PHASES = "presolve", "scale", "set up", "analyse", "iterate", "factored steps", "factor", "refine", "certify"


def loaded(path: Path) -> rpdlp_plugin.Problem:
    if path.suffix != ".npz":
        return rpdlp_plugin.read(path, relax_integrality=True)
    with np.load(path) as arrays:
        A = sp.csc_array((arrays["data"], arrays["indices"], arrays["indptr"]), shape=tuple(arrays["shape"]))
        bounds = (arrays[name] for name in ("row_lower", "row_upper", "col_lower", "col_upper"))
        return rpdlp_plugin.Problem(arrays["c"], A, *bounds)


def measured(path: Path, options: dict) -> list:
    rpdlp_plugin.solve(rpdlp_plugin.Problem(**models.two_stage(WARM_UP_NONZEROS)), threads=options["threads"])
    problem = loaded(path)
    before = idle_mb()
    result = rpdlp_plugin.solve(problem, **options)
    peak = None if before is None else round(1e6 * (resident_mb("VmHWM") - before) / problem.A.nnz)
    times = dict.fromkeys(PHASES, 0.0) | result.times
    counts = [options["threads"], str(result.status), result.iterations, peak]
    return [path.name.split(".")[0], *counts, *(round(times[name], 2) for name in ("total", *PHASES))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--threads", nargs="+", type=int, default=[2])
    parser.add_argument("--tol", type=float, default=1e-8)
    parser.add_argument("--time-limit", type=float, default=300)
    given, rows = parser.parse_args(), []
    for path in given.models:
        for threads in given.threads:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                options = {"threads": threads, "tol": given.tol, "time_limit": given.time_limit}
                rows.append(fresh.submit(measured, path, options).result())
    print(markdown(["model", "threads", "status", "steps", "bytes a nonzero", "total (s)", *PHASES], rows))


if __name__ == "__main__":
    main()
