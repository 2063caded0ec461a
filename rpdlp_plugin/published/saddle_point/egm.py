"""The extragradient method: look one gradient step ahead, then step from the same point with the gradient there.

The points looked at are the ones averaged.
"""

from rpdlp_plugin.engines.protocol import Task
from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.linalg.sliced import own_chunks
from rpdlp_plugin.published.saddle_point.saddle import Saddle
from rpdlp_plugin.published.saddle_point.saddle_steps import SaddleState, bend_at, step_columns, step_rows
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import fast_kernel


class Egm(Saddle):
    name = "egm"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.step_work *= 2

    def _take(self, steps: int) -> None:
        self._run(_steps, steps)


@fast_kernel
def _steps(
    rank: int, size: int, signals: Offsets, lines: Lines, state: SaddleState, scratch: Vector, steps: int
) -> None:
    new = scratch[rank]
    first, last = own_chunks(lines.cols, rank, size)
    for half in range(2 * steps):
        predicts = half % 2 == 0
        x, y = (state.x, state.y) if predicts else (state.x_ahead, state.y_ahead)
        x_out, y_out = (state.x_ahead, state.y_ahead) if predicts else (state.x, state.y)
        bend_at(rank, size, signals, lines, state, x, new)
        for chunk in range(first, last):
            step_columns(lines, chunk, state, y, new)
            base, end = lines.cols.chunk_row[chunk], lines.cols.chunk_row[chunk + 1]
            for j in range(base, end):
                x_out[j] = new[j - base]
            if predicts:
                for j in range(base, end):
                    state.x_total[j] += new[j - base]
        step_rows(rank, size, signals, lines, state, x, y_out, predicts, new)
