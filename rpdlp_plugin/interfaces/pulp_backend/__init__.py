"""RPDLP for PuLP 3 and 4. Importing this package makes `pulp.RPDLP()` and `pulp.getSolver("RPDLP")` work.

The start-up hook imports it into every PuLP process, so the core is left until the first solve.
"""

import pulp

from rpdlp_plugin.interfaces.pulp_backend.solver import RPDLP

__all__ = ["RPDLP", "PulpSolver"]

PulpSolver = RPDLP


def _register() -> None:
    """PuLP has chosen its default solver by now. PuLP 3 has the list that `addSolver` extends, but not the function."""
    known = getattr(pulp.apis, "_all_solvers", None)
    if known is None or all(solver.name != RPDLP.name for solver in known):
        if hasattr(pulp.apis, "addSolver"):
            pulp.apis.addSolver(RPDLP)
        elif isinstance(known, list):
            known.append(RPDLP)
    setattr(pulp, RPDLP.name, RPDLP)


_register()
