"""The arrays of `adaptive_admm`."""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.engines.admm.anderson import Mixer, new_mixer
from rpdlp_plugin.engines.admm.metric_steps import Coordinates
from rpdlp_plugin.engines.admm.steps import AdmmState, Block
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.linalg.blocks.lane_order import Batches, LaneOrder
from rpdlp_plugin.linalg.kkt import KktArrays
from rpdlp_plugin.linalg.operator import Lines, scratch_for
from rpdlp_plugin.runtime.arrays import Indices, Vector
from rpdlp_plugin.runtime.jit import kernel

_NO_MIXER, _NO_BATCHES = new_mixer(0), Batches(*[np.zeros(0, np.int64)] * 3)


class Admm(NamedTuple):
    lines: Lines  # whose bounds are those of `at`
    kkt: KktArrays
    at: Coordinates
    earlier: Coordinates  # where a solve with the same matrices ended
    state: AdmmState
    candidate: Point  # the columns' p and the rows' g
    v: Vector  # these four are the state's columns and rows together
    w: Vector
    v_next: Vector
    v_anchor: Vector
    anchor: Point
    mixer: Mixer  # empty unless the steps are mixed
    scratch: Vector  # a row for each member of the team


@kernel
def _list_kept(col_slot: Indices, chunk_row: np.ndarray, state: AdmmState) -> None:
    count = 0
    for chunk in range(len(chunk_row) - 1):
        for j in range(chunk_row[chunk], chunk_row[chunk + 1]):
            if col_slot[j] >= 0:
                state.kept[count], state.kept_slot[count] = j, col_slot[j]
                count += 1
        state.chunk_kept[chunk + 1] = count


def _in_chunks(order: LaneOrder | None, lines: Lines) -> Batches:
    if order is None:
        return _NO_BATCHES
    groups, cols, rows = order.batches
    return Batches(groups, lines.cols.chunk_row.searchsorted(cols), lines.rows.chunk_row.searchsorted(rows))


def new_admm(
    lines: Lines, kkt: KktArrays, order: LaneOrder | None, earlier: Coordinates | None, is_mixed: bool, threads: int
) -> Admm:
    m, n, kept = len(kkt.row_slot), len(kkt.col_slot), np.count_nonzero(kkt.col_slot >= 0)
    is_quadratic = len(lines.curvature.chunk_row) > 1
    lower = np.concatenate((lines.col_lower, lines.row_lower))
    upper = np.concatenate((lines.col_upper, lines.row_upper))
    (shape, t, w, z), moved = (np.zeros(n + m) for _ in range(4)), np.zeros((2, n + m), np.float32)
    at, both = Coordinates(lower, upper, shape, t, w, z, *moved), Block(lower, upper, t, *np.zeros((6, n + m)))
    cols, rows = Block(*[part[:n] for part in both]), Block(*[part[n:] for part in both])
    state = AdmmState(
        cols=cols,
        rows=rows,
        shrink=np.zeros(n if is_quadratic else 0),
        u=np.zeros(n),
        q=np.zeros(m),
        curvature=np.zeros(n if is_quadratic and kept and order is None else 0),
        diagonal=kkt.curvature,
        system=kkt.slots,
        row_slot=kkt.row_slot.view(np.uint32),
        kept=np.empty(kept, np.uint32),
        kept_slot=np.empty(kept, np.uint32),
        chunk_kept=np.zeros(len(lines.cols.chunk_row), np.int64),
        col_kinds=np.empty(len(lines.cols.chunk_row), np.int64),
        row_kinds=np.empty(len(lines.rows.chunk_row), np.int64),
        batches=_in_chunks(order, lines),
    )
    _list_kept(kkt.col_slot, lines.cols.chunk_row, state)
    lines = Lines(*lines[:4], rows.lower, rows.upper, cols.lower, cols.upper, lines.cones)
    anchor, mixer = Point(np.zeros(n), np.zeros(m)), new_mixer(n + m) if is_mixed else _NO_MIXER
    vectors = Point(cols.p, rows.g), both.v, both.w, both.v_next, both.v_anchor
    return Admm(lines, kkt, at, earlier or at, state, *vectors, anchor, mixer, scratch_for(threads))
