"""The columns and rows that an epoch of `halpern_pdhg` works on.

A column that stayed on a bound for a whole epoch, with a reduced cost that the duals' movement is far from turning,
would stay there in the next one too; so would the zero multiplier of a row with ample slack. Leaving them out changes
nothing but the cost of a step. Every restart looks at all of them again, so a wrong guess lasts one epoch.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.arrays import Mask, Offsets, Vector
from rpdlp_plugin.inputs import narrowed
from rpdlp_plugin.linalg.line_sizes import line_sizes
from rpdlp_plugin.linalg.operator import Lines, lines_of, product
from rpdlp_plugin.methods.protocol import Feedback, Point, Task
from rpdlp_plugin.model import Model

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

    @property
    def is_whole(self) -> bool:
        return isinstance(self.cols, slice)


def whole(task: Task) -> WorkingSet:
    return WorkingSet(slice(None), slice(None), task.model, task.lines)


def choose(task: Task, point: Point, movement: Point, steps: int, feedback: Feedback) -> WorkingSet:
    """The set for an epoch that begins at `point`, after one of `steps` steps with this `movement`."""
    model, work = task.model, task.lines.work
    if model.P is not None or model.cones.number or feedback.stale_epochs > _MOST_STALE_EPOCHS:
        return whole(task)

    def pays(resting_cols: Mask, resting_rows: Mask) -> bool:
        kept = (1 - resting_cols.mean()) * (1 - resting_rows.mean())
        return bool(steps * (1 - kept) > 2 * (_CHOOSING_COST + _BUILDING_COST * kept + _INTERPRETER_COST / work))

    at_lower, at_upper = point.x == model.col_lower, point.x == model.col_upper
    resting_cols, resting_rows = (movement.x == 0) & (at_lower | at_upper), (movement.y == 0) & (point.y == 0)
    if not pays(resting_cols, resting_rows):
        return whole(task)
    if resting_cols.any():
        reduced_costs = product(task.lines.cols, point.y, np.empty(model.num_cols), task.team)
        np.subtract(model.c, reduced_costs, out=reduced_costs)
        reach = line_sizes(model.A, _expected(movement.y), np.ones(model.num_cols), summed=True)[1]
        resting_cols &= (at_lower & (reduced_costs > reach)) | (at_upper & (reduced_costs < -reach))
    if resting_rows.any():
        activity = product(task.lines.rows, point.x, np.empty(model.num_rows), task.team)
        reach = line_sizes(model.A, np.ones(model.num_rows), _expected(movement.x), summed=True)[0]
        resting_rows &= (activity - reach > model.row_lower) & (activity + reach < model.row_upper)
    if not pays(resting_cols, resting_rows) or resting_cols.all() or resting_rows.all():
        return whole(task)
    return _restricted(task, point.x, resting_cols, resting_rows)


def _expected(movement: Vector) -> Vector:
    """A coordinate that has not moved may begin to, so each is given the mean movement besides its own."""
    size = np.abs(movement)
    size += size.mean()
    size *= _REACH
    return size


def _restricted(task: Task, x: Vector, resting_cols: Mask, resting_rows: Mask) -> WorkingSet:
    model, cols, rows = task.model, np.flatnonzero(~resting_cols), np.flatnonzero(~resting_rows)
    held = product(task.lines.rows, x * resting_cols, np.empty(model.num_rows), task.team)[rows]
    A = model.A if len(cols) == model.num_cols else model.A[:, cols]
    A = narrowed(sp.csc_array(A if len(rows) == model.num_rows else A[rows]))
    limits = model.row_lower[rows] - held, model.row_upper[rows] - held, model.col_lower[cols], model.col_upper[cols]
    part = Model(model.c[cols], A if A.has_sorted_indices else A.sorted_indices(), *limits)
    return WorkingSet(cols, rows, part, lines_of(part))
