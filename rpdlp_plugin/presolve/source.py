"""The input model as kernels take it, and the choice between compiling and interpreting them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Indices, Mask, Vector
from rpdlp_plugin.runtime.jit import interpreted

MOST_INTERPRETED = 120  # nonzeros, rows and columns together
_NO_INDICES = np.zeros(0, np.int32)


class Source(NamedTuple):
    cost: Vector
    starts: Indices
    rows: Indices
    values: Vector
    row_lower: Vector
    row_upper: Vector
    col_lower: Vector
    col_upper: Vector
    in_cone: Mask
    p_starts: Indices  # empty without P
    p_rows: Indices
    p_values: Vector


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """numba compiles anew for each mix of writable and read-only arrays, so it is shown only one."""
    view = array.view()
    view.flags.writeable = False
    return view


def as_source(model: Model) -> Source:
    A, P = model.A, model.P
    in_cone = np.zeros(model.num_rows, np.bool_)
    in_cone[model.cones.rows] = True
    curvature = (_NO_INDICES, _NO_INDICES, np.zeros(0)) if P is None else (P.indptr, P.indices, P.data)
    bounds = (model.row_lower, model.row_upper, model.col_lower, model.col_upper)
    return Source(*map(_read_only, (model.c, A.indptr, A.indices, A.data, *bounds, in_cone, *curvature)))


def is_worth_compiling(model: Model) -> bool:
    curvature = 0 if model.P is None else model.P.nnz
    return bool(model.A.nnz + curvature + model.num_rows + model.num_cols > MOST_INTERPRETED)


def call(function: Callable[..., Any], compiled: bool, *arguments: Any) -> Any:
    if compiled:
        return function(*arguments)
    with np.errstate(all="ignore"):
        return interpreted(function)(*arguments)
