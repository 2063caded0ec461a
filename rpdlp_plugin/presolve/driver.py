"""Run rounds of passes for as long as they pay."""

import math
from collections.abc import Callable

import numpy as np

from rpdlp_plugin.model import Model
from rpdlp_plugin.presolve import passes
from rpdlp_plugin.presolve.bound_rows import BoundRows, single_rows
from rpdlp_plugin.presolve.extraction import extract
from rpdlp_plugin.presolve.loading import fits_indices, load
from rpdlp_plugin.presolve.memory import PresolveMemory, outline_of
from rpdlp_plugin.presolve.presolved import Chain, History, Presolved
from rpdlp_plugin.presolve.records import NONE, Implied, Work, read_tally
from rpdlp_plugin.presolve.screening import is_promising
from rpdlp_plugin.presolve.source import Source, as_source
from rpdlp_plugin.presolve.tolerances import HUGE
from rpdlp_plugin.runtime.jit import kernel
from rpdlp_plugin.runtime.records import allocate

SWEEPS = (passes.FREE_COLUMNS, passes.IMPLIED_ROWS, passes.PARALLEL, passes.DOMINATED)
LEAST_PROGRESS = 0.03  # the share of the lines that must go before a sweep is worth repeating
MOST_ROUNDS = 12
_LEAST_FOUND = 0.003  # and the share that it must have removed itself, once it has this many lines to go through
_MANY_LINES = 20_000
# From this many rows, those that are only bounds go first, since each would cost the working copy 230 bytes.
_MANY_ROWS = 20_000
_NO_TABLE, _NO_IMPLIED = np.zeros(0, np.int64), allocate(Implied, 0)


def presolve(model: Model, should_stop: Callable[[], bool], memory: PresolveMemory | None = None) -> Presolved:
    """Reduce the model. Once `should_stop` says so, what has been reduced so far is returned."""
    if model.num_rows >= _MANY_ROWS and 4 * np.count_nonzero(is_single := single_rows(model)) > model.num_rows:
        first = BoundRows(model, is_single, HUGE)
        return Chain(first, _reduce(first.model, should_stop, memory))
    return _reduce(model, should_stop, memory)


def _reduce(model: Model, should_stop: Callable[[], bool], memory: PresolveMemory | None) -> Presolved:
    source, memory = as_source(model), memory or PresolveMemory()
    if should_stop() or not fits_indices(source):
        return Presolved(model)
    outline = outline_of(source)
    is_familiar, memory.outline = outline == memory.outline, ()
    if not is_familiar:
        memory.sweeps = ()
    if not (memory.sweeps if is_familiar else is_promising(source)):
        memory.outline = outline
        return Presolved(model)
    if should_stop():
        return Presolved(model)
    try:
        sweeper = _Sweeper(load(source), should_stop)
        for sweep in memory.sweeps:
            sweeper.run(sweep)
        if not is_familiar or sweeper.left > memory.lines_left:
            sweeper.run_rounds()
        result = _conclude(sweeper.work, model)
    except MemoryError:  # the solve itself may still fit
        return Presolved(model)
    if not sweeper.was_stopped and result.farkas is None:
        memory.outline, memory.lines_left = outline, sweeper.left
        memory.sweeps = () if result.history is None else tuple(sweeper.paid)
    return result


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


class _Sweeper:
    def __init__(self, work: Work, should_stop: Callable[[], bool]) -> None:
        self.work, self._should_stop = work, should_stop
        self.left, self._steps, self.was_stopped = len(work.lines), 0, False
        self.paid: list[int] = []

    def run(self, sweep: int) -> bool:
        """False if there is no going on."""
        work, before = self.work, (self.left, self._steps)
        self.was_stopped = self.left > 0 and (self.was_stopped or self._should_stop())
        if self.left == 0 or self.was_stopped:
            return False
        table = np.zeros(2 << self.left.bit_length(), np.int64) if sweep == passes.PARALLEL else _NO_TABLE
        num_cols = len(work.lines) - len(work.activities)
        implied = allocate(Implied, num_cols) if sweep == passes.IMPLIED_ROWS else _NO_IMPLIED
        self.left, self._steps = after = passes.run_pass(work, sweep, table, implied)
        if after != before or sweep == passes.QUEUE_ONLY:  # which the others need to have gone before them
            self.paid.append(sweep)
        return True

    def run_rounds(self) -> None:
        """Take the sweeps in turn, each whenever the model has shrunk enough since that sweep last began."""
        seen, passed_over = dict.fromkeys(SWEEPS, math.inf), 0
        for sweep in (*(() if self.paid else (passes.QUEUE_ONLY,)), *SWEEPS * MOST_ROUNDS):
            before = self.left
            passed_over = passed_over + 1 if before > (1 - LEAST_PROGRESS) * seen.get(sweep, math.inf) else 0
            if passed_over == len(SWEEPS) or not (passed_over or self.run(sweep)):
                return
            if not passed_over:
                seen[sweep] = _MANY_LINES if self.left > max((1 - _LEAST_FOUND) * before, _MANY_LINES) else before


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
