"""RPDLP behind Pyomo's classic solver interface.

Pyomo's stock wrapper of new solvers refuses several classic keywords, lets the options of one call leak into
the next, and raises on an infeasible model. So this is a real `OptSolver`.
"""

import time
from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.opt import OptSolver

from pyomo_backend.compat import CONFIG_FIELD, NoSolutionError
from pyomo_backend.libraries import declare_dual_signs
from pyomo_backend.solver import RPDLP

# Keywords about the files that other solvers exchange with Pyomo. RPDLP needs no files, and is always there.
_IGNORED = frozenset(
    {"available", "executable", "file_determinism", "io_options", "keepfiles", "output_fixed_variable_bounds"}
    | {"skip_trivial_constraints", "solnfile", "solver_io", "validate", "writer_config"}
)


class ClassicRPDLP(OptSolver):
    """What `pyomo.environ.SolverFactory("rpdlp")` returns."""

    _NAME = "rpdlp"

    def __init__(self, **keywords: Any) -> None:
        super().__init__(type=self._NAME, name=keywords.pop("name", self._NAME))
        self.set_options(self._take_options(keywords))
        keywords = {"raise_exception_on_nonoptimal_result": False} | _without_ignored(keywords)
        self._solver = RPDLP(**keywords)
        for capability in ("linear", "integer", "sos1", "sos2", "quadratic_objective", "quadratic_constraint"):
            self._capabilities[capability] = True
        declare_dual_signs(self.name)

    @property
    def config(self) -> Any:
        """The new interface's configuration, which scripts written for Pyomo's HiGHS interface set."""
        return self._solver.config

    def version(self) -> tuple[int, ...]:
        return self._solver.version()

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, model: Any, **keywords: Any) -> Any:
        from pyomo_backend.classic_results import classic_results, deliver
        from pyomo_backend.run import paused_collector, timed

        started = time.perf_counter()
        declare_dual_signs(self.name)  # again, for a library that was imported since
        suffixes = keywords.pop("suffixes", None) or ()
        report_timing, save_results = keywords.pop("report_timing", False), keywords.pop("save_results", True)
        keywords = _without_ignored(keywords)
        keywords["solver_options"] = self._take_options(keywords)
        if (limit := keywords.pop("timelimit", None)) is not None:
            keywords["time_limit"] = limit

        results = self._solver._solve_without_loading(model, self.options, keywords)
        config = results[CONFIG_FIELD]
        self._keep(results.solution_loader, config.load_solutions)
        with timed(results.timing_info.timer, "load"), paused_collector():
            classic = classic_results(results, suffixes, config.symbolic_solver_labels, save_results)
            if config.load_solutions and not save_results:
                classic.solution.clear()  # Pyomo would walk the whole model to store this empty one
            deliver(classic, results.solution_loader, config.load_solutions)
        classic.solver.wallclock_time = time.perf_counter() - started
        if report_timing:
            print(results.timing_info.timer)
        return classic

    def _keep(self, solution: Any, loads: bool) -> None:
        """A persistent solver holds on to the solution. This one must not, since that would keep the model alive."""

    def load_vars(self, vars_to_load: Iterable[Any] | None = None) -> None:
        """Load the values of the last solve, as Pyomo's direct and persistent solvers do."""
        from pyomo_backend.solution import set_values

        memory = self._solver._memory
        if memory is None or memory.answer is None:
            raise NoSolutionError("RPDLP does not currently have a valid solution: check the termination condition")
        chosen = None if vars_to_load is None else set(map(id, vars_to_load))
        set_values(pair for pair in memory.answer.pairs() if chosen is None or id(pair[0]) in chosen)

    def _take_options(self, keywords: dict[str, Any]) -> dict[str, Any]:
        options: dict[str, Any] = {}
        for name in ("solver_options", "options", "options_string"):
            given = keywords.pop(name, None) or {}
            options.update(self._options_string_to_dict(given) if isinstance(given, str) else given)
        return options


def _without_ignored(keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if name not in _IGNORED}
