"""Run rounds of passes for as long as they pay."""

from collections.abc import Callable

import numpy as np

from rpdlp_plugin.model import Model
from rpdlp_plugin.presolve import passes
from rpdlp_plugin.presolve.extraction import extract
from rpdlp_plugin.presolve.loading import entries_needed, load
from rpdlp_plugin.presolve.presolved import History, Presolved
from rpdlp_plugin.presolve.records import NONE, Work, read_tally
from rpdlp_plugin.presolve.screening import is_promising
from rpdlp_plugin.presolve.source import as_source, call, is_worth_compiling

SWEEPS = (passes.PARALLEL, passes.DOMINATED, passes.FREE_COLUMNS)
LEAST_PROGRESS = 0.01  # the share of the lines that a round must remove to earn another
MOST_ROUNDS = 12


def presolve(model: Model, should_stop: Callable[[], bool]) -> Presolved:
    """Reduce the model. Once `should_stop` says so, what has been reduced so far is returned."""
    source, compiled = as_source(model), is_worth_compiling(model)
    fits_indices = entries_needed(source) + 4 * (model.num_rows + model.num_cols) + len(source.p_values) < 2**31
    if not fits_indices or should_stop() or not is_promising(source, compiled) or should_stop():
        return Presolved(model)
    work = load(source, compiled)
    _reduce(work, compiled, should_stop)
    tally = read_tally(work)
    result = Presolved(model)
    if tally.lines_left < len(work.lines) or tally.conflict_row != NONE:
        reduced, kept = extract(work, model, compiled)
        if _has_overflowed(reduced):
            return result
        history = History(model, kept, work.steps[: tally.steps_used], work.notes[: tally.notes_used], compiled)
        result = Presolved(reduced, history)
        if tally.conflict_row != NONE:
            rows = kept[: reduced.num_rows]
            ray = np.where(rows == tally.conflict_row, tally.conflict_sign, 0.0)
            ray[rows == tally.conflict_partner] = tally.conflict_partner_sign
            result.farkas = result.restore_farkas(ray)
    return result


def _reduce(work: Work, compiled: bool, should_stop: Callable[[], bool]) -> None:
    no_table = np.zeros(0, np.int64)
    if not should_stop():
        call(passes.run_pass, compiled, work, passes.QUEUE_ONLY, no_table)
    for _ in range(MOST_ROUNDS):
        before = read_tally(work).lines_left
        for sweep in SWEEPS:
            if should_stop() or read_tally(work).conflict_row != NONE:
                return
            table = np.zeros(2 << before.bit_length(), np.int64) if sweep == passes.PARALLEL else no_table
            call(passes.run_pass, compiled, work, sweep, table)
        if before - read_tally(work).lines_left <= LEAST_PROGRESS * before:
            return


def _has_overflowed(model: Model) -> bool:
    """A range is NaN or negative where a bound has run off to the wrong infinity."""
    with np.errstate(all="ignore"):
        finite = np.isfinite(model.offset + model.c.sum() + model.A.data.sum())
        ordered = (model.row_upper - model.row_lower >= 0).all() and (model.col_upper - model.col_lower >= 0).all()
    return not (finite and ordered)
