"""RPDLP behind Pyomo's new solver interface."""

import re
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from numbers import Integral
from typing import TYPE_CHECKING, Any

from pyomo.common.config import Bool, ConfigValue, Path
from pyomo.common.timing import HierarchicalTimer

from pyomo_backend import compat

if TYPE_CHECKING:
    from pyomo_backend.warm_start import Memory

# Fields of the configuration that are also options of the solve.
_OPTION_FIELDS = ("time_limit", "threads", "relax_integrality", "warmstart", "rel_gap", "abs_gap", "mip_gap")


def _make_config() -> Any:
    config = compat.BranchAndBoundConfig()
    config.declare("relax_integrality", ConfigValue(False, Bool, "Treat discrete variables as continuous."))
    starts = "True starts from the variables' values and the `dual` suffix, False cold, and None from the last solve."
    config.declare("warmstart", ConfigValue(None, Bool, starts))
    config.declare("logfile", ConfigValue(None, Path(), "A file to write the solver's log to."))
    return config


class RPDLP(compat.SolverBase):
    """Solves convex models, and linear ones with integers.

    A keyword of the constructor or of `solve` is a field of `config`, or else one of RPDLP's options.
    """

    CONFIG = _make_config()

    def __init__(self, **keywords: Any) -> None:
        name = keywords.pop("name", "rpdlp")
        fields, options = self._split(keywords)
        super().__init__(name=name, solver_options=options, **fields)
        self._memory: Memory | None = None  # made at the first solve, which is when the core is imported

    def available(self) -> Any:
        return compat.Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        from rpdlp_plugin import __version__

        return tuple(int(part) for part in re.findall(r"\d+", __version__)[:3])

    def is_persistent(self) -> bool:
        return False

    def solve(self, model: Any, **keywords: Any) -> Any:
        from pyomo_backend.run import paused_collector, timed

        started = time.perf_counter()
        results = self._solve_without_loading(model, {}, keywords)
        config = results[compat.CONFIG_FIELD]
        if config.load_solutions:
            with timed(results.timing_info.timer, "load"), paused_collector():
                results.solution_loader.load_solution()
        results.timing_info.wall_time = time.perf_counter() - started
        return results

    def _solve_without_loading(self, model: Any, standing: Mapping[str, Any], keywords: Mapping[str, Any]) -> Any:
        """`standing` holds the classic interface's own options, which rank between `config` and `keywords`."""
        from pyomo_backend.options import merge_options
        from pyomo_backend.results import describe, new_results
        from pyomo_backend.run import run
        from pyomo_backend.warm_start import Memory

        timestamp = datetime.now(UTC)
        fields, given = self._split(keywords)
        config = self.config(value=fields, preserve_implicit=True)
        options = merge_options(
            [
                {name: self.config[name] for name in _OPTION_FIELDS if name in self.config},
                self.config.solver_options.value(),
                standing,
                given,
                {name: config[name] for name in _OPTION_FIELDS if name in fields},
            ]
        )
        config.solver_options.set_value(options.core)
        timer = HierarchicalTimer() if config.timer is None else config.timer
        self._memory = self._memory or Memory()
        outcome = run(model, options, config, timer, self._memory)
        solution = outcome.solution
        if config.raise_exception_on_nonoptimal_result and solution.result.status != "optimal":
            raise compat.NoOptimalSolutionError(
                f"RPDLP did not find an optimal solution ({describe(solution)}). "
                "Set raise_exception_on_nonoptimal_result=False to get the results."
            )

        results = new_results(solution, options.tol)
        results.solver_name = self.name
        results.solver_version = self.version()
        results.solver_log = outcome.log
        results[compat.CONFIG_FIELD] = config
        results.timing_info.start_timestamp = timestamp
        results.timing_info.timer = timer
        return results

    def _split(self, keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Separate the fields of the configuration from the options."""
        given = {name: value for name, value in keywords.items() if value is not None}
        options = dict(given.pop("solver_options", {}))
        fields = {name: given.pop(name) for name in list(given) if name in self.CONFIG}
        if isinstance(fields.get("tee"), Integral):  # libraries pass 0 and 1, which the configuration refuses
            fields["tee"] = bool(fields["tee"])
        return fields, options | given
