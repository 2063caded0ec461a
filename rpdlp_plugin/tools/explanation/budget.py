"""The time that an explanation may take, and the solves that spend it."""

from dataclasses import replace
from typing import Any

from rpdlp_plugin.driver.pipeline import run
from rpdlp_plugin.integer.search import solve_integer
from rpdlp_plugin.model import Limits, Model, Problem, Result, Settings, Status


class Budget(Limits):
    def __init__(self, time_limit: float | None, tol: float, threads: int | None) -> None:
        self._settings = Settings.from_options({"time_limit": time_limit, "tol": tol, "threads": threads})
        super().__init__(self._settings)
        self.tol = self._settings.tol

    def solve(self, problem: Model | Problem, share: float, **options: Any) -> Result:
        """Within this share of the time that is left. Ctrl-C ends the whole budget."""
        if isinstance(problem, Model):
            bounds = problem.row_lower, problem.row_upper, problem.col_lower, problem.col_upper
            problem = Problem(problem.c, problem.A, *bounds, problem.P, cones=problem.cones)
        result = run(problem, replace(self._settings, **options, time_limit=share * self.seconds_left))
        if result.status is Status.INTERRUPTED:
            self.interrupted = True
        return result

    def solve_integer(self, problem: Problem) -> Result:
        return solve_integer(problem, replace(self._settings, time_limit=self.seconds_left), None, run)
