"""Compile every kernel that a default solve can need, by solving a few small problems.

    python -m rpdlp_plugin.interfaces.precompile [FOLDER]

The kernels go to the user's cache, and with FOLDER also there, laid out as a wheel ships them.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.derivatives.derivative import derivative
from rpdlp_plugin.interfaces.batch import solve_batch
from rpdlp_plugin.interfaces.solver import Solver
from rpdlp_plugin.linalg.blocks.finding import LEAST_NONZEROS
from rpdlp_plugin.linalg.factor.dissection import separators_of
from rpdlp_plugin.linalg.factor.graph import system_graph
from rpdlp_plugin.model import Problem, minimising_model
from rpdlp_plugin.model.cones import Cone
from rpdlp_plugin.model.settings import ENGINES
from rpdlp_plugin.presolve.bound_rows import BoundRows, single_rows
from rpdlp_plugin.runtime.native import dispatch, store, targets

_ROWS, _COLS = 30, 40
_OPTIONS: list[dict[str, Any]] = [{"algorithm": name} for name in ENGINES]


def _problems() -> Iterator[Problem]:
    """One of each class, with something for presolve to remove, one with each kind of ray, and far bounds."""
    random = np.random.default_rng(0)
    A = random.uniform(1, 2, (_ROWS, _COLS)) * (random.random((_ROWS, _COLS)) < 0.3)
    c, upper = -random.uniform(1, 2, _COLS), np.r_[0.0, np.full(_COLS - 1, 5.0)]
    for P in (None, sp.eye_array(_COLS), A.T @ A, A.T @ A + np.eye(_COLS)):
        yield Problem(c, A, row_upper=1.0, col_upper=upper, P=P)
    blocks = sp.block_diag((sp.eye_array(2), np.ones((150, 150))))  # of which only one needs its convexity checked
    yield Problem(np.ones(152), P=blocks)
    lower = np.r_[-1.0, -2.0, -6.0, np.full(_ROWS - 3, -1.0)]  # the origin is inside each cone
    for cone in [2, 0, 1], Cone("exp", [0, 1, 2]), Cone("power", [2, 1, 0], 0.3), Cone("psd", [2, 0, 1]):
        yield Problem(c, -A, lower, col_upper=upper, cones=[cone])
    yield Problem(c, np.r_[A, [A.sum(axis=0)]], np.r_[np.ones(_ROWS), 0], np.r_[np.full(_ROWS, np.inf), 1])
    yield Problem(c, A - A.mean(axis=1, keepdims=True), -1.0, 1.0)
    yield Problem(c, A, row_upper=1.0, col_upper=1e12)


def _scenarios() -> Problem:
    """Equal blocks and a linking column, just large enough to be taken as such."""
    copies = LEAST_NONZEROS // 5
    A = sp.hstack((np.ones((2 * copies, 1)), sp.kron(sp.eye_array(copies), [[1.0, 2.0], [3.0, 1.0]], "csc")))
    return Problem(np.r_[copies, np.ones(2 * copies)], A, 1.0)


def solve_examples() -> None:
    small = next(_problems())
    BoundRows(model := minimising_model(small), single_rows(model), 1.0).restore(small.c, np.zeros(_ROWS))  # for CVXPY
    Solver(scenarios := _scenarios(), max_iters=20, threads=1, presolve=False).solve()
    separators_of(system_graph(minimising_model(scenarios).A, None).graph, bool)  # for a dear factor
    batch = solve_batch(small, c=np.outer(np.linspace(1, 2, 8), small.c), threads=1)
    derivative(small, batch, threads=1).forward(c=small.c)
    for problem in _problems():
        for options in _OPTIONS:
            solver = Solver(problem, max_iters=300, threads=1, **options)
            solver.solve()
            solver.update(c=problem.c * np.linspace(1, 1.1, len(problem.c)))
            solver.solve()


def main(arguments: list[str]) -> None:
    target, started = targets.current(), time.perf_counter()

    def report(kernel: str) -> None:
        name = kernel.partition(".")[2]
        print(f"{time.perf_counter() - started:4.0f} s  compiling {name} for {target.cpu}", file=sys.stderr, flush=True)

    dispatch.before_compiling = report
    solve_examples()
    for folder in arguments:
        for name, code in dispatch.linked.items():
            store.write(Path(folder, target.folder), name, code)


if __name__ == "__main__":
    main(sys.argv[1:])
