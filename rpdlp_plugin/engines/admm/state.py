"""Set up the arrays of `adaptive_admm`, and those that each epoch begins with."""

import numpy as np

from rpdlp_plugin.engines.admm.metric_steps import Coordinates
from rpdlp_plugin.engines.admm.steps import FIXED, GENERAL, NONNEGATIVE, AdmmState, Block
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.linalg.kkt import KktArrays
from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.runtime.arrays import Indices, Offsets, Vector
from rpdlp_plugin.runtime.barrier import share
from rpdlp_plugin.runtime.jit import kernel


@kernel
def _list_kept(col_slot: Indices, chunk_row: np.ndarray, state: AdmmState) -> None:
    count = 0
    for chunk in range(len(chunk_row) - 1):
        for j in range(chunk_row[chunk], chunk_row[chunk + 1]):
            if col_slot[j] >= 0:
                state.kept[count], state.kept_slot[count] = j, col_slot[j]
                count += 1
        state.chunk_kept[chunk + 1] = count


@kernel
def _sort_chunks(chunk_row: np.ndarray, block: Block, kinds: Offsets) -> None:
    for chunk in range(len(chunk_row) - 1):
        is_nonnegative = is_fixed = True
        for j in range(chunk_row[chunk], chunk_row[chunk + 1]):
            is_nonnegative &= block.lower[j] == 0 and block.upper[j] == np.inf
            is_fixed &= block.lower[j] == block.upper[j]
        kinds[chunk] = NONNEGATIVE if is_nonnegative else FIXED if is_fixed else GENERAL


def new_state(at: Coordinates, lines: Lines, kkt: KktArrays, is_quadratic: bool) -> tuple[Block, AdmmState]:
    """The state, and its columns and rows as one block."""
    m, n = len(kkt.row_slot), len(kkt.col_slot)
    both, kept = (
        Block(at.lower, at.upper, at.t, *[np.zeros(n + m) for _ in range(6)]),
        np.count_nonzero(kkt.col_slot >= 0),
    )
    state = AdmmState(
        cols=Block(*[part[:n] for part in both]),
        rows=Block(*[part[n:] for part in both]),
        shrink=np.zeros(n if is_quadratic else 0),
        u=np.zeros(n),
        q=np.zeros(m),
        curvature=np.zeros(n if is_quadratic and kept else 0),
        system=kkt.slots,
        row_slot=kkt.row_slot.view(np.uint32),
        kept=np.empty(kept, np.uint32),
        kept_slot=np.empty(kept, np.uint32),
        chunk_kept=np.zeros(len(lines.cols.chunk_row), np.int64),
        col_kinds=np.empty(len(lines.cols.chunk_row), np.int64),
        row_kinds=np.empty(len(lines.rows.chunk_row), np.int64),
    )
    _sort_chunks(lines.cols.chunk_row, state.cols, state.col_kinds)
    _sort_chunks(lines.rows.chunk_row, state.rows, state.row_kinds)
    _list_kept(kkt.col_slot, lines.cols.chunk_row, state)
    return both, state


@kernel
def place(rank: int, size: int, _: Offsets, at: Coordinates, diagonal: Vector, shrink: Vector, v: Vector) -> None:
    """What follows from the epoch's beginning and the steps t. `diagonal` is that of P."""
    begin, end = share(rank, size, len(diagonal))
    for j in range(begin, end):
        shrink[j] = 1.0 / (1.0 + at.t[j] * diagonal[j])
    begin, end = share(rank, size, len(v))
    for j in range(begin, end):
        v[j] = at.w[j] - at.t[j] * at.z[j]


@kernel
def invert(rank: int, size: int, _: Offsets, at: Coordinates, out: Vector) -> None:
    begin, end = share(rank, size, len(out))
    for j in range(begin, end):
        out[j] = 1.0 / at.t[j]


@kernel
def copy_point(rank: int, size: int, _: Offsets, at: Coordinates, source: Point, target: Point) -> None:
    for old, new in ((source.x, target.x), (source.y, target.y)):
        begin, end = share(rank, size, len(old))
        for j in range(begin, end):
            new[j] = old[j]
