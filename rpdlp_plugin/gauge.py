"""Cheap estimates, on the scaled model, of how near a point is to optimal or a ray to a proof.

They only decide when the certifier is worth calling.
"""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.arrays import Offsets, Vector
from rpdlp_plugin.certify import Certifier
from rpdlp_plugin.linalg.jit import fast_kernel, for_size, inlined
from rpdlp_plugin.linalg.operator import Lines, scratch_for
from rpdlp_plugin.linalg.projections import admissible, clip, project_cone
from rpdlp_plugin.linalg.sliced import multiply_chunk, multiply_share, own_chunks
from rpdlp_plugin.linalg.team import Team, barrier, share
from rpdlp_plugin.methods.protocol import Point
from rpdlp_plugin.scaling import Scaled

# In the scaled model, where costs and right-hand sides have norm 1.
_NEGLIGIBLE_OBJECTIVE = 1e-4


class Estimate(NamedTuple):
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    primal_doubt: float  # how much of the objective the primal residual could account for, relative as the gap is
    dual_doubt: float
    scaled_residual: float
    unit_free_error: float  # the scaled residuals, and the gap and doubts relative to the objective alone

    @property
    def error(self) -> float:
        total = self.primal_residual + self.dual_residual + self.gap
        return max(self.primal_residual, self.dual_residual, self.gap) if total < math.inf else math.inf


class _Room(NamedTuple):
    x_unit: Vector
    y_unit: Vector
    x: Vector
    y: Vector
    activity: Vector
    nearest: Vector
    curvature: Vector


@inlined
def _bound(value: float, weight: float) -> float:
    """A bound for a point (weight 1) or for a direction (weight 0)."""
    return value * weight if abs(value) < np.inf else value


@inlined
def _priced(multiplier: float, lower: float, upper: float) -> float:
    bound = lower if multiplier > 0.0 or upper == np.inf else upper
    return multiplier * bound if abs(bound) < np.inf else 0.0


@inlined
def _admit(rank: int, size: int, lines: Lines, room: _Room, point: Point, origin: Point, weight: float) -> None:
    """Copy in the point, or its difference from `origin`, moved within its bounds and signs."""
    first, last = share(rank, size, len(room.x))
    for j in range(first, last):
        value = point.x[j] - (1.0 - weight) * origin.x[j]
        room.x[j] = clip(value, _bound(lines.col_lower[j], weight), _bound(lines.col_upper[j], weight))
    if rank == 0:
        for i in range(len(room.y)):
            room.nearest[i] = point.y[i] - (1.0 - weight) * origin.y[i]
            room.y[i] = admissible(room.nearest[i], lines.row_lower[i], lines.row_upper[i])
        for row in lines.cones.rows:
            room.y[row] = room.nearest[row]
        for cone in range(len(lines.cones.start) - 1):
            project_cone(lines.cones, cone, room.y, 0.0)


@inlined
def _row_sums(lines: Lines, room: _Room, weight: float, totals: Vector) -> None:
    activity, nearest, cones = room.activity, room.nearest, lines.cones
    for i in range(len(activity)):
        nearest[i] = clip(activity[i], _bound(lines.row_lower[i], weight), _bound(lines.row_upper[i], weight))
    for row in cones.rows:
        activity[row] -= weight * lines.row_lower[row]
        nearest[row] = activity[row]
    for cone in range(len(cones.start) - 1):
        project_cone(cones, cone, nearest, 0.0)
    scaled = unscaled = priced = hidden = 0.0
    for i in range(len(activity)):
        excess = activity[i] - nearest[i]
        scaled += excess * excess
        unscaled += excess * excess / (room.y_unit[i] * room.y_unit[i])
        priced += _priced(room.y[i], lines.row_lower[i], lines.row_upper[i])
        hidden += abs(excess * room.y[i])
    totals[0], totals[1], totals[4], totals[9] = scaled, unscaled, priced, hidden


@inlined
def _column_sums(rank: int, size: int, lines: Lines, room: _Room, weight: float, sums: Vector, totals: Vector) -> None:
    first, last = own_chunks(lines.cols, rank, size)
    scaled = unscaled = priced = linear = quadratic = bend = unscaled_bend = hidden = 0.0
    for chunk in range(first, last):
        multiply_chunk(lines.cols, chunk, room.y, sums)
        base, end = lines.cols.chunk_row[chunk], lines.cols.chunk_row[chunk + 1]
        if len(room.curvature) > 0:
            for j in range(base, end):
                sums[j - base] -= weight * room.curvature[j]
                quadratic += room.curvature[j] * room.x[j]
                bend += room.curvature[j] * room.curvature[j]
                unscaled_bend += room.curvature[j] * room.curvature[j] / (room.x_unit[j] * room.x_unit[j])
        for j in range(base, end):
            reduced = weight * lines.c[j] - sums[j - base]
            absorbed = admissible(reduced, lines.col_lower[j], lines.col_upper[j])
            residual = reduced - absorbed
            scaled += residual * residual
            unscaled += residual * residual / (room.x_unit[j] * room.x_unit[j])
            priced += _priced(absorbed, lines.col_lower[j], lines.col_upper[j])
            linear += lines.c[j] * room.x[j]
            hidden += abs(residual * room.x[j])
    totals[2], totals[3], totals[5], totals[6], totals[7], totals[8] = (
        scaled,
        unscaled,
        linear,
        quadratic,
        bend,
        unscaled_bend,
    )
    totals[4] += priced
    totals[10] = hidden


@fast_kernel
def _measure(
    rank: int, size: int, signals: Offsets, lines: Lines, room: _Room, point: Point, origin: Point, weight: float,
    scratch: Vector, totals: Vector,
) -> None:  # fmt: skip
    _admit(rank, size, lines, room, point, origin, weight)
    barrier(signals, size)
    multiply_share(rank, size, lines.rows, room.x, room.activity, scratch[rank])
    multiply_share(rank, size, lines.curvature, room.x, room.curvature, scratch[rank])
    barrier(signals, size)
    if rank == 0:
        _row_sums(lines, room, weight, totals[rank])
    _column_sums(rank, size, lines, room, weight, scratch[rank], totals[rank])


class _Totals(NamedTuple):
    """What `_measure` adds up, in its order. Norms are squared."""

    primal: float
    unscaled_primal: float
    dual: float
    unscaled_dual: float
    priced_bounds: float
    linear: float
    quadratic: float
    bend: float
    unscaled_bend: float
    hidden_by_rows: float
    hidden_by_columns: float


class Gauge:
    def __init__(self, scaled: Scaled, lines: Lines, certifier: Certifier, team: Team) -> None:
        self._scaled, self._lines, self._certifier, self._team = scaled, lines, certifier, team
        m, n = scaled.model.num_rows, scaled.model.num_cols
        curvature = np.zeros(0 if scaled.model.P is None else n)
        self._room = _Room(scaled.x_unit, scaled.y_unit, np.zeros(n), np.zeros(m), np.zeros(m), np.zeros(m), curvature)
        self._work, self._size = (
            lines.work,
            m + n + scaled.model.A.nnz + (0 if scaled.model.P is None else scaled.model.P.nnz),
        )

    @property
    def admitted(self) -> Point:
        """What was last measured, within its bounds and signs. The next measurement overwrites it."""
        return Point(self._room.x, self._room.y)

    def _totals(self, point: Point, origin: Point, weight: float) -> _Totals:
        size = self._team.size_for_one_call(self._work)
        totals = np.zeros((size, len(_Totals._fields)))
        self._team.run(
            size,
            for_size(_measure, self._size),
            self._lines,
            self._room,
            point,
            origin,
            weight,
            scratch_for(size),
            totals,
        )
        return _Totals(*(totals[0] if size == 1 else totals.sum(axis=0)).tolist())

    def of_point(self, point: Point) -> Estimate:
        sums, unit, certifier = self._totals(point, point, 1.0), self._scaled.objective_unit, self._certifier
        constant = self._scaled.model.offset * unit - certifier.model.offset  # what presolve took out
        primal = (sums.linear + 0.5 * sums.quadratic) * unit + constant
        dual = (sums.priced_bounds - 0.5 * sums.quadratic) * unit + constant
        gradient_norm = max(certifier.cost_norm, math.sqrt(sums.unscaled_bend) * unit)
        uncertainty = abs(primal - dual) + (sums.hidden_by_rows + sums.hidden_by_columns) * unit
        zero = _NEGLIGIBLE_OBJECTIVE * unit
        return Estimate(
            objective=primal + certifier.model.offset,
            primal_residual=math.sqrt(sums.unscaled_primal) * unit / (1.0 + certifier.rhs_norm),
            dual_residual=math.sqrt(sums.unscaled_dual) * unit / (1.0 + gradient_norm),
            gap=abs(primal - dual) / (1.0 + abs(primal) + abs(dual)),
            primal_doubt=sums.hidden_by_rows * unit / (1.0 + abs(primal) + abs(dual)),
            dual_doubt=sums.hidden_by_columns * unit / (1.0 + abs(primal) + abs(dual)),
            scaled_residual=math.sqrt(sums.primal + sums.dual),
            unit_free_error=max(math.sqrt(sums.primal + sums.dual), uncertainty / (abs(primal) + abs(dual) + zero)),
        )

    def of_ray(self, point: Point, origin: Point) -> tuple[float, float]:
        """Residual over proof for point - origin: its y as a Farkas ray, and its x as an improving direction."""
        sums = self._totals(point, origin, 0.0)
        farkas = math.sqrt(sums.dual) / sums.priced_bounds if sums.priced_bounds > 0 else math.inf
        improving = math.sqrt(sums.primal + sums.bend) / -sums.linear if sums.linear < 0 else math.inf
        return farkas, improving
