"""What CVXPY is in the middle of when it calls us. It tells a solver nothing of that, so the stack is read.

An ordinary solve never looks, and where a CVXPY release has other names nothing is found.
"""

import sys
from types import FrameType
from typing import Any


def variables_of(*functions: str) -> dict[str, Any] | None:
    """The local variables of the nearest of these CVXPY functions that is running."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        if frame.f_code.co_name in functions and frame.f_globals.get("__name__", "").startswith("cvxpy."):
            return dict(frame.f_locals)
        frame = frame.f_back
    return None


def is_bisecting() -> bool:
    return variables_of("bisect") is not None


def more_solves_follow() -> bool:
    """Whether this solve is one step of `qcp=True`'s bisection or of a `solver_path`."""
    return variables_of("bisect", "_solve_solver_path") is not None
