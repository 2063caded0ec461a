"""One solve for linopy: the warm start, the log, the files and the status."""

from collections.abc import Mapping
from typing import Any

from linopy import constants

from rpdlp_plugin.interfaces.hosting import is_loadable, solve_for_host
from rpdlp_plugin.interfaces.linopy_backend.options import Options
from rpdlp_plugin.interfaces.linopy_backend.warm_start import solve_warm
from rpdlp_plugin.interfaces.solver import Solver
from rpdlp_plugin.model import Problem, Result, Status

# linopy's status and termination condition. It loads the point when the first is "ok".
_WITH_A_POINT = {
    Status.OPTIMAL: ("ok", "optimal"),
    Status.TIME_LIMIT: ("ok", "time_limit"),
    Status.ITERATION_LIMIT: ("ok", "iteration_limit"),
    Status.INTERRUPTED: ("ok", "user_interrupt"),
    Status.STALLED: ("ok", "suboptimal"),
}
_WITHOUT = {
    Status.INFEASIBLE: ("warning", "infeasible"),
    Status.UNBOUNDED: ("warning", "unbounded"),
    Status.INFEASIBLE_OR_UNBOUNDED: ("warning", "infeasible_or_unbounded"),
    Status.TIME_LIMIT: ("warning", "time_limit"),
    Status.ITERATION_LIMIT: ("warning", "iteration_limit"),
    Status.INTERRUPTED: ("aborted", "user_interrupt"),
    Status.STALLED: ("warning", "other"),
}


def run(
    problem: Problem, model: Any, labels: tuple[Any, Any], given: Mapping[str, Any], files: Mapping[str, Any]
) -> tuple[Result, constants.Status]:
    core = Options.of(given).core
    for theirs, ours in ("warmstart_fn", "warm_start"), ("log_fn", "log_file"):
        if files.get(theirs) is not None:
            core[ours] = files[theirs]
    result = solve_for_host(Solver(), problem, core) if model is None else solve_warm(model, problem, core, labels)
    for path in filter(None, map(files.get, ("solution_fn", "basis_fn"))):
        result.save(path)
    outcomes = _WITH_A_POINT if is_loadable(result, core) else _WITHOUT
    status = constants.Status.process(*outcomes[result.status])
    status.legacy_status = f"{result.status}: {result.message}"
    return result, status
