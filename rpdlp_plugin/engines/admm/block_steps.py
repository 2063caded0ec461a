"""The steps of steps.py on equal blocks in lane order, with one pass over memory for each.

Once the trunk is solved, a batch of blocks needs nothing from the others. So while it is in the cache it finishes this
step, and goes on to its right side for the next one and its share of the trunk's.
"""

from rpdlp_plugin.engines.admm.steps import (
    AdmmState,
    Pace,
    finish_rows,
    kept_right_side,
    move_columns,
    price_columns,
    rows_right_side,
)
from rpdlp_plugin.linalg.factor.lane_solve import LaneArrays, add_to_trunk, own_range, solve_groups, solve_trunk
from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.linalg.sliced import Sliced
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier
from rpdlp_plugin.runtime.jit import fast_subroutine, inlined


@inlined
def _own_trunk_chunks(rank: int, size: int, first_chunks: Offsets, matrix: Sliced) -> range:
    return range(first_chunks[len(first_chunks) - 1] + rank, len(matrix.chunk_row) - 1, size)


@fast_subroutine
def block_steps(
    rank: int, size: int, signals: Offsets, lines: Lines, lanes: LaneArrays, state: AdmmState, pace: Pace,
    sums: Vector, done: int, steps: int, measure: bool,
) -> float:  # fmt: skip
    """As `admm_steps`. The first pass only begins a step, and the last only finishes one."""
    (groups, cols, rows), squares, kept = state.batches, 0.0, state.chunk_kept
    first, last = own_range(rank, size, lanes, len(groups) - 1)
    for k in range(done, done + steps + 1):
        blend, finishes, begins = k / (k + 1.0), k > done, k < done + steps
        measuring = measure and not begins
        if finishes:
            solve_trunk(rank, size, signals, lanes, state.system)
            barrier(signals, size)
            for chunk in _own_trunk_chunks(rank, size, rows, lines.rows):
                squares += finish_rows(lines, state, chunk, pace, blend, measuring, sums)
            for chunk in _own_trunk_chunks(rank, size, cols, lines.cols):  # kept, so they need no prices yet
                squares += move_columns(lines, state, chunk, pace, blend, measuring, sums)
            barrier(signals, size)
        for batch in range(first, last):
            if finishes:
                solve_groups(rank, lanes, groups[batch], groups[batch + 1], state.system)
                for chunk in range(rows[batch], rows[batch + 1]):
                    squares += finish_rows(lines, state, chunk, pace, blend, measuring, sums)
                for chunk in range(cols[batch], cols[batch + 1]):
                    price_columns(lines, state, chunk, sums)
                    squares += move_columns(lines, state, chunk, pace, blend, measuring, sums)
            if begins:
                for chunk in range(rows[batch], rows[batch + 1]):
                    rows_right_side(lines, state, chunk, sums)
                kept_right_side(state, kept[cols[batch]], kept[cols[batch + 1]])
                add_to_trunk(rank, lanes, groups[batch], groups[batch + 1], state.system)
        barrier(signals, size)
        for chunk in _own_trunk_chunks(rank, size, cols, lines.cols):
            if finishes:
                price_columns(lines, state, chunk, sums)
            if begins:
                kept_right_side(state, kept[chunk], kept[chunk + 1])
        if begins:
            for chunk in _own_trunk_chunks(rank, size, rows, lines.rows):
                rows_right_side(lines, state, chunk, sums)
        barrier(signals, size)
    return squares
