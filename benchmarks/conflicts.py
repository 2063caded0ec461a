"""The conflicts that `explain` finds in infeasible LPs, each checked by HiGHS's simplex method.

A conflict is confirmed when HiGHS finds its rows and bounds infeasible by themselves. A claim that it is minimal is
tried by leaving out its members one at a time (at most --removals of them, evenly spread).
"""

import argparse
import sys
import time

import highspy
import numpy as np
import scipy.sparse as sp
from models import BOUNDS
from sources import add_models_argument, chosen
from tables import markdown

from rpdlp_plugin import Problem, explain
from rpdlp_plugin.runtime.highs import quiet_highs

VERDICTS = {highspy.HighsModelStatus.kInfeasible: "confirmed", highspy.HighsModelStatus.kOptimal: "FEASIBLE"}


def highs_status(problem, rows, bounds):
    """Of the model with only these rows, and these (column, side) bounds."""
    A, cols = sp.csr_array(problem.A)[np.array(rows, int), :], problem.shape[1]
    box = {"lower": np.full(cols, -np.inf), "upper": np.full(cols, np.inf)}
    for col, side in bounds:
        box[side][col] = getattr(problem, f"col_{side}")[col]
    highs = quiet_highs()
    highs.setOptionValue("solver", "simplex")
    highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    highs.addVars(cols, box["lower"], box["upper"])
    highs.addRows(len(rows), problem.row_lower[rows], problem.row_upper[rows], A.nnz, A.indptr[:-1], A.indices, A.data)
    highs.run()
    return highs.getModelStatus()


def check(problem, found, removals):
    """What HiGHS says of the conflict, and how many of the members tried it finds needless."""
    rows, bounds = [part.index for part in found.constraints], [(part.index, part.side) for part in found.bounds]
    infeasible = highspy.HighsModelStatus.kInfeasible
    members = rows + bounds
    tried = members[:: -(-len(members) // removals)] if found.minimal else []
    rests = (([row for row in rows if row != out], [bound for bound in bounds if bound != out]) for out in tried)
    needless = sum(highs_status(problem, *rest) == infeasible for rest in rests)
    return VERDICTS.get(highs_status(problem, rows, bounds), "undecided"), needless


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_models_argument(parser)
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each explanation")
    parser.add_argument("--removals", type=int, default=20, help="members to leave out of each minimal conflict")
    arguments = parser.parse_args()
    if not arguments.models:
        parser.error("give MPS files of infeasible models, or a folder of them")
    table, confirmed, minimal = [], 0, 0
    for source in chosen(arguments, []):
        data = source.load()
        problem = Problem(data["c"], data["A"], **{key: data[key] for key in BOUNDS})
        started = time.perf_counter()
        found = explain(problem, time_limit=arguments.time_limit, threads=1)
        seconds, verdict = time.perf_counter() - started, ""
        if found.status == "infeasible":
            verdict, needless = check(problem, found, arguments.removals)
            holds = verdict == "confirmed"
            confirmed += holds and found.verified
            minimal += holds and found.minimal and not needless
            verdict += f", {needless} NEEDLESS" if needless else ""
        counts = problem.shape[0], len(found.constraints), len(found.bounds)
        table.append([source.name, found.status, *counts, found.verified, found.minimal, f"{seconds:.2f}", verdict])
        print(*table[-1], file=sys.stderr, flush=True)
    header = ["model", "status", "rows", "rows named", "bounds named", "verified", "minimal", "seconds", "HiGHS"]
    print(markdown(header, [[str(cell) for cell in row] for row in table]))
    print(f"\n{confirmed} of {len(table)} verified and confirmed; {minimal} of those minimal")


if __name__ == "__main__":
    main()
