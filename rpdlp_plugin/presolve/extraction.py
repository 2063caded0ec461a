"""From the working copy to the reduced model."""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Model
from rpdlp_plugin.presolve.records import Work, read_tally
from rpdlp_plugin.presolve.source import call
from rpdlp_plugin.runtime.arrays import Indices, Vector
from rpdlp_plugin.runtime.jit import kernel


def extract(work: Work, model: Model, compiled: bool) -> tuple[Model, Indices]:
    """The reduced model, and the ids of the lines that it keeps."""
    tally = read_tally(work)
    m, n = tally.rows_left, tally.lines_left - tally.rows_left
    kept, lower, upper, cost = np.empty(m + n, np.int32), np.empty(m + n), np.empty(m + n), np.empty(n)
    starts, rows, values = np.zeros(n + 1, np.int32), np.empty(tally.nonzeros, np.int32), np.empty(tally.nonzeros)
    call(_copy_out, compiled, work, kept, lower, upper, cost, starts, rows, values)
    A = sp.csc_array((values, rows, starts), shape=(m, n))
    A.has_canonical_format = True
    cones = model.cones
    if cones.number:
        cones = cones.on_rows(np.searchsorted(kept[:m], cones.rows))
    P = _restrict(model.P, kept[m:] - model.num_rows)
    return Model(cost, A, lower[:m], upper[:m], lower[m:], upper[m:], P, cones, model.offset + tally.offset), kept


def _restrict(P: sp.csc_array | None, columns: Indices) -> sp.csc_array | None:
    if P is None or len(columns) == P.shape[0]:
        return P
    P = P[:, columns][columns]
    P.sort_indices()
    return P if P.nnz else None


@kernel
def _copy_out(
    work: Work,
    kept: Indices,
    lower: Vector,
    upper: Vector,
    cost: Vector,
    starts: Indices,
    rows: Indices,
    values: Vector,
) -> None:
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
