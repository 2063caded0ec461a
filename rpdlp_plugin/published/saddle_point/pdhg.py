"""The primal-dual hybrid gradient method of Chambolle and Pock, averaged.

x+ = clip(x - tau (c + Px - A'y)),  and y+ steps along the rows' violation at 2 x+ - x.
"""

from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.linalg.sliced import own_chunks
from rpdlp_plugin.published.saddle_point.saddle import Saddle
from rpdlp_plugin.published.saddle_point.saddle_steps import SaddleState, bend_at, step_columns, step_rows
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.barrier import barrier
from rpdlp_plugin.runtime.jit import fast_kernel


class Pdhg(Saddle):
    name = "pdhg"

    def _take(self, steps: int) -> None:
        self._run(_steps, steps)


@fast_kernel
def _steps(
    rank: int, size: int, signals: Offsets, lines: Lines, state: SaddleState, scratch: Vector, steps: int
) -> None:
    new = scratch[rank]
    first, last = own_chunks(lines.cols, rank, size)
    for _ in range(steps):
        bend_at(rank, size, signals, lines, state, state.x, new)
        for chunk in range(first, last):
            step_columns(lines, chunk, state, state.y, new)
            base = lines.cols.chunk_row[chunk]
            for j in range(base, lines.cols.chunk_row[chunk + 1]):
                x = new[j - base]
                state.x[j], state.x_ahead[j] = x, 2.0 * x - state.x[j]
                state.x_total[j] += x
        barrier(signals, size)
        step_rows(rank, size, signals, lines, state, state.x_ahead, state.y, True, new)
