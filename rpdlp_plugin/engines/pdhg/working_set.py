"""The columns and rows that an epoch of `halpern_pdhg` works on.

A column that stayed on a bound for a whole epoch, with a reduced cost that the duals' movement is far from turning,
would stay there in the next one too; so would the zero multiplier of a row with ample slack. Leaving them out changes
nothing but the cost of a step. Every restart looks at all of them again, so a wrong guess lasts one epoch.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.engines.protocol import Feedback, Point, Task
from rpdlp_plugin.linalg.line_sizes import sizes_in
from rpdlp_plugin.linalg.operator import Lines, lines_of, times, transposed_times
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.runtime.arrays import Mask, Offsets, Vector
from rpdlp_plugin.runtime.ranks import Side

# How many times the last epoch's movement the next one's may be.
_REACH = 1.5
# In steps: what it costs to choose a set on the whole model, and to lay out the part that is kept.
_CHOOSING_COST, _BUILDING_COST = 8, 40
_INTERPRETER_COST = 1e6
_MOST_STALE_EPOCHS = 2


@dataclass(frozen=True)
class WorkingSet:
    cols: Offsets | slice
    rows: Offsets | slice
    model: Model
    lines: Lines
    work: float  # of a step, on the busiest rank

    @property
    def is_whole(self) -> bool:
        return isinstance(self.cols, slice)


def whole(task: Task) -> WorkingSet:
    return WorkingSet(slice(None), slice(None), task.model, task.lines, task.model.ranks.max(task.lines.work))


def choose(task: Task, point: Point, movement: Point, steps: int, feedback: Feedback) -> WorkingSet:
    """The set for an epoch that begins at `point`, after one of `steps` steps with this `movement`."""
    model, everything, (cols, rows) = task.model, whole(task), task.model.ranks
    if model.P is not None or model.cones.number or feedback.stale_epochs > _MOST_STALE_EPOCHS:
        return everything

    def pays(kept: float) -> bool:
        return steps * (1 - kept) > 2 * (_CHOOSING_COST + _BUILDING_COST * kept + _INTERPRETER_COST / everything.work)

    at_lower, at_upper = point.x == model.col_lower, point.x == model.col_upper
    resting_cols, resting_rows = (movement.x == 0) & (at_lower | at_upper), (movement.y == 0) & (point.y == 0)
    col_share, row_share = cols.mean(resting_cols), rows.mean(resting_rows)
    if not pays((1 - col_share) * (1 - row_share)):
        return everything
    if col_share:
        reduced_costs = transposed_times(model, task.lines, point.y, task.team)
        np.subtract(model.c, reduced_costs, out=reduced_costs)
        reach = sizes_in(model, _expected(movement.y, rows), np.ones(model.num_cols), summed=True)[1]
        resting_cols &= (at_lower & (reduced_costs > reach)) | (at_upper & (reduced_costs < -reach))
    if row_share:
        activity = times(model, task.lines, point.x, task.team)
        reach = sizes_in(model, np.ones(model.num_rows), _expected(movement.x, cols), summed=True)[0]
        resting_rows &= (activity - reach > model.row_lower) & (activity + reach < model.row_upper)
    cols.align(resting_cols)
    rows.align(resting_rows)
    kept = (1 - cols.mean(resting_cols)) * (1 - rows.mean(resting_rows))
    return _restricted(task, point.x, resting_cols, resting_rows) if kept > 0 and pays(kept) else everything


def _expected(movement: Vector, side: Side) -> Vector:
    """A coordinate that has not moved may begin to, so each is given the mean movement besides its own."""
    size = np.abs(movement)
    size += side.mean(size)
    size *= _REACH
    return size


def _restricted(task: Task, x: Vector, resting_cols: Mask, resting_rows: Mask) -> WorkingSet:
    model, cols, rows = task.model, np.flatnonzero(~resting_cols), np.flatnonzero(~resting_rows)
    held = times(model, task.lines, x * resting_cols, task.team)[rows]
    A = model.A if len(cols) == model.num_cols else model.A[:, cols]
    A = narrowed(sp.csc_array(A if len(rows) == model.num_rows else A[rows]))
    limits = model.row_lower[rows] - held, model.row_upper[rows] - held, model.col_lower[cols], model.col_upper[cols]
    part = Model(model.c[cols], A if A.has_sorted_indices else A.sorted_indices(), *limits, ranks=model.ranks)
    lines = lines_of(part, team=task.team)
    return WorkingSet(cols, rows, part, lines, model.ranks.max(lines.work))
