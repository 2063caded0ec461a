"""RPDLP for CVXPY. Importing this package makes `problem.solve(solver="RPDLP")` work.

The start-up hook imports it into every CVXPY process, so the core is left until the first solve.
"""

import cvxpy
from cvxpy.reductions.solvers import defines

from cvxpy_backend.callers import hide_wrappers_from_warnings
from cvxpy_backend.default import follow_environment, set_cvxpy_default
from cvxpy_backend.requires_grad import wrap_problem
from cvxpy_backend.solver import CVXPY_VERSION, NAME, RPDLP

__all__ = ["RPDLP", "set_cvxpy_default"]


def _register() -> None:
    """Go last in every list, which leaves CVXPY's default choice as it was.

    The name stays out of `settings.SOLVERS`, where it would make CVXPY refuse `solver=RPDLP()`. From 1.9,
    `INSTALLED_SOLVERS` serves only to find a default of last resort, so it stays out of that too.
    """
    defines.SOLVER_MAP_CONIC[NAME] = RPDLP()
    older = [defines.INSTALLED_SOLVERS] if CVXPY_VERSION < (1, 9) else []
    for names in (defines.CONIC_SOLVERS, defines.INSTALLED_CONIC_SOLVERS, *older):
        if NAME not in names:
            names.append(NAME)
    setattr(cvxpy, NAME, NAME)


_register()
wrap_problem()
hide_wrappers_from_warnings()
follow_environment()
