"""RPDLP, HiGHS and OSQP as objects that take a change of the data and solve again, each by its own means."""

from typing import Any, Protocol

import numpy as np
import solvers
from conic_form import upper_triangle
from models import Data
from solvers import Job

Found = tuple[bool, int, Any, Any]  # whether it claims an optimum, the iterations, x and y


class Resolver(Protocol):
    def __init__(self, job: Job, data: Data) -> None: ...

    def update(self, data: Data, changes: Data) -> None:
        """`data` is the whole model, with the changes made."""

    def solve(self) -> Found: ...


class Rpdlp:
    def __init__(self, job: Job, data: Data) -> None:
        from rpdlp_plugin import Problem, Solver

        self._solver = Solver(Problem(**data), **solvers.rpdlp_options(job))

    def update(self, data: Data, changes: Data) -> None:
        self._solver.update(**changes)

    def solve(self) -> Found:
        result = self._solver.solve()
        return result.status == "optimal", result.iterations, result.x, result.y


class Highs:
    """Simplex keeps its basis. On a QP, HiGHS runs its active-set method."""

    def __init__(self, job: Job, data: Data) -> None:
        self._highs, self._time_limit = solvers.loaded_highs(job, data), job.time_limit
        self._highs.setOptionValue("qp_allow_hot_start", True)

    def update(self, data: Data, changes: Data) -> None:
        rows, cols = (np.arange(size, dtype=np.int32) for size in data["A"].shape)
        if "c" in changes:
            self._highs.changeColsCost(len(cols), cols, data["c"])
        if "row_lower" in changes:
            self._highs.changeRowsBounds(len(rows), rows, data["row_lower"], data["row_upper"])
        if "P" in changes:
            solvers.pass_hessian(self._highs, data["P"])

    def solve(self) -> Found:
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + self._time_limit)  # its clock runs on between solves
        highs.run()
        info, solution = highs.getInfo(), highs.getSolution()
        iterations = max(info.simplex_iteration_count, info.qp_iteration_count)
        return highs.getModelStatus().name == "kOptimal", iterations, solution.col_value, solution.row_dual


class Osqp:
    def __init__(self, job: Job, data: Data) -> None:
        self._osqp, self._rows = solvers.loaded_osqp(job, data), data["A"].shape[0]

    def update(self, data: Data, changes: Data) -> None:
        if "c" in changes:
            self._osqp.update(q=data["c"])
        if "row_lower" in changes:
            _, lower, upper = solvers.osqp_bounds(data)
            self._osqp.update(l=lower, u=upper)
        if "P" in changes:
            self._osqp.update(Px=upper_triangle(data).data)

    def solve(self) -> Found:
        found = self._osqp.solve(raise_error=False)
        return found.info.status == "solved", found.info.iter, found.x, -np.array(found.y, float)[: self._rows]


PEERS: dict[str, type[Resolver]] = {"highs-simplex": Highs, "osqp": Osqp}
