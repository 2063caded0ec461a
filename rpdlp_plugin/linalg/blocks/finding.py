"""Find the blocks: remove the densest lines, take connected components, and sort those by pattern.

A node is a column, or the number of columns plus a row.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.factor.simd import WIDE
from rpdlp_plugin.linalg.matrices import Compressed, compressed
from rpdlp_plugin.runtime.arrays import Indices, Offsets
from rpdlp_plugin.runtime.jit import kernel, subroutine

# Below this many nonzeros the general factor fits the cache, and costs little.
LEAST_NONZEROS = 100_000
# A linking line meets every block, so it is about as long as they are many.
_LINKING_SHARE = 1 / 8  # of the root of the nonzeros
_MOST_TRUNK, _MOST_NODES, _MOST_PATTERNS, _LEAST_COPIES = 600, 4000, 64, 4
_LINKING = -1


class Blocks(NamedTuple):
    """The trunk is the linking lines, and the components whose pattern is rare."""

    node_start: Offsets  # by component
    nodes: Indices  # ascending within each
    entry_start: Offsets
    entries: Indices  # places in A.data and then P.data, in one order for all the components of a pattern
    kinds: list[Offsets]  # for each pattern, its components
    trunk: Indices  # nodes
    trunk_entries: Indices


@subroutine
def _root(parent: Indices, node: int) -> int:
    while parent[node] != node:
        parent[node] = node = parent[parent[node]]
    return node


@kernel
def _components(A: Compressed, longest: int, owner: Indices, place: Indices) -> tuple[int, int]:
    """The numbers of components and of linking lines. Writes each node's component to `owner`."""
    n, count, linking = len(A.start) - 1, 0, 0
    for k in range(len(A.index)):
        place[n + A.index[k]] += 1
    for node in range(len(owner)):
        length = A.start[node + 1] - A.start[node] if node < n else place[node]
        owner[node], linking = _LINKING if length > longest else node, linking + (length > longest)
    for j in range(n if linking <= _MOST_TRUNK else 0):
        for k in range(A.start[j], A.start[j + 1] if owner[j] != _LINKING else 0):
            if owner[n + A.index[k]] != _LINKING:
                first, second = _root(owner, j), _root(owner, n + A.index[k])
                owner[max(first, second)] = min(first, second)
    for node in range(len(owner)):  # a parent comes before its children, and holds its component by then
        if owner[node] != _LINKING:
            owner[node], count = count if owner[node] == node else owner[owner[node]], count + (owner[node] == node)
    return count, linking


@kernel
def _hash_patterns(A: Compressed, owner: Indices, place: Indices, sizes: Offsets, keys: Offsets) -> None:
    """Count each component's nodes and entries, two places on, and hash its entries in the order of A."""
    n = len(A.start) - 1
    for node in range(len(owner)):
        place[node] = -1 - node if owner[node] == _LINKING else sizes[0, owner[node] + 2]
        sizes[0, owner[node] + 2] += owner[node] != _LINKING
    for j in range(n):
        if A.start[j] == A.start[j + 1]:  # or it would pass for an empty row
            keys[owner[j]] = 1
        for k in range(A.start[j], A.start[j + 1]):
            row = n + A.index[k]
            block = max(owner[j], owner[row])
            block = block if block != _LINKING else len(keys) - 1
            mixed = (keys[block] ^ (np.int64(place[j]) << 32) ^ (place[row] & 0xFFFFFFFF)) * 6364136223846793005
            keys[block] = mixed ^ (mixed >> 29)
            sizes[1, block + 2] += 1


@kernel
def _list_members(A: Compressed, owner: Indices, starts: Offsets, nodes: Indices, entries: Indices) -> None:
    n, last = len(A.start) - 1, starts.shape[1] - 3
    for node in range(len(owner)):
        if owner[node] != _LINKING:
            nodes[starts[0, owner[node] + 1]] = node
            starts[0, owner[node] + 1] += 1
    for j in range(n):
        for k in range(A.start[j], A.start[j + 1]):
            block = max(owner[j], owner[n + A.index[k]])
            block = block if block != _LINKING else last
            entries[starts[1, block + 1]] = k
            starts[1, block + 1] += 1


def find_blocks(A: sp.csc_array) -> Blocks | None:
    """None unless nearly all of A lies in small blocks of a few patterns."""
    if A.nnz < LEAST_NONZEROS:
        return None
    matrix, owner, place = compressed(A), np.empty(sum(A.shape), np.int32), np.zeros(sum(A.shape), np.int32)
    count, linking = _components(matrix, int(_LINKING_SHARE * math.sqrt(A.nnz)), owner, place)
    if linking > _MOST_TRUNK or count * _MOST_NODES < len(owner) - _MOST_TRUNK:
        return None
    sizes, keys = np.zeros((2, count + 3), np.int64), np.zeros(count + 1, np.int64)
    _hash_patterns(matrix, owner, place, sizes, keys)
    traits = keys[:count], sizes[0, 2:-1].copy(), sizes[1, 2:-1].copy()
    order = np.lexsort(traits)
    cuts = 1 + np.flatnonzero(np.any([np.diff(trait[order]) != 0 for trait in traits], axis=0))
    copies = np.diff(np.r_[0, cuts, count])
    is_rare = np.repeat(copies < _LEAST_COPIES, copies)
    rare = order[is_rare]
    if linking + traits[1][rare].sum() > _MOST_TRUNK or traits[1].max() > _MOST_NODES:
        return None
    kinds = [kind for kind, first in zip(np.split(order, cuts), np.r_[0, cuts], strict=True) if not is_rare[first]]
    if len(kinds) > _MOST_PATTERNS:
        return None
    starts, nodes, entries = sizes.cumsum(axis=1), np.empty(len(owner) - linking, np.int32), np.empty(A.nnz, np.int32)
    _list_members(matrix, owner, starts, nodes, entries)
    trunk = np.concatenate([np.flatnonzero(owner == _LINKING), *(nodes[starts[0, b] : starts[0, b + 1]] for b in rare)])
    among = np.concatenate([entries[starts[1, b] : starts[1, b + 1]] for b in (*rare, count)])
    return Blocks(starts[0], nodes, starts[1], entries, kinds, np.sort(trunk).astype(np.int32), among)


def groups_of(blocks: Blocks) -> tuple[Offsets, Offsets]:
    """Each group's pattern, and its `WIDE` blocks. Groups that have fewer come last, and are filled with -1."""
    members = [np.r_[kind, np.full(-len(kind) % WIDE, -1)].reshape(-1, WIDE) for kind in blocks.kinds]
    patterns, groups = np.repeat(np.arange(len(members)), list(map(len, members))), np.vstack(members)
    # The patterns take turns, so that one thread's groups are as much work as another's.
    order = np.lexsort((np.concatenate([np.linspace(0, 1, len(each)) for each in members]), groups[:, -1] < 0))
    return patterns[order], groups[order]


def ends_of(A: sp.csc_array, entries: Indices, P: sp.csc_array | None = None) -> tuple[Offsets, Offsets]:
    """The column's node and the row's, of these places in A.data followed by those in P.data."""
    in_A = entries[entries < A.nnz]
    cols, rows = A.indptr.searchsorted(in_A, "right") - 1, A.shape[1] + A.indices[in_A].astype(np.int64)
    if P is None:
        return cols, rows
    in_P = entries[len(in_A) :] - A.nnz
    return np.r_[cols, P.indptr.searchsorted(in_P, "right") - 1], np.r_[rows, P.indices[in_P]]
