"""Factors for the rows and columns that even out the matrix. The rows of a cone share one, or it would be none.

Each member of a team takes a range of columns, which in lane order is whole blocks, and keeps its own part of each row.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.line_sizes import sizes_in
from rpdlp_plugin.linalg.matrices import Compressed, compressed, own_lines, span_of
from rpdlp_plugin.model import Limits, Model
from rpdlp_plugin.runtime.arrays import Indices, Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier, share, team_sum
from rpdlp_plugin.runtime.jit import kernel, subroutine
from rpdlp_plugin.runtime.team import Team

_GEOMETRIC_PASSES, _RUIZ_PASSES = 8, 4
_LOG_RANGE, _NOISE = 200.0, 1e-12
# Passes end early once they change no factor by more than this.
_EVEN_ENOUGH = 1.2
# Ranks exchange sums or maxima between the stages of a pass; one process runs them in one call.
_COLUMNS, _ROWS, _FINISH, _ALL = 1, 2, 4, 7
_ONE_CALL = 10**6  # nonzeros, up to which all passes are too short for a limit to matter


class _Passes(NamedTuple):
    cone_start: Indices
    cone_rows: Indices
    rows: Vector  # the factors, or their logarithms
    cols: Vector
    row_parts: Vector  # a row for each member
    cells: Vector  # likewise, for `team_sum`


class _Logs(NamedTuple):
    """The sum of log|entry| over each line, and its number of entries."""

    row_sum: Vector
    row_count: Vector
    col_sum: Vector
    col_count: Vector


@subroutine
def _share_in_cones(values: Vector, at: _Passes, counts: Vector) -> None:
    """The mean, weighted by `counts`; or with none the maximum."""
    for cone in range(len(at.cone_start) - 1):
        rows, total, weight = at.cone_rows[at.cone_start[cone] : at.cone_start[cone + 1]], 0.0, 0.0
        for i in rows:
            total = total + values[i] * counts[i] if len(counts) else max(total, values[i])
            weight = weight + counts[i] if len(counts) else 1.0
        for i in rows:
            values[i] = total / weight


@kernel
def _sum_logs(
    rank: int, size: int, _: Offsets, A: Compressed, row_parts: Vector, col_sum: Vector
) -> tuple[float, float]:
    """The least and the largest of this member's logarithms. Its `row_parts` get a sum and a count for each row."""
    own, least, largest, last, log = row_parts[rank], math.inf, -math.inf, 1.0, 0.0
    for j in own_lines(rank, size, A):
        for k in span_of(A, j):
            if abs(A.value[k]) != last:
                last, log = abs(A.value[k]), math.log(abs(A.value[k]))
            least, largest, col_sum[j] = min(least, log), max(largest, log), col_sum[j] + log
            own[0, A.index[k]] += log
            own[1, A.index[k]] += 1.0
    return least, largest


@kernel
def _geometric_passes(
    rank: int, size: int, signals: Offsets, A: Compressed, logs: _Logs, at: _Passes, stages: int, passes: int
) -> bool:
    """Whether the last pass changed a row's factor by much."""
    (row_log, col_log, parts), (first, last), is_uneven = at[2:5], share(rank, size, len(at.rows)), False
    own, pull = parts[rank], parts[0]
    for _ in range(passes):
        for j in own_lines(rank, size, A):
            if stages & _COLUMNS:
                total = logs.col_sum[j]
                for k in span_of(A, j):
                    total += row_log[A.index[k]]
                col_log[j] = -total / logs.col_count[j]
            if stages & _ROWS:
                for k in span_of(A, j):
                    own[A.index[k]] -= col_log[j]
        if stages & _FINISH:
            barrier(signals, size)
            for i in range(first, last):
                for member in range(1, size):
                    pull[i], parts[member, i] = pull[i] + parts[member, i], 0.0
                pull[i] = (pull[i] - logs.row_sum[i]) / logs.row_count[i]
            barrier(signals, size)
            if rank == 0:
                _share_in_cones(pull, at, logs.row_count)
            barrier(signals, size)
            change = 0.0
            for i in range(first, last):
                change, row_log[i], pull[i] = max(change, abs(pull[i] - row_log[i])), pull[i], 0.0
            is_uneven = team_sum(rank, size, signals, at.cells, 1.0 * (math.exp(change) >= _EVEN_ENOUGH)) > 0
            if not is_uneven:
                break
    return is_uneven


@subroutine
def _fold(rank: int, size: int, M: Compressed, left: Vector, right: Vector, rows: Vector, cols: Vector) -> None:
    """Raise `cols`, and `rows` unless it is empty, to each line's largest scaled entry."""
    for j in own_lines(rank, size, M):
        largest = cols[j]
        for k in span_of(M, j):
            entry = abs(M.value[k]) * left[M.index[k]] * right[j]
            largest = entry if entry > largest else largest
            if len(rows):
                rows[M.index[k]] = entry if entry > rows[M.index[k]] else rows[M.index[k]]
        cols[j] = largest


@subroutine
def _divide_by_roots(rank: int, size: int, scale: Vector, sizes: Vector) -> float:
    """How many of this member's sizes were far from 1."""
    (first, last), uneven = share(rank, size, len(scale)), 0
    for i in range(first, last):
        found, sizes[i] = sizes[i] if sizes[i] > 0 else 1.0, 0.0
        scale[i] /= math.sqrt(found)
        uneven += (found >= _EVEN_ENOUGH) | (found * _EVEN_ENOUGH <= 1)
    return float(uneven)


@kernel
def _ruiz_passes(
    rank: int, size: int, signals: Offsets, A: Compressed, P: Compressed, cols: Vector, at: _Passes, stages: int,
    passes: int,
) -> bool:  # fmt: skip
    """Bring the largest entry in each line of [[P, A'], [A, 0]] toward 1. Whether the last pass was far from it."""
    parts, rows, (first, last), uneven = at.row_parts, at.row_parts[0], share(rank, size, len(at.rows)), 0.0
    for _ in range(passes):
        if stages & _ROWS:
            _fold(rank, size, A, at.rows, at.cols, parts[rank], cols)
            barrier(signals, size)
            _fold(rank, size, P, at.cols, at.cols, rows[:0], cols)
        if stages & _FINISH:
            for member in range(1, size):
                for i in range(first, last):
                    rows[i], parts[member, i] = max(rows[i], parts[member, i]), 0.0
            barrier(signals, size)
            if rank == 0:
                _share_in_cones(rows, at, rows[:0])
            barrier(signals, size)
            uneven = _divide_by_roots(rank, size, at.rows, rows) + _divide_by_roots(rank, size, at.cols, cols)
            uneven = team_sum(rank, size, signals, at.cells, uneven)
            if uneven == 0:
                break
    return uneven > 0


def _run(
    model: Model, limits: Limits, passes: int, call: Callable[[int, int], bool], *exchanges: Callable[[], object]
) -> None:
    """`exchanges` follow the stages of the columns and of the rows."""
    at_once = passes if model.A.nnz <= _ONE_CALL and not model.ranks.is_split else 1
    for _ in range(0, passes, at_once):
        limits.enforce()
        for stage, exchange in zip((_COLUMNS, _ROWS), exchanges if model.ranks.is_split else (), strict=False):
            call(stage, 1)
            exchange()
        if not model.ranks.max(call(_FINISH if model.ranks.is_split else _ALL, at_once)):
            return


def _without_noise(model: Model) -> sp.csc_array:
    """A without the entries that are nothing beside both their row and their column, such as sin(pi) or a high power of
    a small number. Their logarithms would outweigh all the others."""
    A = model.A.copy()
    rows, cols = sizes_in(model, np.ones(model.num_rows), np.ones(model.num_cols), summed=False)
    A.data[np.abs(A.data) < _NOISE * np.minimum(rows[A.indices], cols.repeat(np.diff(A.indptr)))] = 0.0
    A.eliminate_zeros()
    return A


def _logs_of(A: sp.csc_array, model: Model, team: Team, size: int) -> tuple[_Logs, float, float]:
    """With the least and the largest logarithm."""
    (cols, rows), parts, col_sum = model.ranks, np.zeros((size, 2, model.num_rows)), np.zeros(model.num_cols)
    least, largest = zip(*team.run(size, _sum_logs, compressed(A), parts, col_sum), strict=True)
    for part in parts[1:]:
        parts[0] += part
    row_sum, row_count = map(cols.total, parts[0])
    col_count = rows.total(np.subtract(A.indptr[1:], A.indptr[:-1], dtype=float))
    logs = _Logs(row_sum, np.maximum(row_count, 1.0, out=row_count), col_sum, np.maximum(col_count, 1.0, out=col_count))
    return logs, -model.ranks.max(-min(least)), model.ranks.max(max(largest))


def _geometric(model: Model, limits: Limits, team: Team, at: _Passes) -> None:
    """Write the logarithms of the factors that bring log|entry| nearest to 0 in least squares.

    Curtis and Reid, "On the automatic scaling of matrices for Gaussian elimination". Unlike Ruiz's, the scaled matrix
    does not depend on the units that the model was written in.
    """
    A, (cols, rows), size = model.A, model.ranks, len(at.row_parts)
    logs, least, largest = _logs_of(A, model, team, size)
    if least < largest + math.log(_NOISE):
        logs = _logs_of(A := _without_noise(model), model, team, size)[0]
    if least < 0 or largest > 0:
        given = size, _geometric_passes, compressed(A), logs, at
        exchanges = lambda: rows.total(at.cols), lambda: cols.total(at.row_parts[0])
        _run(model, limits, _GEOMETRIC_PASSES, lambda *more: team.run(*given, *more)[0], *exchanges)


def equilibrate(model: Model, method: str, limits: Limits, team: Team | None = None) -> tuple[Vector, Vector]:
    team, (m, n) = team or Team(1), model.A.shape
    size = 1 if model.ranks.is_split else team.size_for_one_call(_RUIZ_PASSES * model.A.nnz)
    at = _Passes(model.cones.start, model.cones.rows, *map(np.zeros, (m, n, (size, m), (size, 1))))
    if method in ("auto", "complete"):
        _geometric(model, limits, team, at)
    for log in at.rows, at.cols:
        np.exp(np.maximum(np.minimum(log, _LOG_RANGE, out=log), -_LOG_RANGE, out=log), out=log)
    if method != "none":
        cols = np.zeros(n)
        given = size, _ruiz_passes, compressed(model.A), compressed(model.P), cols, at
        exchanges = lambda: None, lambda: (model.ranks.cols.greatest(at.row_parts[0]), model.ranks.rows.greatest(cols))
        _run(model, limits, _RUIZ_PASSES, lambda *more: team.run(*given, *more)[0], *exchanges)
    return at.rows, at.cols
