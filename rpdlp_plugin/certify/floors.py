"""The least size that each row and column counts as having, since its terms at a point may all be noise.

They are the units that equilibrate the model with its data: each line's is the geometric mean of its own datum and of
what its neighbours' imply. The data are the bounds on the primal side, and the costs on the dual. The means spread
outward from the data, so every one changes with the model's units exactly as its line does.
"""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.linalg.matrices import Compressed, diagonal_of
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.canonical import Vectors
from rpdlp_plugin.model.cones import POWER, SOC
from rpdlp_plugin.runtime.arrays import Indices, Mask, Offsets, Vector
from rpdlp_plugin.runtime.jit import inlined, kernel, subroutine

_FULL_SWEEPS, _MOST_SWEEPS = 3, 12  # the later ones only reach further


class Floors(NamedTuple):
    """None is above 1, which is also that of a line that no datum reaches."""

    rows: Vector  # in the units of Ax
    costs: Vector  # in the units of c
    objective: float


class _Logs(NamedTuple):
    """Base 2, and NaN where unknown."""

    row_data: Vector
    col_data: Vector
    rows: Vector
    cols: Vector
    total: Vector  # over each row's known neighbours
    known: Vector
    is_settled: Mask  # by column: all its rows are known


class _ConeRows(NamedTuple):
    start: Indices
    rows: Indices
    kind: np.ndarray
    alpha: Vector


class FloorArrays(NamedTuple):
    bits: Offsets  # of A's values
    cones: _ConeRows
    curvature: Vector
    logs: _Logs
    rows: Vector
    costs: Vector


@inlined
def _log(bits: int) -> float:
    """Within 0.09, from a float's bits."""
    return (bits & 0x7FFFFFFFFFFFFFFF) * 2.0**-52 - 1023.0


@subroutine
def _datum(lower: float, upper: float) -> float:
    """The logarithm of the smaller bound that is not 0."""
    size = min(abs(lower) if lower != 0 else math.inf, abs(upper) if upper != 0 else math.inf)
    return math.log2(size) if size < math.inf else math.nan


@subroutine
def _sweep(A: Compressed, bits: Offsets, sign: float, logs: _Logs, is_full: bool) -> int:
    """How many rows are known after one pass. A row is its column times the entry to the power of `sign`."""
    for i in range(len(logs.rows)):
        is_known = not math.isnan(logs.row_data[i])
        logs.total[i], logs.known[i] = logs.row_data[i] if is_known else 0.0, 1.0 * is_known
    for j in range(len(logs.cols)):
        if logs.is_settled[j] and not is_full:
            continue
        total, count = (0.0, 0.0) if math.isnan(logs.col_data[j]) else (logs.col_data[j], 1.0)
        most = count + (A.start[j + 1] - A.start[j])
        for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1])):
            implied = logs.rows[np.uint32(A.index[k])] - sign * _log(bits[k])
            total, count = total + (implied if implied == implied else 0.0), count + (implied == implied)
        logs.cols[j] = mean = total / count if count > 0 else math.nan
        logs.is_settled[j] = count == most
        for k in range(np.uint64(A.start[j]), np.uint64(A.start[j + 1] if count > 0 else 0)):
            logs.total[np.uint32(A.index[k])] += mean + sign * _log(bits[k])
            logs.known[np.uint32(A.index[k])] += 1
    known = 0
    for i in range(len(logs.rows)):
        if is_full or math.isnan(logs.rows[i]):
            logs.rows[i] = logs.total[i] / logs.known[i] if logs.known[i] > 0 else math.nan
        known += not math.isnan(logs.rows[i])
    return known


@subroutine
def _mean(rows: Indices, logs: Vector, primal: Vector) -> float:
    total = count = 0.0
    for i in rows:
        value = logs[i] + (primal[i] if len(primal) else 0.0)
        total, count = total + (value if value == value else 0.0), count + (value == value)
    return total / count if count > 0 else math.nan


@subroutine
def _cross_cones(cones: _ConeRows, logs: _Logs, primal: Vector) -> int:
    """How many unknown rows take a datum from their cone: its mean, or in a rotated or power cone its surface.

    Given the `primal` sizes, it is the multipliers' products with those that are even over a cone.
    """
    given = 0
    for cone in range(len(cones.kind)):
        rows = cones.rows[cones.start[cone] : cones.start[cone + 1]]
        mean = _mean(rows, logs.rows, primal)
        is_rotated = cones.kind[cone] in (SOC, POWER) and len(rows) > 2 and len(primal) == 0
        alpha = cones.alpha[cone] if cones.kind[cone] == POWER else 0.5
        rest = _mean(rows[2:], logs.rows, primal) if is_rotated else math.nan
        for k in range(len(rows) if mean == mean else 0):
            if math.isnan(logs.rows[rows[k]]):
                own = alpha if k == 0 else 1 - alpha
                datum = rest if k >= 2 or not is_rotated else (rest - (1 - own) * logs.rows[rows[1 - k]]) / own
                logs.row_data[rows[k]] = (datum if datum == datum else mean) - (primal[rows[k]] if len(primal) else 0.0)
                given += 1
        for i in rows:
            logs.rows[i] = logs.row_data[i] if math.isnan(logs.rows[i]) else logs.rows[i]
    return given


@subroutine
def _spread(A: Compressed, bits: Offsets, cones: _ConeRows, logs: _Logs, sign: float, primal: Vector) -> None:
    before = -1
    for i in range(len(logs.rows)):
        logs.rows[i] = logs.row_data[i]
    for sweep in range(_MOST_SWEEPS):
        known = _sweep(A, bits, sign, logs, sweep < _FULL_SWEEPS or len(cones.rows) > 0)  # a cone may add data
        if (known == before or (known == len(logs.rows) and before >= 0)) and _cross_cones(cones, logs, primal) == 0:
            return
        before = known


@kernel
def find_floors(A: Compressed, arrays: FloorArrays, data: Vectors) -> float:
    """The objective's size, or 0. Writes the others."""
    (bits, cones, curvature, logs, rows, costs), (c, row_lower, row_upper, col_lower, col_upper, _) = arrays, data
    for i in range(len(rows)):
        logs.row_data[i] = _datum(row_lower[i], row_upper[i])
    for j in range(len(costs)):
        logs.col_data[j] = _datum(col_lower[j], col_upper[j])
    _spread(A, bits, cones, logs, 1.0, rows[:0])
    objective = 0.0
    for j in range(len(costs)):
        unit = 0.0 if math.isnan(logs.cols[j]) else 2.0 ** logs.cols[j]
        gradient = abs(c[j]) + (abs(curvature[j]) * unit if len(curvature) else 0.0)
        logs.col_data[j], objective = _datum(gradient, gradient), objective + gradient * unit
    for i in range(len(rows)):
        rows[i], logs.row_data[i] = 0.0 if math.isnan(logs.rows[i]) else logs.rows[i], math.nan
    _spread(A, bits, cones, logs, -1.0, rows)
    for i in range(len(rows)):
        rows[i] = 2.0 ** max(rows[i], -1000.0) if rows[i] < 0 else 1.0
    for j in range(len(costs)):
        costs[j] = 2.0 ** max(logs.cols[j], -1000.0) if logs.cols[j] < 0 else 1.0
    return objective


def floor_arrays(model: Model) -> FloorArrays:
    (m, n), cones = model.A.shape, _ConeRows(model.cones.start, model.cones.rows, model.cones.kind, model.cones.alpha)
    logs = _Logs._make([*(np.empty(size) for size in (m, n, m, n, m, m)), np.empty(n, np.bool_)])
    return FloorArrays(model.A.data.view(np.int64), cones, diagonal_of(model.P), logs, np.empty(m), np.empty(n))


def floors_of(model: Model, A: Compressed) -> Floors:
    """For a model whose second-order cones are in rotated form. A rank finds them from its own block."""
    objective = find_floors(A, arrays := floor_arrays(model), model.vectors)
    return Floors(arrays.rows, arrays.costs, min(model.ranks.max(objective), 1.0) or 1.0)
