"""The residuals and objective terms of a point or a ray, in one pass over A and its transpose."""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.cones.box import admissible, clip
from rpdlp_plugin.cones.projection import project_cone, project_dual_cone
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.linalg.sliced import multiply_chunk, multiply_share, own_chunks
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier, share
from rpdlp_plugin.runtime.jit import fast_kernel, inlined

# Ranks exchange a product between the stages; one process runs them in one call.
PRODUCTS, ROW_SUMS, COLUMN_SUMS, ALL_STAGES = 1, 2, 4, 7
# The totals: four sums over rows, then those over columns. Norms are squared.
PRIMAL, UNSCALED_PRIMAL, PRICED_ROWS, HIDDEN_BY_ROWS, DUAL, UNSCALED_DUAL, PRICED_COLUMNS, HIDDEN_BY_COLUMNS = range(8)
LINEAR, QUADRATIC, CURVATURE_SQUARES, UNSCALED_CURVATURE_SQUARES, TOTALS = range(8, 13)


class Workspace(NamedTuple):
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
def _own_rows(rank: int, size: int, lines: Lines) -> tuple[np.uint64, np.uint64]:
    """A cone's rows may lie anywhere, so with cones the first member takes them all."""
    if len(lines.cones.rows) > 0:
        return np.uint64(0), np.uint64(len(lines.row_lower) if rank == 0 else 0)
    return share(rank, size, len(lines.row_lower))


@inlined
def _admit(
    rank: int, size: int, lines: Lines, workspace: Workspace, point: Point, origin: Point, weight: float
) -> None:
    """Copy in the point, or its difference from `origin`, moved within its bounds and signs."""
    first, last = share(rank, size, len(workspace.x))
    for j in range(first, last):
        value = point.x[j] - (1.0 - weight) * origin.x[j]
        workspace.x[j] = clip(value, _bound(lines.col_lower[j], weight), _bound(lines.col_upper[j], weight))
    first, last = _own_rows(rank, size, lines)
    for i in range(first, last):
        workspace.nearest[i] = point.y[i] - (1.0 - weight) * origin.y[i]
        workspace.y[i] = admissible(workspace.nearest[i], lines.row_lower[i], lines.row_upper[i])
    if rank == 0:
        for row in lines.cones.rows:
            workspace.y[row] = workspace.nearest[row]
        for cone in range(len(lines.cones.start) - 1):
            project_dual_cone(lines.cones, cone, workspace.y)


@inlined
def _row_sums(rank: int, size: int, lines: Lines, workspace: Workspace, weight: float, totals: Vector) -> None:
    activity, nearest, cones = workspace.activity, workspace.nearest, lines.cones
    first, last = _own_rows(rank, size, lines)
    for i in range(first, last):
        nearest[i] = clip(activity[i], _bound(lines.row_lower[i], weight), _bound(lines.row_upper[i], weight))
    for row in cones.rows:
        activity[row] -= weight * lines.row_lower[row]
        nearest[row] = activity[row]
    for cone in range(len(cones.start) - 1):
        project_cone(cones, cone, nearest, 0.0)
    scaled = unscaled = priced = hidden = 0.0
    for i in range(first, last):
        excess = activity[i] - nearest[i]
        scaled += excess * excess
        unscaled += excess * excess / (workspace.y_unit[i] * workspace.y_unit[i])
        priced += _priced(workspace.y[i], lines.row_lower[i], lines.row_upper[i])
        hidden += abs(excess * workspace.y[i])
    totals[PRIMAL], totals[UNSCALED_PRIMAL] = scaled, unscaled
    totals[PRICED_ROWS], totals[HIDDEN_BY_ROWS] = priced, hidden


@inlined
def _column_sums(
    rank: int, size: int, lines: Lines, workspace: Workspace, weight: float, sums: Vector, totals: Vector
) -> None:
    first, last = own_chunks(lines.cols, rank, size)
    scaled = unscaled = priced = linear = quadratic = curvature_squares = unscaled_curvature_squares = hidden = 0.0
    for chunk in range(first, last):
        multiply_chunk(lines.cols, chunk, workspace.y, sums)
        base, end = lines.cols.chunk_row[chunk], lines.cols.chunk_row[chunk + 1]
        if len(workspace.curvature) > 0:
            for j in range(base, end):
                sums[j - base] -= weight * workspace.curvature[j]
                quadratic += workspace.curvature[j] * workspace.x[j]
                curvature_squares += workspace.curvature[j] * workspace.curvature[j]
                unscaled_curvature_squares += (
                    workspace.curvature[j] * workspace.curvature[j] / (workspace.x_unit[j] * workspace.x_unit[j])
                )
        for j in range(base, end):
            reduced = weight * lines.c[j] - sums[j - base]
            absorbed = admissible(reduced, lines.col_lower[j], lines.col_upper[j])
            residual = reduced - absorbed
            scaled += residual * residual
            unscaled += residual * residual / (workspace.x_unit[j] * workspace.x_unit[j])
            priced += _priced(absorbed, lines.col_lower[j], lines.col_upper[j])
            linear += lines.c[j] * workspace.x[j]
            hidden += abs(residual * workspace.x[j])
    totals[DUAL], totals[UNSCALED_DUAL], totals[LINEAR], totals[QUADRATIC] = scaled, unscaled, linear, quadratic
    totals[PRICED_COLUMNS], totals[HIDDEN_BY_COLUMNS] = priced, hidden
    totals[CURVATURE_SQUARES], totals[UNSCALED_CURVATURE_SQUARES] = curvature_squares, unscaled_curvature_squares


@fast_kernel
def measure(
    rank: int, size: int, signals: Offsets, lines: Lines, workspace: Workspace, point: Point, origin: Point,
    weight: float, scratch: Vector, totals: Vector, stages: int,
) -> None:  # fmt: skip
    if stages & PRODUCTS:
        _admit(rank, size, lines, workspace, point, origin, weight)
        barrier(signals, size)
        multiply_share(rank, size, lines.rows, workspace.x, workspace.activity, scratch[rank])
        multiply_share(rank, size, lines.curvature, workspace.x, workspace.curvature, scratch[rank])
        barrier(signals, size)
    if stages & ROW_SUMS:
        totals[rank, :DUAL] = 0.0
        if rank == 0 or len(lines.cones.rows) == 0:
            _row_sums(rank, size, lines, workspace, weight, totals[rank])
    if stages & COLUMN_SUMS:
        _column_sums(rank, size, lines, workspace, weight, scratch[rank], totals[rank])
