"""One solve for linopy: the keywords, the warm start, the files and the status."""

from collections.abc import Mapping
from typing import Any

from linopy import constants

from rpdlp_plugin.interfaces.hosting import is_loadable, solve_for_host
from rpdlp_plugin.interfaces.linopy_backend.warm_start import solve_warm
from rpdlp_plugin.interfaces.solver import Solver
from rpdlp_plugin.model import Problem, Result, Status
from rpdlp_plugin.model.settings import canonical_options, flag


def relaxes(given: Mapping[str, Any]) -> bool:
    """The keyword `relax_integrality`. The rest are checked too, before the model is translated."""
    Solver(**_options(given))
    return flag("relax_integrality", given.get("relax_integrality") or False)


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The log is printed by default, as by linopy's other solvers."""
    options = {name: value for name, value in given.items() if value is not None and name != "relax_integrality"}
    return {"verbose": True} | canonical_options(options)


def _outcome(status: Status, has_point: bool) -> tuple[str, str]:
    """linopy's status and termination condition. It loads the point when the first is "ok"."""
    if status is Status.INTERRUPTED:
        return "ok" if has_point else "aborted", "user_interrupt"
    if status is Status.STALLED:
        return ("ok", "suboptimal") if has_point else ("warning", "other")
    return "ok" if has_point else "warning", status.value


def run(
    problem: Problem, model: Any, labels: tuple[Any, Any], given: Mapping[str, Any], files: Mapping[str, Any]
) -> tuple[Result, constants.Status]:
    core = _options(given)
    for theirs, ours in ("warmstart_fn", "warm_start"), ("log_fn", "log_file"):
        if files.get(theirs) is not None:
            core[ours] = files[theirs]
    result = solve_for_host(Solver(), problem, core) if model is None else solve_warm(model, problem, core, labels)
    for path in filter(None, map(files.get, ("solution_fn", "basis_fn"))):
        result.save(path)
    status = constants.Status.process(*_outcome(result.status, is_loadable(result, core)))
    status.legacy_status = f"{result.status}: {result.message}"
    return result, status
