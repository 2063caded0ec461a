"""Split a sparse semidefinite cone into cones on the cliques of its pattern.

A matrix with a chordal pattern is semidefinite exactly when it is a sum of semidefinite matrices on the cliques. Each
entry goes to the last clique that has it, and a free column moves any amount of a shared entry from parent to child.
The multipliers come back on the cliques alone, and are completed to a semidefinite matrix.

Garstka, Cannon and Goulart, "COSMO: a conic operator splitting method for convex conic problems".
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Cones, Model
from rpdlp_plugin.model.cones import PSD, matrix_order, triangle_place, triangle_size
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.presolve.clique_tree import Clique, clique_tree, cost_of, step_cost
from rpdlp_plugin.presolve.presolved import Chain, Presolved
from rpdlp_plugin.runtime.arrays import Indices, Offsets, Vector

_LEAST_ORDER, _MOST_DENSITY = 12, 0.5
_WORTH_SPLITTING = 0.5  # of a step's cost, since the split model takes more steps


class _Split(NamedTuple):
    rows: Indices  # of the whole cone
    cliques: list[tuple[Offsets, Offsets]]  # the own and the shared vertices
    parents: list[int]


def _cliques(model: Model, A: sp.csr_array, rows: Indices, should_stop: Callable[[], bool]) -> list[Clique] | None:
    n, counts = int(matrix_order(len(rows))), np.diff(A.indptr)[rows]
    held = np.flatnonzero((counts > 0) | (model.row_lower[rows] != 0))
    if len(held) > _MOST_DENSITY * len(rows):
        return None
    j, i = (index[held] for index in np.triu_indices(n))
    pattern = narrowed(sp.csc_array((np.ones(2 * len(held)), (np.r_[i, j], np.r_[j, i])), shape=(n, n)))
    block = A[rows[held]]
    uses = np.bincount(block.indices, minlength=A.shape[1])
    # A column touches a clique once, however many of its entries lie there: at most once for each vertex.
    touches = np.unique(np.repeat(j, counts[held]) * A.shape[1] + block.indices) // A.shape[1]
    cliques = clique_tree(pattern, np.bincount(touches, minlength=n).tolist(), should_stop)
    whole = step_cost(n, int(np.count_nonzero(uses)))
    return cliques if cliques and sum(map(cost_of, cliques)) < _WORTH_SPLITTING * whole else None


def split_into_cliques(source: Presolved, should_stop: Callable[[], bool]) -> Presolved:
    model, cones = source.model, source.model.cones
    if source.farkas is not None or PSD not in cones.kind:
        return source
    is_split, splits, A = np.zeros(cones.number, np.bool_), [], model.A.tocsr()
    for cone in np.flatnonzero((cones.kind == PSD) & (matrix_order(cones.sizes) >= _LEAST_ORDER)):
        rows = cones.rows[cones.start[cone] : cones.start[cone + 1]]
        if not should_stop() and (cliques := _cliques(model, A, rows, should_stop)):
            vertices = [(np.array(each.own), np.array(sorted(each.shared), np.int64)) for each in cliques]
            splits.append(_Split(rows, vertices, [each.parent for each in cliques]))
            is_split[cone] = True
    return Chain(source, Decomposed(model, splits, cones.only(~is_split))) if splits else source


class Decomposed(Presolved):
    def __init__(self, model: Model, splits: list[_Split], whole: Cones) -> None:
        self._given, self._splits = model, splits
        is_kept = np.ones(model.num_rows, np.bool_)
        for split in splits:
            is_kept[split.rows] = False
        origins: list[Any] = [is_kept.nonzero()[0]]
        children, parents, sizes = [], [], []
        for split in splits:
            members = [np.concatenate(vertices) for vertices in split.cliques]
            n = int(matrix_order(len(split.rows)))
            first = np.cumsum([sum(map(len, origins)), *(triangle_size(len(each)) for each in members)])
            for k, ((own, _), parent) in enumerate(zip(split.cliques, split.parents, strict=True)):
                j, i = np.triu_indices(len(members[k]))
                origins.append(split.rows[triangle_place(n, members[k][i], members[k][j])])
                sizes.append(len(i))
                shared, local = np.flatnonzero(j >= len(own)), np.zeros(n, np.int64)
                local[members[parent]] = np.arange(len(members[parent]))
                children.append(first[k] + shared)
                entries = local[members[k][i[shared]]], local[members[k][j[shared]]]
                parents.append(first[parent] + triangle_place(len(members[parent]), *entries))
        self._origins, child_rows = np.concatenate(origins), np.concatenate(children)
        count, links = len(self._origins), np.arange(len(child_rows))
        self._is_owner = np.ones(count, np.bool_)
        self._is_owner[child_rows] = False
        owners = self._is_owner.nonzero()[0]
        picks = sp.csc_array((np.ones(len(owners)), (owners, self._origins[owners])), shape=(count, model.num_rows))
        places = np.r_[child_rows, np.concatenate(parents)], np.r_[links, links]
        moves = sp.csc_array((np.repeat([1.0, -1.0], len(links)), places), shape=(count, len(links)))
        A = sp.csc_array(sp.hstack((picks @ model.A, moves), format="csc")).sorted_indices()
        free, zeros = np.full(len(links), np.inf), np.zeros(len(links))
        cones = Cones(
            np.r_[whole.start, whole.start[-1] + np.cumsum(sizes)].astype(np.int32),
            np.r_[np.cumsum(is_kept)[whole.rows] - 1, np.arange(len(origins[0]), count)].astype(np.int32),
            np.r_[whole.kind, np.full(len(sizes), PSD)].astype(np.int8),
            np.r_[whole.alpha, np.zeros(len(sizes))],
        )
        P = model.P
        if P is not None:
            P = narrowed(sp.csc_array(sp.block_diag((P, sp.csc_array((len(links),) * 2)), format="csc")))
        split_model = replace(
            model, c=np.r_[model.c, zeros], A=narrowed(A), P=P, cones=cones,
            row_lower=np.where(self._is_owner, model.row_lower[self._origins], 0.0),
            row_upper=model.row_upper[self._origins],
            col_lower=np.r_[model.col_lower, -free], col_upper=np.r_[model.col_upper, free],
        )  # fmt: skip
        super().__init__(split_model)

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x[: self._given.num_cols], self._completed(y)

    def restore_farkas(self, y: Vector) -> Vector:
        return self._completed(y)

    def restore_direction(self, x: Vector) -> Vector:
        return x[: self._given.num_cols]

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """How the shared entries were divided is not kept, so this is only near an optimum's."""
        return np.r_[x, np.zeros(self.model.num_cols - len(x))], y[self._origins]

    def _completed(self, y: Vector) -> Vector:
        whole = np.zeros(self._given.num_rows)
        whole[self._origins[self._is_owner]] = y[self._is_owner]
        for split in self._splits:
            if np.isfinite(whole[split.rows]).all():
                whole[split.rows] = _completion(whole[split.rows], split)
        return whole


def _completion(triangle: Vector, split: _Split) -> Vector:
    """The completion of greatest determinant, of the matrix shifted by just enough to make each clique definite."""
    n = int(matrix_order(len(triangle)))
    (j, i), Y = np.triu_indices(n), np.zeros((n, n))
    weights = np.where(i == j, 1.0, 2**0.5)
    Y[i, j] = Y[j, i] = triangle / weights
    unit = np.sqrt(np.abs(Y.diagonal()) + 1e-16 * np.abs(Y).max() + 1e-150)
    Y /= np.outer(unit, unit)
    blocks = (Y[np.ix_(members, members)] for members in map(np.concatenate, split.cliques))
    shift = 2 * max(0.0, *(-np.linalg.eigvalsh(block)[0] for block in blocks)) + 1e-13
    is_done = np.zeros(n, np.bool_)
    for own, shared in reversed(split.cliques):
        is_done[shared] = False
        rest = is_done.nonzero()[0]
        through = np.linalg.solve(Y[np.ix_(shared, shared)] + shift * np.eye(len(shared)), Y[np.ix_(shared, own)])
        Y[np.ix_(rest, own)] = filled = Y[np.ix_(rest, shared)] @ through
        Y[np.ix_(own, rest)] = filled.T
        is_done[shared] = is_done[own] = True
    return Y[i, j] * weights * unit[i] * unit[j]
