"""Do models keep their optimal value when rows and columns change units at random?

    python benchmarks/rescaled.py FOLDER [--orders 6] [--seed 0] [--solvers rpdlp highs-ipx]

Each row and column is multiplied by its own 10^U(-3, 3). The true status and value come from HiGHS's simplex on the
model as it was. A value is kept if the status is optimal and it is within 1e-5 of the true one, relative to the larger
of 1 and its size. "Value off" is an optimal status with any other value, and "wrong status" a verdict that is not the
true one. The first table lists the models that were not kept.
"""

import sys
import zlib
from contextlib import ExitStack, closing

import models
import numpy as np
import scipy.sparse as sp
import scoring
import sources
from checks import PROOFS, objective
from cone_groups import groups_of
from solvers import Answer, Job
from tables import markdown
from worker import Worker

VALUE_TOLERANCE = 1e-5
OUTCOMES = ("kept", "value off", "unsolved", "wrong status", "no reference")


def rescale(data: models.Data, orders: float, rng: np.random.Generator) -> models.Data:
    """The same model in other units: rows are multiplied by `rows`, and the old x is `cols` times the new."""
    rows, cols = (10 ** rng.uniform(-orders / 2, orders / 2, size) for size in data["A"].shape)
    for group in groups_of(data):
        rows[group.rows] = rows[group.rows[:, :1]]  # a cone keeps its shape only under a common factor
    left, right = sp.diags_array(rows), sp.diags_array(cols)
    scaled = data | {"c": cols * data["c"], "A": sp.csc_array(left @ data["A"] @ right)}
    for side in ("lower", "upper"):
        scaled[f"row_{side}"], scaled[f"col_{side}"] = data[f"row_{side}"] * rows, data[f"col_{side}"] / cols
    if data["P"] is not None:
        scaled["P"] = sp.csc_array(right @ data["P"] @ right)
    return scaled


def outcome(truth: Answer, answer: Answer, value_error: float | None) -> str:
    verdicts = ("optimal", *PROOFS)
    if truth.status not in verdicts:
        return "no reference"
    if answer.status == "infeasible_or_unbounded" and truth.status == "optimal":
        return "wrong status"
    if answer.status not in verdicts:
        return "unsolved"
    if answer.status != truth.status:
        return "wrong status"
    return "kept" if value_error is None or value_error <= VALUE_TOLERANCE else "value off"


def value_error(data: models.Data, truth: Answer, scaled: models.Data, answer: Answer) -> float | None:
    if truth.status != "optimal" or answer.x is None or answer.x.shape != truth.x.shape:
        return None
    value = objective(data, truth.x)
    return abs(objective(scaled, answer.x) - value) / max(1.0, abs(value))


def main() -> None:
    parser = scoring.command_line(__doc__, tol=1e-8, time_limit=10, default_solvers=["rpdlp"])
    sources.add_models_argument(parser)
    parser.add_argument("--orders", type=float, default=6, help="orders of magnitude that the factors span")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--reference", default="highs-simplex", choices=["highs-simplex", "highs-ipx", "clarabel"])
    arguments = parser.parse_args()

    jobs, lost = scoring.jobs_of(arguments), []
    totals = {job.solver: dict.fromkeys(OUTCOMES, 0) for job in jobs}
    with ExitStack() as stack:
        reference_job = Job(arguments.reference, 1e-9, max(60, arguments.time_limit), 1)
        reference, *workers = (stack.enter_context(closing(Worker(job))) for job in (reference_job, *jobs))
        for name, load in sources.chosen(
            arguments, sources.generated(models.LPS, [1000 if arguments.quick else 20_000])
        ):
            data = load()
            scaled = rescale(data, arguments.orders, np.random.default_rng([arguments.seed, zlib.crc32(name.encode())]))
            truth = reference.solve(data)
            for worker in workers:
                solver, answer = worker.job.solver, worker.solve(scaled)
                error = value_error(data, truth, scaled, answer)
                word = outcome(truth, answer, error)
                totals[solver][word] += 1
                print(f"{name:24} {solver:16} {word:13} {answer.seconds:8.3f} s", file=sys.stderr)
                if word != "kept":
                    lost.append([name, solver, word, answer.status, error, answer.seconds])
    if lost:
        print(markdown(["Model", "Solver", "Outcome", "Status", "Error in value", "Seconds"], lost))
    rows = [[solver, sum(counts.values()), *counts.values()] for solver, counts in totals.items()]
    print(markdown(["Solver", "Models", *map(str.capitalize, OUTCOMES)], rows), end="")


if __name__ == "__main__":
    main()
