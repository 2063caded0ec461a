"""CVXPY's cones as RPDLP's. They take the last rows: second-order, semidefinite, exponential, then power."""

from typing import Any

import numpy as np
from cvxpy.constraints import PSD

from rpdlp_plugin.model.cones import EXP, POWER, SOC, Cones, triangle_size
from rpdlp_plugin.model.cones import PSD as SEMIDEFINITE


def cones_of(dims: Any, num_rows: int) -> Cones | None:
    counts = len(dims.soc), len(dims.psd), dims.exp, len(dims.p3d)
    if not any(counts):
        return None
    sizes = [0, *dims.soc, *map(triangle_size, dims.psd)] + [3] * (dims.exp + len(dims.p3d))
    start = np.cumsum(sizes, dtype=np.int32)
    kind = np.array([SOC, SEMIDEFINITE, EXP, POWER], np.int8).repeat(counts)
    alpha = np.zeros(len(kind))
    alpha[len(kind) - len(dims.p3d) :] = dims.p3d
    return Cones(start, np.arange(num_rows - start[-1], num_rows, dtype=np.int32), kind, alpha)


def rows_in(constraint: Any) -> int:
    """The number of rows that a constraint of CVXPY's cone program takes."""
    return triangle_size(constraint.shape[0]) if isinstance(constraint, PSD) else int(constraint.size)
