"""Runs solvers over models, judges the answers, and sets out the results.

A run is a dict of `solver`, `of`, `claimed`, `verified`, `wrong`, `score` and `rows`, with a row for each model.
"""

import argparse
import json
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import solvers
from checks import PROOFS, kkt_error, ray_error
from models import Data
from solvers import Answer, Job
from sources import Source
from tables import markdown
from worker import Worker

Row = Run = dict[str, Any]
SHIFT = 0.01  # seconds added to each time in a mean or a ratio, so that noise in tiny ones does not decide it


def command_line(
    description: str, tol: float, time_limit: float, default_solvers: list[str]
) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--solvers", nargs="+", type=solvers.solver_name, default=default_solvers, help=solvers.HELP)
    parser.add_argument("--tol", type=float, default=tol)
    parser.add_argument("--time-limit", type=float, default=time_limit, help="seconds for each solve")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--quick", action="store_true", help="small generated models, to try the script")
    return parser


def jobs_of(arguments: argparse.Namespace) -> list[Job]:
    jobs = []
    for solver in dict.fromkeys(arguments.solvers):
        if solvers.is_installed(solver):
            jobs.append(Job(solver, arguments.tol, arguments.time_limit, arguments.threads))
        else:
            print(f"{solver} is not installed, and is left out", file=sys.stderr)
    if not jobs:
        raise SystemExit("no solver to run")
    return jobs


def race(jobs: list[Job], sources: list[Source], wanted: tuple[str, ...] = ("optimal",)) -> list[Run]:
    """The solvers take turns on each model, so that a drift in the machine's speed falls on all alike."""
    rows: dict[Job, list[Row]] = {job: [] for job in jobs}
    with ExitStack() as stack:
        workers = [stack.enter_context(closing(Worker(job))) for job in jobs]
        for source in sources:
            data = source.load()
            for worker in workers:
                row = {"name": source.name, **judge(worker.job, data, worker.solve(data), wanted)}
                rows[worker.job].append(row)
                progress = "{name:24} {0:16} {status:16} {seconds:8.3f} s {iterations:8} it, error {error:.0e}"
                print(progress.format(worker.job.solver, **row), file=sys.stderr)
    return [summarise(job, rows[job]) for job in jobs]


def judge(job: Job, data: Data, answer: Answer, wanted: tuple[str, ...] = ("optimal",)) -> Row:
    error = np.inf
    if answer.status == "optimal":
        error = kkt_error(data, answer.x, answer.y)
    elif answer.status in PROOFS and answer.ray is not None:
        error = ray_error(data, answer.status, answer.ray)
    claimed = answer.status in wanted and answer.seconds <= 1.05 * job.time_limit
    return {
        "status": answer.status,
        "seconds": answer.seconds,
        "iterations": int(answer.iterations),
        "error": error,
        "claimed": claimed,
        "verified": claimed and error <= 1.01 * job.tol,
        "wrong": answer.status in {"optimal", *PROOFS}.difference(wanted),
    }


def counts(solver: str, row: Row) -> bool:
    """RPDLP must pass our check, while a peer is taken at its word: its stopping rule is not ours."""
    return row["verified" if solver.startswith("rpdlp") else "claimed"]


def summarise(job: Job, rows: list[Row]) -> Run:
    times = np.array([row["seconds"] if counts(job.solver, row) else job.time_limit for row in rows])
    totals = {key: sum(row[key] for row in rows) for key in ("claimed", "verified", "wrong")}
    score = float(np.exp(np.mean(np.log(times + SHIFT))) - SHIFT)
    return {"solver": job.solver, "of": len(rows), **totals, "score": score, "rows": rows}


def totals_table(runs: list[Run]) -> str:
    keys = ["solver", "of", "claimed", "verified", "wrong", "score"]
    header = ["Solver", "Models", "Claimed", "Verified", "Wrong status", "Score (s)"]
    return markdown(header, [[run[key] for key in keys] for run in runs])


def times_table(runs: list[Run]) -> str:
    """Seconds for each model, with the best in bold. The runs list the same models in the same order."""
    lines = []
    for rows in zip(*(run["rows"] for run in runs), strict=True):
        times = [row["seconds"] if counts(run["solver"], row) else None for run, row in zip(runs, rows, strict=True)]
        best = min((seconds for seconds in times if seconds is not None), default=None)
        lines.append([rows[0]["name"], *(_cell(row, seconds, best) for row, seconds in zip(rows, times, strict=True))])
    table = markdown(["Model", *(run["solver"] for run in runs)], lines)
    return f"{table}\nSeconds, the best in bold. † marks an answer that its solver accepts and our check does not.\n"


def save(runs: list[Any], path: Path | None) -> None:
    if path is not None:
        path.write_text(json.dumps(runs, indent=1))


def _cell(row: Row, seconds: float | None, best: float | None) -> str:
    if seconds is None:
        if row["claimed"]:
            return "failed check"
        if row["wrong"]:
            return f"wrong: {row['status']}"
        is_late = row["status"] in ("optimal", "overran", *PROOFS) or "time" in row["status"]
        return "time limit" if is_late else row["status"]
    text = f"**{seconds:.3g}**" if seconds == best else f"{seconds:.3g}"
    return text if row["verified"] else f"{text} †"
