"""What CVXPY is in the middle of when it calls us. It tells a solver nothing of that, so the stack is read.

An ordinary solve never looks, and where a CVXPY release has other names nothing is found.
"""

import os
import sys
from types import FrameType
from typing import Any


def hide_wrappers_from_warnings() -> None:
    """CVXPY blames a warning on the first caller outside it. That should be the user, and not a wrapper of ours."""
    warn: Any = sys.modules.get("cvxpy.utilities.warn")
    folder = os.path.dirname(__file__)
    if getattr(warn, "_CVXPY_SKIP_PREFIXES", None):
        warn._CVXPY_SKIP_PREFIXES += (folder,)
    elif is_internal := getattr(warn, "_is_internal_frame", None):
        warn._is_internal_frame = lambda name: name.startswith(folder) or is_internal(name)


def _is_running(*functions: str) -> bool:
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        if frame.f_code.co_name in functions and frame.f_globals.get("__name__", "").startswith("cvxpy."):
            return True
        frame = frame.f_back
    return False


def is_bisecting() -> bool:
    return _is_running("bisect")


def more_solves_follow() -> bool:
    """Whether this solve is one step of `qcp=True`'s bisection or of a `solver_path`."""
    return _is_running("bisect", "_solve_solver_path")
