"""Cut a model into blocks, and put vectors that are in pieces together."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.distributed.messages import for_large_objects, gather_on_all
from rpdlp_plugin.distributed.sides import Split, ranks_over
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.presolve.presolved import Chain, Presolved
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.ranks import ALONE

# A line's share of a step's vector updates, in the cost of nonzeros.
_LINE_COST = 3


def cheaper_split(num_rows: int, num_cols: int) -> str:
    """Each iteration sums one vector along the side that is not split, so that should be the shorter one."""
    return "columns" if num_cols >= num_rows else "rows"


def cuts_by_nonzeros(counts: Offsets | Vector, parts: int) -> Offsets:
    """Where to cut lines with these numbers of nonzeros into runs of equal work. A run may be empty."""
    work = np.r_[0, np.cumsum(counts + _LINE_COST)]
    return np.searchsorted(work, work[-1] * np.arange(parts + 1) / parts)


def counts_along(A: sp.csc_array, split: str) -> Offsets:
    return np.diff(A.indptr).astype(np.int64) if split == "columns" else np.bincount(A.indices, minlength=A.shape[0])


def _tidy(matrix: Any) -> sp.csc_array:
    result = sp.csc_array(matrix)
    result.sort_indices()
    return narrowed(result)


def block_of(model: Model, split: str, first: int, last: int) -> Model:
    own = slice(first, last)
    if split == "rows":
        return replace(model, A=_tidy(model.A[own]), row_lower=model.row_lower[own], row_upper=model.row_upper[own])
    P = None if model.P is None else _tidy(model.P[own, own])
    lower, upper = model.col_lower[own], model.col_upper[own]
    return replace(model, c=model.c[own], A=_tidy(model.A[:, own]), P=P, col_lower=lower, col_upper=upper)


def joined(blocks: list[Model], split: str) -> Model:
    """The inverse of `block_of`."""
    names = ("row_lower", "row_upper") if split == "rows" else ("c", "col_lower", "col_upper")
    parts: dict[str, Any] = {name: np.concatenate([getattr(block, name) for block in blocks]) for name in names}
    parts["A"] = _tidy((sp.vstack if split == "rows" else sp.hstack)([block.A for block in blocks]))
    if split == "columns" and blocks[0].P is not None:
        parts["P"] = _tidy(sp.block_diag([block.P for block in blocks]))
    return replace(blocks[0], **parts)


@dataclass(frozen=True)
class Layout:
    """Rank k holds the columns, or the rows, from `cuts[k]` up to `cuts[k + 1]`."""

    comm: Any
    split: str
    cuts: Offsets

    def own(self, side: str, whole: Vector) -> Vector:
        return whole[self.cuts[self.comm.rank] : self.cuts[self.comm.rank + 1]] if side == self.split else whole

    def whole(self, side: str, own: Vector) -> Vector:
        return gather_on_all(self.comm, own, self.cuts) if side == self.split else own


class Divided(Presolved):
    """The block that this rank iterates on. `held` is how the ranks hold the model, or None when each has all of it."""

    def __init__(self, block: Model, layout: Layout, held: Layout | None) -> None:
        super().__init__(replace(block, ranks=ranks_over(layout.comm, layout.split)))
        self._layout, self._held = layout, held

    def _back(self, side: str, own: Vector) -> Vector:
        whole = self._layout.whole(side, own)
        return whole if self._held is None else self._held.own(side, whole)

    def _forth(self, side: str, held: Vector) -> Vector:
        return self._layout.own(side, held if self._held is None else self._held.whole(side, held))

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return self._back("columns", x), self._back("rows", y)

    def restore_farkas(self, y: Vector) -> Vector:
        return self._back("rows", y)

    def restore_direction(self, x: Vector) -> Vector:
        return self._back("columns", x)

    def own(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return self._forth("columns", x), self._forth("rows", y)

    reduce = own


def divide_whole(source: Presolved, comm: Any) -> Presolved:
    model = source.model
    split = cheaper_split(model.num_rows, model.num_cols)
    cuts = cuts_by_nonzeros(counts_along(model.A, split), comm.size)
    block = block_of(model, split, cuts[comm.rank], cuts[comm.rank + 1])
    return Chain(source, Divided(block, Layout(comm, split, cuts), None))


def divide_the_other_way(source: Presolved, held: Layout) -> Presolved:
    """Trade blocks of rows for blocks of columns, or the reverse. No rank ever holds the whole matrix."""
    comm, model = held.comm, replace(source.model, ranks=ALONE)
    split = "rows" if held.split == "columns" else "columns"
    cuts = cuts_by_nonzeros(Split(comm).total(counts_along(model.A, split).astype(float)), comm.size)
    blocks = [block_of(model, split, first, last) for first, last in pairwise(cuts)]
    received = for_large_objects(comm).alltoall(blocks)
    del blocks
    return Chain(source, Divided(joined(received, held.split), Layout(comm, split, cuts), held))
