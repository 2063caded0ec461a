"""RPDLP for CVXPY. Importing this package makes `problem.solve(solver="RPDLP")` work.

The start-up hook imports it into every CVXPY process, so the core is left until the first solve.
"""

import cvxpy
from cvxpy.reductions.solvers import defines

from cvxpy_backend.solver import NAME, RPDLP

__all__ = ["RPDLP"]


def _register() -> None:
    """Go last in every list, which leaves CVXPY's default choice as it was.

    The name stays out of `settings.SOLVERS`, where it would make CVXPY refuse `solver=RPDLP()`.
    """
    defines.SOLVER_MAP_CONIC[NAME] = RPDLP()
    for names in (defines.CONIC_SOLVERS, defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS):
        if NAME not in names:
            names.append(NAME)
    setattr(cvxpy, NAME, NAME)


_register()
