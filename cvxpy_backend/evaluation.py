"""A compiled CVXPY program's data at its parameters' present values.

These are the numbers of `apply_parameters`, which builds a dozen SciPy matrices on the way. For a small model that is
solved again and again, those take longer than the solve.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy import settings as keys
from cvxpy.lin_ops.lin_op import CONSTANT_ID
from numpy.typing import NDArray


def has_tensors(program: Any) -> bool:
    """Whether the data are stored as linear maps of the Parameters. CVXPY's `DIFFENGINE` backend stores none."""
    return hasattr(program, "reduced_A")


def evaluated(program: Any) -> dict[str, Any]:
    """minimise x'Px/2 + c'x + offset with b - Ax in the cones, under CVXPY's keys."""
    parameters, num_cols = parameter_vector(program), program.x.size
    costs = (program.q if hasattr(program, "q") else program.c) @ parameters
    values, rows, start, num_rows = _entries(program.reduced_A, parameters, num_cols + 1)
    end, b = start[-2], np.zeros(num_rows)
    b[rows[end:]] = values[end:]  # the last column holds the constants
    A = sp.csc_array((-values[:end], rows[:end], start[:-1]), shape=(num_rows, num_cols))
    data = {keys.C: costs[:-1], keys.OFFSET: costs[-1], keys.A: A, keys.B: b}
    if program.P is not None:
        data[keys.P] = sp.csc_array(_entries(program.reduced_P, parameters, num_cols)[:3], shape=(num_cols, num_cols))
    return data


def parameter_vector(program: Any, deltas: dict[int, Any] | None = None) -> NDArray[np.float64]:
    """The Parameters' values and a 1 for the constants; or their `deltas`, by id, and a 0."""
    vector = np.full(program.total_param_size + 1, float(deltas is None))
    for key, first in program.param_id_to_col.items():
        if key != CONSTANT_ID:
            value = np.ravel(program.id_to_param[key].value if deltas is None else deltas[key], order="F")
            vector[first : first + program.param_id_to_size[key]] = value
    return vector


def _entries(tensor: Any, parameters: NDArray[np.float64], num_cols: int) -> tuple[NDArray[np.float64], Any, Any, int]:
    """The values, rows and column starts of one of the program's matrices, and its height."""
    tensor.cache()
    if tensor.problem_data_index is None:
        return np.zeros(0), np.zeros(0, np.int32), np.zeros(num_cols + 1, np.int32), 0
    rows, start, (num_rows, _) = tensor.problem_data_index
    index = np.int32 if max(len(rows), num_rows) < 2**31 else np.int64
    return tensor.reduced_mat @ parameters, rows.astype(index), start.astype(index), int(num_rows)
