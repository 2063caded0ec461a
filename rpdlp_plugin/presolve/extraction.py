"""From the working copy to the reduced model."""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Model
from rpdlp_plugin.model.sparse import csc_of
from rpdlp_plugin.presolve.records import Work, read_tally
from rpdlp_plugin.runtime.arrays import Indices, Vector
from rpdlp_plugin.runtime.jit import kernel


def extract(work: Work, model: Model) -> tuple[Model, Indices]:
    """The reduced model, and the ids of the lines that it keeps."""
    tally = read_tally(work)
    m, n = tally.rows_left, tally.lines_left - tally.rows_left
    kept, lower, upper, cost = np.empty(m + n, np.int32), np.empty(m + n), np.empty(m + n), np.empty(n)
    starts, rows, values = np.zeros(n + 1, np.int32), np.empty(tally.nonzeros, np.int32), np.empty(tally.nonzeros)
    _copy_out(work, kept, lower, upper, cost, starts, rows, values)
    A = csc_of(values, rows, starts, (m, n))
    cones = model.cones
    if cones.number:
        cones = cones.on_rows(np.searchsorted(kept[:m], cones.rows))
    P = None if model.P is None else _restrict(model.P, kept[m:] - model.num_rows)
    return Model(cost, A, lower[:m], upper[:m], lower[m:], upper[m:], P, cones, model.offset + tally.offset), kept


def _restrict(P: sp.csc_array, columns: Indices) -> sp.csc_array | None:
    size = len(columns)
    if size == P.shape[0]:
        return P
    starts, rows, values = np.zeros(size + 1, np.int32), np.empty_like(P.indices), np.empty_like(P.data)
    count = _copy_block(P.indptr, P.indices, P.data, columns, np.zeros(len(P.indptr), np.int32), starts, rows, values)
    return csc_of(values[:count], rows[:count], starts, (size, size)) if count else None


@kernel
def _copy_block(
    old_starts: Indices, old_rows: Indices, old_values: Vector, columns: Indices, number: Indices,
    starts: Indices, rows: Indices, values: Vector,
) -> int:  # fmt: skip
    count = 0
    for j in range(len(columns)):
        number[columns[j]] = j + 1
    for j in range(len(columns)):
        for k in range(old_starts[columns[j]], old_starts[columns[j] + 1]):
            if number[old_rows[k]] > 0:
                rows[count], values[count] = number[old_rows[k]] - 1, old_values[k]
                count += 1
        starts[j + 1] = count
    return count


@kernel
def _copy_out(
    work: Work, kept: Indices, lower: Vector, upper: Vector, cost: Vector, starts: Indices, rows: Indices,
    values: Vector,
) -> None:  # fmt: skip
    count, num_rows = 0, work.tally.rows_left
    for line in work.lines:
        if line.alive:
            kept[count], lower[count], upper[count] = line.id, line.lower, line.upper
            if count >= num_rows:
                j = count - num_rows
                cost[j], line.mark = line.cost, starts[j]
                starts[j + 1] = starts[j] + line.size
            count += 1
    for i in range(num_rows):  # going by rows sorts each column
        row = work.lines[kept[i]]
        for at in range(row.start, row.start + row.size):
            column = work.lines[work.entries[at].other]
            rows[column.mark], values[column.mark] = i, work.entries[at].value
            column.mark += 1
