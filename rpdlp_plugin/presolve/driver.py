"""Run rounds of passes for as long as they pay."""

import math
from collections.abc import Callable

import numpy as np

from rpdlp_plugin.model import Model
from rpdlp_plugin.presolve import passes
from rpdlp_plugin.presolve.extraction import extract
from rpdlp_plugin.presolve.loading import fits_indices, load
from rpdlp_plugin.presolve.presolved import History, Presolved
from rpdlp_plugin.presolve.records import NONE, Implied, Work, allocate, read_tally
from rpdlp_plugin.presolve.screening import is_promising
from rpdlp_plugin.presolve.source import Source, as_source
from rpdlp_plugin.runtime.jit import kernel

SWEEPS = (passes.FREE_COLUMNS, passes.IMPLIED_ROWS, passes.PARALLEL, passes.DOMINATED)
LEAST_PROGRESS = 0.03  # the share of the lines that must go before a sweep is worth repeating
MOST_ROUNDS = 12
_NO_TABLE, _NO_IMPLIED = np.zeros(0, np.int64), allocate(Implied, 0)


def presolve(model: Model, should_stop: Callable[[], bool]) -> Presolved:
    """Reduce the model. Once `should_stop` says so, what has been reduced so far is returned."""
    if should_stop():
        return Presolved(model)
    source = as_source(model)
    if not fits_indices(source) or not is_promising(source) or should_stop():
        return Presolved(model)
    try:
        work = load(source)
        _reduce(work, should_stop)
        return _conclude(work, model)
    except MemoryError:  # the solve itself may still fit
        return Presolved(model)


def _conclude(work: Work, model: Model) -> Presolved:
    tally = read_tally(work)
    if tally.lines_left == len(work.lines) and tally.conflict_row == NONE:
        return Presolved(model)
    reduced, kept = extract(work, model)
    if _has_overflowed(as_source(reduced), reduced.offset):
        return Presolved(model)
    steps, notes = work.steps[: tally.steps_used], work.notes[: tally.notes_used]
    result = Presolved(reduced, History(model, kept, steps, notes))
    if tally.conflict_row != NONE:
        rows = kept[: reduced.num_rows]
        ray = np.where(rows == tally.conflict_row, tally.conflict_sign, 0.0)
        ray[rows == tally.conflict_partner] = tally.conflict_partner_sign
        result.farkas = result.restore_farkas(ray)
    return result


def _reduce(work: Work, should_stop: Callable[[], bool]) -> None:
    """Take the sweeps in turn, each whenever the model has shrunk enough since that sweep last began."""
    seen = dict.fromkeys(SWEEPS, math.inf)
    left, num_cols = len(work.lines), len(work.lines) - len(work.activities)
    passed_over = 0
    for sweep in (passes.QUEUE_ONLY, *SWEEPS * MOST_ROUNDS):
        if left > (1 - LEAST_PROGRESS) * seen.get(sweep, math.inf):
            if (passed_over := passed_over + 1) == len(SWEEPS):
                return
            continue
        if left == 0 or should_stop():
            return
        seen[sweep], passed_over = left, 0
        table = np.zeros(2 << left.bit_length(), np.int64) if sweep == passes.PARALLEL else _NO_TABLE
        implied = allocate(Implied, num_cols) if sweep == passes.IMPLIED_ROWS else _NO_IMPLIED
        left = passes.run_pass(work, sweep, table, implied)


@kernel
def _has_overflowed(model: Source, offset: float) -> bool:
    """A range is NaN or negative where a bound has run off to the wrong infinity."""
    total, ordered = offset, True
    for value in model.values:
        total += value
    for i in range(len(model.row_lower)):
        ordered &= model.row_upper[i] - model.row_lower[i] >= 0
    for j in range(len(model.cost)):
        total += model.cost[j]
        ordered &= model.col_upper[j] - model.col_lower[j] >= 0
    return not (ordered and abs(total) < np.inf)
