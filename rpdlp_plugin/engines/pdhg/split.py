"""Steps of `halpern_pdhg` on a model that is split among ranks.

The kernel is the usual one, run half a step at a time. The half on the side that every rank holds needs a product
summed over the ranks; the kernel is handed that sum, and an identity matrix to multiply it by.
"""

import numpy as np

from rpdlp_plugin.engines.pdhg.steps import COLUMNS, ROWS, PdhgState, pdhg_steps
from rpdlp_plugin.engines.pdhg.working_set import WorkingSet
from rpdlp_plugin.linalg.operator import Lines, identity, scratch_for, times, transposed_times
from rpdlp_plugin.linalg.sliced import twin_chunks
from rpdlp_plugin.runtime.team import Team


class SplitSteps:
    def __init__(self, part: WorkingSet, state: PdhgState, team: Team) -> None:
        self._part, self._state, self._team = part, state, team
        model, lines = part.model, part.lines
        if model.ranks.cols.is_split:
            self._given_lines = lines._replace(rows=identity(model.num_rows))
            ahead, stepped = np.empty((2, model.num_rows))
            twins = twin_chunks(self._given_lines.rows, lines.row_lower, lines.row_upper)
            self._given = state._replace(x_ahead=ahead, x_work=ahead, x_next=stepped, row_twins=twins)
        else:
            self._given_lines = lines._replace(cols=identity(model.num_cols))
            twins = twin_chunks(self._given_lines.cols, lines.c, lines.col_lower, lines.col_upper)
            self._given = state._replace(y=np.empty(model.num_cols), col_twins=twins)

    def take(self, done: int, steps: int, measure: bool) -> float:
        """Returns the last step's squared error, when it is measured."""
        model, lines, state, team = self._part.model, self._part.lines, self._state, self._team
        over_cols = over_rows = 0.0
        for k in range(done, done + steps):
            measuring = measure and k == done + steps - 1
            if model.ranks.cols.is_split:
                over_cols = self._half(COLUMNS, lines, state, k, measuring)
                # With P there is no plain step, but the reflection is full, so x_ahead is 2 x+ - x in every case.
                times(model, lines, state.x_ahead, team, self._given.x_ahead)
                if measuring:
                    times(model, lines, state.x_next, team, self._given.x_next)
                over_rows = self._half(ROWS, self._given_lines, self._given, k, measuring)
            else:
                transposed_times(model, lines, state.y, team, self._given.y)
                over_cols = self._half(COLUMNS, self._given_lines, self._given, k, measuring)
                over_rows = self._half(ROWS, lines, state, k, measuring)
        return model.ranks.cols.sum(over_cols) + model.ranks.rows.sum(over_rows) if measure else 0.0

    def _half(self, half: int, lines: Lines, state: PdhgState, k: int, measure: bool) -> float:
        size = self._team.size_for_one_call((lines.cols if half == COLUMNS else lines.rows).chunk_work[-1])
        return sum(self._team.run(size, pdhg_steps, lines, state, scratch_for(size), k, 1, measure, half))
