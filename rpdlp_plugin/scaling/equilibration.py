"""Factors for the rows and columns that even out the matrix. The rows of a cone share one, or it would be none."""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.line_sizes import sizes_in
from rpdlp_plugin.model import Limits, Model
from rpdlp_plugin.runtime.arrays import Indices, Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine

_GEOMETRIC_PASSES, _RUIZ_PASSES = 8, 4
_LOG_RANGE, _NOISE = 200.0, 1e-12
# Passes end early once they change no factor by more than this.
_EVEN_ENOUGH = 1.2
# Ranks exchange sums or maxima between the stages of a pass; one process runs them in one call.
_COLUMNS, _ROWS, _FINISH, _ALL = 1, 2, 4, 7
_ONE_CALL = 10**6  # nonzeros, up to which all passes are too short for a limit to matter
_NO_MATRIX = np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0)


@subroutine
def _share_in_cones(values: Vector, cone_start: Indices, cone_rows: Indices, counts: Vector) -> None:
    """The mean, weighted by `counts`; or with none the maximum."""
    for cone in range(len(cone_start) - 1):
        rows, total, weight = cone_rows[cone_start[cone] : cone_start[cone + 1]], 0.0, 0.0
        for i in rows:
            total = total + values[i] * counts[i] if len(counts) else max(total, values[i])
            weight = weight + counts[i] if len(counts) else 1.0
        for i in rows:
            values[i] = total / weight


@kernel
def _geometric_passes(
    start: Indices, index: Indices, logs: Vector, cone_start: Indices, cone_rows: Indices, row_count: Vector,
    col_count: Vector, row_log: Vector, col_log: Vector, pull: Vector, stages: int, passes: int,
) -> float:  # fmt: skip
    """Returns the largest factor by which the last pass changed a row's."""
    change = 0.0
    for _ in range(passes):
        for j in range(len(col_log) if stages & _COLUMNS else 0):
            total = 0.0
            for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
                total += logs[k] + row_log[np.uint32(index[k])]
            col_log[j] = -total / col_count[j]
        if stages & _ROWS:
            for i in range(len(pull)):
                pull[i] = 0.0
            for j in range(len(col_log)):
                for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
                    pull[np.uint32(index[k])] -= logs[k] + col_log[j]
        if stages & _FINISH:
            for i in range(len(pull)):
                pull[i] /= row_count[i]
            _share_in_cones(pull, cone_start, cone_rows, row_count)
            change = 0.0
            for i in range(len(pull)):
                change, row_log[i] = max(change, abs(pull[i] - row_log[i])), pull[i]
            if math.exp(change) < _EVEN_ENOUGH:
                break
    return math.exp(change)


@subroutine
def _fold(
    start: Indices, index: Indices, value: Vector, left: Vector, right: Vector, rows: Vector, cols: Vector
) -> None:
    for j in range(len(start) - 1):
        size = 0.0
        for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            i = np.uint32(index[k])
            entry = abs(value[k]) * left[i] * right[j]
            size, rows[i] = entry if entry > size else size, entry if entry > rows[i] else rows[i]
        cols[j] = max(cols[j], size)


@subroutine
def _divide_by_roots(scale: Vector, sizes: Vector) -> float:
    unevenness = 1.0
    for i in range(len(scale)):
        if sizes[i] > 0:
            scale[i] /= math.sqrt(sizes[i])
            unevenness = max(unevenness, sizes[i], 1 / sizes[i])
        sizes[i] = 0.0
    return unevenness


@kernel
def _ruiz_passes(
    start: Indices, index: Indices, value: Vector, p_start: Indices, p_index: Indices, p_value: Vector,
    cone_start: Indices, cone_rows: Indices, row_scale: Vector, col_scale: Vector, rows: Vector, cols: Vector,
    stages: int, passes: int,
) -> float:  # fmt: skip
    """Bring the largest entry in each line of [[P, A'], [A, 0]] toward 1. Returns how far from it the last pass was."""
    unevenness = 1.0
    for _ in range(passes):
        if stages & _ROWS:
            _fold(start, index, value, row_scale, col_scale, rows, cols)
            _fold(p_start, p_index, p_value, col_scale, col_scale, cols, cols)
        if stages & _FINISH:
            _share_in_cones(rows, cone_start, cone_rows, rows[:0])
            unevenness = max(_divide_by_roots(row_scale, rows), _divide_by_roots(col_scale, cols))
            if unevenness < _EVEN_ENOUGH:
                break
    return unevenness


def _run(
    model: Model, limits: Limits, passes: int, call: Callable[[int, int], float], *exchanges: Callable[[], object]
) -> None:
    """`exchanges` follow the stages of the columns and of the rows."""
    if model.ranks.max(model.A.nnz) <= _ONE_CALL and not model.ranks.is_split:
        call(_ALL, passes)
        return
    for _ in range(passes):
        limits.enforce()
        for stage, exchange in zip((_COLUMNS, _ROWS), exchanges, strict=True):
            call(stage, 1)
            exchange()
        if model.ranks.max(call(_FINISH, 1)) < _EVEN_ENOUGH:
            return


def _without_noise(model: Model) -> sp.csc_array:
    """A without the entries that are nothing beside both their row and their column, such as sin(pi) or a high power of
    a small number. Their logarithms would outweigh all the others."""
    A = model.A.copy()
    rows, cols = sizes_in(model, np.ones(model.num_rows), np.ones(model.num_cols), summed=False)
    A.data[np.abs(A.data) < _NOISE * np.minimum(rows[A.indices], cols.repeat(np.diff(A.indptr)))] = 0.0
    A.eliminate_zeros()
    return A


def _geometric(model: Model, limits: Limits) -> tuple[Vector, Vector]:
    """The factors that bring log|entry| nearest to 0 in least squares.

    Curtis and Reid, "On the automatic scaling of matrices for Gaussian elimination". Unlike Ruiz's, the scaled matrix
    does not depend on the units that the model was written in.
    """
    A, cones, (cols, rows) = model.A, model.cones, model.ranks
    row_log, col_log, pull = np.zeros(model.num_rows), np.zeros(model.num_cols), np.empty(model.num_rows)
    logs = np.abs(A.data)
    if model.ranks.max(bool(np.count_nonzero(logs != 1))):
        if model.ranks.max(-logs.min(initial=math.inf)) > -_NOISE * model.ranks.max(logs.max(initial=0.0)):
            A = _without_noise(model)
            logs = np.abs(A.data)
        np.log(logs, out=logs)
        row_count = np.maximum(cols.total(np.bincount(A.indices, minlength=model.num_rows).astype(float)), 1.0)
        col_count = np.maximum(rows.total(np.subtract(A.indptr[1:], A.indptr[:-1], dtype=float)), 1.0)
        given = A.indptr, A.indices, logs, cones.start, cones.rows, row_count, col_count, row_log, col_log, pull
        exchanges = lambda: rows.total(col_log), lambda: cols.total(pull)
        _run(model, limits, _GEOMETRIC_PASSES, lambda *more: _geometric_passes(*given, *more), *exchanges)
    for log in row_log, col_log:
        np.exp(np.maximum(np.minimum(log, _LOG_RANGE, out=log), -_LOG_RANGE, out=log), out=log)
    return row_log, col_log


def equilibrate(model: Model, method: str, limits: Limits) -> tuple[Vector, Vector]:
    if method in ("auto", "complete"):
        row_scale, col_scale = _geometric(model, limits)
    else:
        row_scale, col_scale = np.ones(model.num_rows), np.ones(model.num_cols)
    if method != "none":
        A, P, cones, rows, cols = model.A, model.P, model.cones, np.zeros(model.num_rows), np.zeros(model.num_cols)
        curvature: tuple[Indices, Indices, Vector] = _NO_MATRIX if P is None else (P.indptr, P.indices, P.data)
        given = A.indptr, A.indices, A.data, *curvature, cones.start, cones.rows, row_scale, col_scale, rows, cols
        exchanges = lambda: None, lambda: (model.ranks.cols.greatest(rows), model.ranks.rows.greatest(cols))
        _run(model, limits, _RUIZ_PASSES, lambda *more: _ruiz_passes(*given, *more), *exchanges)
    return row_scale, col_scale
