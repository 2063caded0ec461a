"""The order in which the reductions are tried."""

from collections.abc import Sequence

from rpdlp_plugin.presolve.activity import refresh
from rpdlp_plugin.presolve.bound_tightening import drop_implied_rows
from rpdlp_plugin.presolve.dominated_columns import fix_dominated_columns
from rpdlp_plugin.presolve.doubleton_equalities import substitute_doubleton
from rpdlp_plugin.presolve.dual_fixing import fix_by_cost
from rpdlp_plugin.presolve.fixed_columns import remove_fixed_column
from rpdlp_plugin.presolve.forcing_rows import settle_forcing_row
from rpdlp_plugin.presolve.free_columns import substitute_free_column
from rpdlp_plugin.presolve.matrix import enqueue, touch_crossing
from rpdlp_plugin.presolve.parallel_search import merge_parallel_lines
from rpdlp_plugin.presolve.records import NONE, Implied, Line, Work
from rpdlp_plugin.presolve.redundant_rows import keep_sides, needed_sides
from rpdlp_plugin.presolve.singleton_rows import remove_singleton_row
from rpdlp_plugin.presolve.slack_columns import is_slack, remove_slack
from rpdlp_plugin.presolve.stack import can_go_on
from rpdlp_plugin.runtime.arrays import Offsets
from rpdlp_plugin.runtime.jit import kernel, subroutine

QUEUE_ONLY, IMPLIED_ROWS, PARALLEL, DOMINATED, FREE_COLUMNS = range(5)


@subroutine
def _examine_row(work: Work, row: Line) -> None:
    # What a doubleton leaves is taken at once, or a chain of them would pile up in one column.
    for _ in range(2):
        refresh(work, row)
        if settle_forcing_row(work, row):
            return
        lower, upper = needed_sides(work.activities[row.id], row.lower, row.upper)
        keep_sides(work, row, lower, upper)
        if row.size == 1:
            remove_singleton_row(work, row)
        if not (row.size == 2 and row.lower == row.upper and substitute_doubleton(work, row)):
            return


@subroutine
def _examine_column(work: Work, column: Line) -> None:
    if column.lower == column.upper:
        remove_fixed_column(work, column)
        return
    if column.stale:
        column.stale = False
        touch_crossing(work, column)
    if not column.locked and not fix_by_cost(work, column) and is_slack(work, column):
        remove_slack(work, column, column.lower, column.upper)


@kernel
def run_pass(work: Work, which: int, table: Offsets, implied: Sequence[Implied]) -> tuple[int, int]:
    """One sweep of the whole model, then the cheap reductions on every line that has changed.

    `table` and `implied` are scratch space, each empty but for the sweep that uses it. Returns the lines left to
    work on, which after a conflict are none, and the steps on the stack.
    """
    tally = work.tally
    if which == IMPLIED_ROWS:
        drop_implied_rows(work, implied)
    elif which == PARALLEL:
        merge_parallel_lines(work, table)
    elif which == DOMINATED:
        fix_dominated_columns(work)
    elif which == FREE_COLUMNS:
        for index in range(tally.num_rows, len(work.lines)):
            column = work.lines[index]
            if column.size > 0 and not (column.locked or column.stale) and tally.effort_left > 0 and can_go_on(work):
                substitute_free_column(work, column)
    for _ in range(2):  # the second time is for long lines, which a few changes do not queue
        for line in work.lines:
            if line.changes > 0 and line.alive:
                enqueue(work, line)
        while tally.queue_head != NONE and can_go_on(work):
            line = work.lines[tally.queue_head]
            tally.queue_head, line.queued, line.changes = line.next, False, 0
            if line.alive and line.id >= tally.num_rows:
                _examine_column(work, line)
            elif line.alive and not line.locked:
                _examine_row(work, line)
    return tally.lines_left if tally.conflict_row == NONE else 0, tally.steps_used
