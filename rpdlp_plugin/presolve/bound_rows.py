"""Rows of one entry as bounds on their columns, with no working copy. Modelling tools state most bounds so."""

import numpy as np

from rpdlp_plugin.linalg.matrices import Compressed, compressed
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.sparse import csc_of
from rpdlp_plugin.presolve.presolved import Presolved
from rpdlp_plugin.presolve.tolerances import INF, divided
from rpdlp_plugin.runtime.arrays import Indices, Mask, Vector
from rpdlp_plugin.runtime.jit import kernel


@kernel
def _count_entries(A: Compressed, lengths: Indices) -> None:
    for i in A.index:
        lengths[i] += 1


def single_rows(model: Model) -> Mask:
    """The rows of one entry, outside the cones."""
    _count_entries(compressed(model.A), lengths := np.zeros(model.num_rows, np.int32))
    lengths[model.cones.rows] = 0
    return np.equal(lengths, 1)


@kernel
def _tighten(
    A: Compressed, row_lower: Vector, row_upper: Vector, largest: float, is_moved: Mask, bounds: Vector,
    stating: Indices,
) -> None:  # fmt: skip
    """`stating` gets the entry behind each bound. Of several that state the same, it is the last: the user's own."""
    for j in range(len(A.start) - 1):
        lower, upper, below, above = bounds[0, j], bounds[1, j], -1, -1
        for k in range(A.start[j], A.start[j + 1]):
            i = A.index[k]
            if is_moved[i]:
                low, high = divided(row_lower[i], row_upper[i], A.value[k])
                is_ordinary = (abs(low) < largest or low == -INF) and (abs(high) < largest or high == INF)
                is_moved[i] = is_ordinary and abs(A.value[k]) < INF
                if is_moved[i] and low >= lower and low > -INF:
                    lower, below = low + 0.0, k
                if is_moved[i] and high <= upper and high < INF:
                    upper, above = high + 0.0, k
        if lower <= upper:
            bounds[0, j], bounds[1, j], stating[0, j], stating[1, j] = lower, upper, below, above
        else:  # these stay rows, so that the conflict is proved by a ray, or found to be rounding
            for k in range(A.start[j], A.start[j + 1]):
                is_moved[A.index[k]] = False


@kernel
def _copy_rows(A: Compressed, kept: Indices, number: Indices, out: Compressed) -> None:
    for place in range(len(kept)):
        number[kept[place]] = place + 1
    used = 0
    for j in range(len(A.start) - 1):
        for k in range(A.start[j], A.start[j + 1]):
            if number[A.index[k]] > 0:
                out.index[used], out.value[used], used = number[A.index[k]] - 1, A.value[k], used + 1
        out.start[j + 1] = used


@kernel
def _hand_prices(A: Compressed, stating: Indices, reduced_costs: Vector, y: Vector) -> None:
    for j in range(len(reduced_costs)):
        k = stating[0 if reduced_costs[j] > 0 else 1, j]
        if k >= 0 and reduced_costs[j] != 0:
            y[A.index[k]], reduced_costs[j] = reduced_costs[j] / A.value[k], 0.0


class BoundRows(Presolved):
    """The model without those of the single rows `is_moved` whose bounds are under `largest`. The others are `kept`."""

    def __init__(self, given: Model, is_moved: Mask, largest: float) -> None:
        A, (m, n), is_moved, cones = compressed(given.A), given.A.shape, is_moved.copy(), given.cones
        bounds, self._stating = np.array((given.col_lower, given.col_upper)), np.full((2, n), -1, np.int32)
        _tighten(A, given.row_lower, given.row_upper, largest, is_moved, bounds, self._stating)
        self._A, self.is_kept = A, ~is_moved
        self.kept = kept = self.is_kept.nonzero()[0].astype(np.int32)
        entries = len(A.value) - (m - len(kept))
        rest = csc_of(np.empty(entries), np.empty(entries, np.int32), np.zeros(n + 1, np.int32), (len(kept), n))
        _copy_rows(A, kept, np.zeros(m, np.int32), compressed(rest))
        rows = given.row_lower.take(kept), given.row_upper.take(kept)
        cones = cones.on_rows(kept.searchsorted(cones.rows)) if cones.number else cones
        super().__init__(Model(given.c, rest, *rows, bounds[0], bounds[1], given.P, cones, given.offset, given.ranks))

    def all_prices(self, y: Vector, reduced_costs: Vector) -> Vector:
        """The multipliers of all the rows. What they take of the reduced costs is cleared there."""
        whole = np.zeros(len(self.is_kept))
        whole[self.kept] = y
        _hand_prices(self._A, self._stating, reduced_costs, whole)
        return whole

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        model = self.model
        return x, self.all_prices(y, (model.c if model.P is None else model.c + model.P @ x) - model.A.T @ y)

    def restore_farkas(self, y: Vector) -> Vector:
        return self.all_prices(y, -(self.model.A.T @ y))

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x, y[self.kept]
