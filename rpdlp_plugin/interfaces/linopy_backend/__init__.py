"""RPDLP for linopy and PyPSA. Importing this package makes `model.solve(solver_name="rpdlp")` work.

linopy has no way to add a solver, so its own tables are extended, once all of them are seen to be as expected.
The start-up hook imports this into every linopy process, so the core is left until the first solve.
"""

import enum
import logging
import re
from functools import reduce
from typing import Any

import linopy

NAME, _MEMBER = "rpdlp", "RPDLP"
_OLDEST = 0, 9
# What must be found in linopy.solvers before anything there is changed.
_RELIED_ON = {
    "SolverName": enum.EnumType,
    "SolverFeature": enum.EnumType,
    "_SOLVER_PROBE_ORDER": tuple,
    "QUADRATIC_SOLVERS": list,
    "NO_SOLUTION_FILE_SOLVERS": list,
    "_QuadraticSolvers._filter": frozenset,
    **dict.fromkeys(("available_solvers.refresh", "quadratic_solvers.refresh", "licensed_solvers.refresh"), object),
    **dict.fromkeys(("Solver._build_direct", "Solver._build_file", "Solver._run_direct", "Solver._run_file"), object),
    **dict.fromkeys(("Solver._make_result", "Solver._cache_model_labels", "_solution_from_labels"), object),
    **dict.fromkeys(("Solver._validate_model", "_iter_sos_sets", "_names_to_labels", "FILE_IO_APIS"), object),
}


def _objection(host: Any) -> str | None:
    version = str(getattr(host, "__version__", "of unknown version"))
    if (0, 0) < tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST:  # a build without a number says 0.0
        return f"this is linopy {version}, and RPDLP needs {_OLDEST[0]}.{_OLDEST[1]} or later"
    for path, kind in _RELIED_ON.items():
        found = reduce(lambda owner, name: getattr(owner, name, None), ["solvers", *path.split(".")], host)
        if found is None or not isinstance(found, kind):
            return f"linopy {version} does not have linopy.solvers.{path} as RPDLP knows it"
    return None


def _add_member(names: Any) -> None:
    """In place, so that whoever has imported the enum already sees it too."""
    member = object.__new__(names)
    member._name_, member._value_, member._sort_order_ = _MEMBER, NAME, len(names)
    type.__setattr__(names, _MEMBER, member)
    names._member_map_[_MEMBER] = names._value2member_map_[NAME] = member
    names._member_names_.append(_MEMBER)


def _register() -> None:
    """Go last in the order of probing, which leaves linopy's default solver as it was."""
    if (objection := _objection(linopy)) is not None:
        logging.getLogger("rpdlp_plugin").warning("RPDLP is not available in linopy: %s", objection)
        return
    solvers = linopy.solvers
    if NAME in solvers._SOLVER_PROBE_ORDER:
        return
    from rpdlp_plugin.interfaces.linopy_backend.solver import RPDLP, answering_for_rpdlp

    linopy.Model.compute_infeasibilities = answering_for_rpdlp(linopy.Model.compute_infeasibilities)
    _add_member(solvers.SolverName)
    setattr(solvers, _MEMBER, RPDLP)
    solvers._SOLVER_PROBE_ORDER += (NAME,)
    solvers.QUADRATIC_SOLVERS.append(NAME)
    solvers.NO_SOLUTION_FILE_SOLVERS.append(NAME)
    solvers._QuadraticSolvers._filter |= {NAME}
    for listing in (solvers.available_solvers, solvers.quadratic_solvers, solvers.licensed_solvers):
        listing.refresh()


_register()
