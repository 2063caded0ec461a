"""A solver that is kept between solves of related problems."""

from dataclasses import replace
from typing import Any

from rpdlp_plugin.carryover import Carryover
from rpdlp_plugin.pipeline import solve_with
from rpdlp_plugin.problem import Problem
from rpdlp_plugin.result import Result
from rpdlp_plugin.settings import Settings, canonical_options

_PROBLEM_ARGUMENTS = (
    "c", "A", "row_lower", "row_upper", "col_lower", "col_upper", "P",
    "offset", "maximize", "row_names", "col_names", "cones",
)  # fmt: skip


class Solver:
    """Solves `problem` again after `update`, or any other problem given to `solve`.

    Each solve starts from the last one's point, scaling, metric and symbolic factorisation, wherever they still
    hold. That only saves time: the answer is certified afresh. One thread at a time may use a solver.
    """

    def __init__(self, problem: Problem | None = None, **options: Any) -> None:
        Settings.from_options(options)
        self.problem = problem
        self._options = canonical_options(options)
        self._last: Result | None = None
        self._carryover = Carryover()

    def update(self, **changes: Any) -> None:
        """Replace parts of the problem, named as the arguments of `Problem` are."""
        if self.problem is None:
            raise ValueError("the solver has no problem to update yet")
        self.problem = Problem(**{name: getattr(self.problem, name) for name in _PROBLEM_ARGUMENTS} | changes)

    def solve(self, problem: Problem | None = None, **options: Any) -> Result:
        """Solve `problem`, which then becomes the solver's, or the present one. The options hold for this call only."""
        problem = self.problem if problem is None else problem
        if not isinstance(problem, Problem):
            raise TypeError(f"the solver needs a Problem, not {type(problem).__name__}")
        self.problem, last = problem, self._last
        options = self._options | canonical_options(options)
        if options.get("warm_start") is None and last is not None and problem.shape == (len(last.y), len(last.x)):
            options["warm_start"] = last
        settings = Settings.from_options(options)
        # Taken out while in use, so that an exception leaves nothing half made.
        carryover, self._carryover, self._last = self._carryover, Carryover(), None
        result = solve_with(problem, settings, carryover)
        self._options.pop("warm_start", None)
        if result.ray is not None:  # steps learned along a ray are no guide to an optimum
            carryover.drop_values()
        self._carryover, self._last = carryover, _own_copy(result)
        return result

    def __getstate__(self) -> dict[str, Any]:
        """Factors hold addresses of compiled code, so a copy starts with the point alone."""
        return self.__dict__ | {"_carryover": Carryover()}


def _own_copy(result: Result) -> Result:
    """The caller may write to the arrays that it was given."""
    return replace(result, x=result.x.copy(), y=result.y.copy(), history=[])
