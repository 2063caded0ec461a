"""The input model as kernels take it."""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Indices, Mask, Vector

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


def as_source(model: Model) -> Source:
    A, P = model.A, model.P
    in_cone = np.zeros(model.num_rows, np.bool_)
    if model.cones.number:
        in_cone[model.cones.rows] = True
    curvature = (_NO_INDICES, _NO_INDICES, np.zeros(0)) if P is None else (P.indptr, P.indices, P.data)
    bounds = (model.row_lower, model.row_upper, model.col_lower, model.col_upper)
    return Source(model.c, A.indptr, A.indices, A.data, *bounds, in_cone, *curvature)
