"""The time that an explanation may take, and the solves that spend it."""

import math
import time
from typing import Any

from rpdlp_plugin.model import Model
from rpdlp_plugin.pipeline import solve
from rpdlp_plugin.problem import Problem
from rpdlp_plugin.result import Result, Status
from rpdlp_plugin.settings import Settings


class Budget:
    def __init__(self, time_limit: float | None, tol: float, threads: int | None) -> None:
        settings = Settings.from_options({"time_limit": time_limit, "tol": tol, "threads": threads})
        self._deadline = time.perf_counter() + (math.inf if settings.time_limit is None else settings.time_limit)
        self._options = {"tol": settings.tol, "threads": settings.threads}
        self.tol = settings.tol

    @property
    def left(self) -> float:
        return max(self._deadline - time.perf_counter(), 0.0)

    def solve(self, problem: Model | Problem, share: float, **options: Any) -> Result:
        """Within this share of the time that is left. Ctrl-C ends the whole budget."""
        if isinstance(problem, Model):
            bounds = problem.row_lower, problem.row_upper, problem.col_lower, problem.col_upper
            problem = Problem(problem.c, problem.A, *bounds, problem.P, cones=problem.cones)
        result = solve(problem, **self._options | options, time_limit=share * self.left)
        if result.status is Status.INTERRUPTED:
            self._deadline = 0.0
        return result
