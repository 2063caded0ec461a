"""How time and memory grow from 2 to 20 million nonzeros, on a generated LP solved to 1e-4.

    python benchmarks/scale_up.py [--model transport] [--nonzeros 2e6 2e7] [--peers] [--time-limit 120]
    python benchmarks/scale_up.py --model two_stage --nonzeros 3e6 3e7 --tol 1e-8 --time-limit 600 --solvers rpdlp

Each solve has a fresh process, warmed up on a small model. Set-up is all but the iterate phase: building the Problem,
presolve, scaling and so on. Peak memory is the most that the process held above its idle size, and includes one copy
of the model: the Problem's for RPDLP, and the arrays handed in for a peer. It is read from Linux's /proc, and left out
elsewhere. Answers are checked as in compare.py.
"""

import contextlib
import ctypes
import gc
import re
import sys
import time
from pathlib import Path
from typing import NamedTuple

import models
import scoring
import solvers
from solvers import Answer, Job
from tables import markdown
from worker import Lost, Worker

PEERS = ["highs-ipx", "highs-hipo", "highs-simplex", "highs-pdlp", "ortools-pdlp", "clarabel", "scs"]
WARM_UP_NONZEROS = 300_000  # enough to start the threads


class Figures(NamedTuple):
    nonzeros: int
    status: str
    error: float | None = None
    iterations: int | None = None
    set_up: float | None = None
    iteration_ms: float | None = None
    total: float | None = None
    arrays_mb: float | None = None
    peak_mb: float | None = None


def resident_mb(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def idle_mb() -> float | None:
    """The process's size once freed memory is handed back. The record of its peak starts again from here."""
    gc.collect()
    if sys.platform != "linux":
        return None
    with contextlib.suppress(AttributeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)
    try:
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return None
    return resident_mb("VmRSS")


def arrays_mb(data: models.Data) -> float:
    A = data["A"]
    return sum(array.nbytes for array in (A.data, A.indices, A.indptr, data["c"], *map(data.get, models.BOUNDS))) / 1e6


def solve_with_rpdlp(job: Job, model: str, nonzeros: int) -> tuple[Answer, float]:
    """The answer and the iterate phase's seconds. The generator's arrays are freed once the Problem has its copy."""
    from rpdlp_plugin import Problem, solve

    data = models.GENERATORS[model](nonzeros)
    with solvers.watch_compiler() as compiler:
        start = time.perf_counter()
        problem = Problem(**data)
        del data
        result = solve(problem, **solvers.rpdlp_options(job))
        seconds = time.perf_counter() - start
    answer = Answer(str(result.status), seconds, result.iterations, result.x, result.y, compiled=bool(compiler))
    return answer, result.times.get("iterate", 0.0)


def measure(job: Job, model: str, nonzeros: int) -> Figures:
    """Runs in the worker's process."""
    make = models.GENERATORS[model]
    if job.is_ours:
        solve_with_rpdlp(job, model, min(nonzeros, WARM_UP_NONZEROS))
    while True:
        idle = idle_mb()
        if job.is_ours:
            answer, iterating = solve_with_rpdlp(job, model, nonzeros)
        else:
            answer, iterating = solvers.run(job, make(nonzeros)), 0.0
        if not answer.compiled:
            break
        del answer
    peak, data = idle and resident_mb("VmHWM") - idle, make(nonzeros)
    row = scoring.judge(job, data, answer)
    status = "failed check" if row["claimed"] and not scoring.counts(job.solver, row) else answer.status
    phases = (answer.seconds - iterating, 1e3 * iterating / max(1, answer.iterations)) if iterating else (None, None)
    error = row["error"] if answer.status == "optimal" else None
    return Figures(data["A"].nnz, status, error, answer.iterations, *phases, answer.seconds, arrays_mb(data), peak)


def in_fresh_process(job: Job, model: str, nonzeros: int) -> Figures:
    # Generating and checking take time too, and RPDLP solves again if it had to compile.
    extra_seconds = nonzeros / 1e6 + 2 * job.time_limit * job.is_ours
    with contextlib.closing(Worker(job)) as worker:
        try:
            return worker.call(measure, model, nonzeros, extra_seconds=extra_seconds)
        except Lost as lost:
            return Figures(nonzeros, str(lost))


def rows_of(solver: str, series: list[Figures]) -> list[list[object]]:
    rows = [[solver, *figures, figures.peak_mb and figures.peak_mb / figures.arrays_mb] for figures in series]
    first, last = series[0], series[-1]
    if len(series) > 1 and first.status == last.status == "optimal":
        growth = [
            f"{b / a:.1f}×" if a and b and not isinstance(a, str) else None for a, b in zip(first, last, strict=True)
        ]
        rows.append([f"{solver}, growth", *Figures(*growth)._replace(error=None), None])
    return rows


def main() -> None:
    ours = ["rpdlp", "rpdlp:algorithm=halpern_pdhg"]
    parser = scoring.command_line(__doc__, tol=1e-4, time_limit=120, default_solvers=ours)
    parser.add_argument("--model", choices=[make.__name__ for make in models.LPS], default="transport")
    parser.add_argument("--nonzeros", nargs="+", type=float, default=[2e6, 2e7])
    parser.add_argument("--peers", action="store_true", help=f"also run {', '.join(PEERS)}")
    arguments = parser.parse_args()
    arguments.solvers += PEERS * arguments.peers

    rows = []
    for job in scoring.jobs_of(arguments):
        series = []
        for nonzeros in [2000, 20_000] if arguments.quick else arguments.nonzeros:
            series.append(in_fresh_process(job, arguments.model, int(nonzeros)))
            print(job.solver, series[-1], file=sys.stderr)
        rows += rows_of(job.solver, series)
    header = ["Solver", "Nonzeros", "Status", "Error", "Iterations", "Set-up (s)", "Iteration (ms)", "Total (s)"]
    print(markdown([*header, "Arrays (MB)", "Peak (MB)", "Peak over arrays"], rows), end="")


if __name__ == "__main__":
    main()
