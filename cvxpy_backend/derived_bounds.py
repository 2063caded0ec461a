"""Keep CVXPY from deriving bounds for its own variables on our behalf.

CVXPY 1.9 does so for every solver that takes bounds, and some come out wrong: a dense matrix times a free variable
has bounds of NaN, which a later product turns into 0. A hinge loss is then capped at 1, and the solver is handed a
different problem. The bounds are redundant when right, so nothing is lost without them.
"""

from functools import wraps
from typing import Any


def decline_derived_bounds(solver_name: str) -> bool:
    """Says whether it worked. Other solvers are not affected."""
    try:
        from cvxpy.utilities.solver_context import SolverInfo
    except ImportError:
        return False
    if not hasattr(SolverInfo(), "solver_supports_bounds"):
        return False
    initialise = SolverInfo.__init__

    @wraps(initialise)
    def initialise_without_bounds(self: Any, *arguments: Any, **keywords: Any) -> None:
        initialise(self, *arguments, **keywords)
        if getattr(self, "solver_name", None) == solver_name:
            self.solver_supports_bounds = False

    SolverInfo.__init__ = initialise_without_bounds
    return True
