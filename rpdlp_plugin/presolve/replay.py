"""Carry a point through the stack: backwards to the input model, or forwards to the reduced one."""

from collections.abc import Sequence

from rpdlp_plugin.presolve import stack
from rpdlp_plugin.presolve.dual_fixing import undo_unblocked_column
from rpdlp_plugin.presolve.elimination import redo_elimination, undo_elimination
from rpdlp_plugin.presolve.fixed_columns import undo_curvature, undo_fixed_column
from rpdlp_plugin.presolve.forcing_rows import undo_forcing_row
from rpdlp_plugin.presolve.free_columns import redo_implied_bound
from rpdlp_plugin.presolve.parallel_columns import redo_parallel_column, undo_parallel_column
from rpdlp_plugin.presolve.parallel_rows import redo_parallel_row
from rpdlp_plugin.presolve.records import Entry, Step
from rpdlp_plugin.presolve.redundant_rows import redo_dropped_side, undo_dropped_row
from rpdlp_plugin.presolve.singleton_rows import undo_merged_bounds
from rpdlp_plugin.presolve.slack_columns import redo_slack, undo_slack
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import kernel


@kernel
def undo_all(steps: Sequence[Step], notes: Sequence[Entry], primal: Vector, dual: Vector, weight: float) -> None:
    """The lines that were removed start at zero."""
    point = stack.Point(primal, dual, weight)
    for index in range(len(steps) - 1, -1, -1):
        step = steps[index]
        if step.kind == stack.FIXED_COLUMN:
            undo_fixed_column(step, notes, point)
        elif step.kind == stack.CURVATURE:
            undo_curvature(step, notes, point)
        elif step.kind == stack.DROPPED_ROW:
            undo_dropped_row(step, notes, point)
        elif step.kind == stack.SINGLETON_ROW or step.kind == stack.PARALLEL_ROW:
            undo_merged_bounds(step, point)
        elif step.kind == stack.FORCING_ROW:
            undo_forcing_row(step, notes, point)
        elif step.kind == stack.UNBLOCKED_COLUMN:
            undo_unblocked_column(step, notes, point)
        elif step.kind == stack.SLACK_COLUMN:
            undo_slack(step, point)
        elif step.kind == stack.ELIMINATION:
            undo_elimination(step, notes, point)
        elif step.kind == stack.PARALLEL_COLUMN:
            undo_parallel_column(step, point)


@kernel
def redo_all(steps: Sequence[Step], notes: Sequence[Entry], primal: Vector, dual: Vector) -> None:
    """Only x and y are carried. Only warm starts need this kernel."""
    point = stack.Point(primal, dual, 1.0)
    for step in steps:
        if step.kind == stack.DROPPED_SIDE:
            redo_dropped_side(step, point)
        elif step.kind == stack.SLACK_COLUMN:
            redo_slack(step, point)
        elif step.kind == stack.ELIMINATION:
            redo_elimination(step, notes, point)
        elif step.kind == stack.IMPLIED_BOUND:
            redo_implied_bound(step, notes, point)
        elif step.kind == stack.PARALLEL_ROW:
            redo_parallel_row(step, point)
        elif step.kind == stack.PARALLEL_COLUMN:
            redo_parallel_column(step, point)
