"""Renumber a model's lines so that a group's equal blocks lie side by side, and the trunk comes last.

The same line of eight blocks is then one vector, so their products share indices and values. And each group's lines
are a range, which a step can take from end to end while it is in the cache.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.blocks.finding import Blocks, ends_of, groups_of
from rpdlp_plugin.linalg.matrices import Compressed, compressed
from rpdlp_plugin.model.sparse import csc_of
from rpdlp_plugin.runtime.arrays import Indices, Offsets, Vector
from rpdlp_plugin.runtime.jit import kernel

_BATCH_LINES = 4096  # small groups are batched, so that loops over their lines are long


class Batches(NamedTuple):
    """Where each run of groups begins. The last entries are where the trunk does."""

    groups: Offsets
    cols: Offsets
    rows: Offsets


class LaneOrder(NamedTuple):
    cols: Indices  # each column's new number
    rows: Indices
    blocks: Blocks  # by the new numbers
    batches: Batches


class _Edges(NamedTuple):
    """Each pattern's entries, by their rows' new numbers."""

    start: Offsets
    entry: Offsets  # its place among its block's entries
    member: Offsets  # its column's place among its block's nodes, or -1 - the column for one of the trunk


@kernel
def _number_lines(
    node_start: Offsets, nodes: Indices, groups: Offsets, n: int, place: Indices, starts: Offsets
) -> None:
    """`starts` gets each group's first column and first row."""
    for group in range(len(groups)):
        width, first, col, row = 0, groups[group, 0], starts[0, group], starts[1, group]
        for block in groups[group]:
            width += block >= 0
        for member in range(node_start[first + 1] - node_start[first]):
            is_column = nodes[node_start[first] + member] < n
            for lane in range(width):
                place[nodes[node_start[groups[group, lane]] + member]] = lane + (col if is_column else n + row)
            col, row = col + width * is_column, row + width * (not is_column)
        starts[0, group + 1], starts[1, group + 1] = col, row


@kernel
def _move_entries(
    A: Compressed, node_start: Offsets, nodes: Indices, entry_start: Offsets, entries: Indices, patterns: Offsets,
    groups: Offsets, edges: _Edges, place: Indices, moved: Compressed,
) -> None:  # fmt: skip
    """Append the blocks' entries to their columns, whose starts move on, and renumber them in `entries`."""
    n = len(A.start) - 1
    for group in range(len(groups)):
        for edge in range(edges.start[patterns[group]], edges.start[patterns[group] + 1]):
            member = edges.member[edge]
            for block in groups[group]:
                if block >= 0:
                    col = np.uint32(place[nodes[node_start[block] + member] if member >= 0 else -1 - member])
                    listed = np.uint64(entry_start[block] + edges.entry[edge])
                    old, new = np.uint32(entries[listed]), np.uint32(moved.start[col])
                    moved.index[new], moved.value[new] = place[np.uint64(n + A.index[old])] - n, A.value[old]
                    entries[listed], moved.start[col] = new, new + 1


def _edges(A: sp.csc_array, blocks: Blocks, place: Indices) -> _Edges:
    entries, members = [], []
    for block in (kind[0] for kind in blocks.kinds):
        cols, rows = ends_of(A, blocks.entries[blocks.entry_start[block] : blocks.entry_start[block + 1]])
        nodes = blocks.nodes[blocks.node_start[block] : blocks.node_start[block + 1]]
        entries.append(order := np.argsort(place[rows], kind="stable"))
        members.append(np.where(np.isin(cols, blocks.trunk), -1 - cols, nodes.searchsorted(cols))[order])
    return _Edges(np.cumsum([0, *map(len, entries)]), np.concatenate(entries), np.concatenate(members))


def _batches(starts: Offsets) -> Batches:
    firsts = np.unique(starts[:, :-1].sum(axis=0) // _BATCH_LINES, return_index=True)[1]
    groups = np.append(firsts, starts.shape[1] - 1)
    return Batches(groups, starts[0, groups], starts[1, groups])


def in_lane_order(A: sp.csc_array, blocks: Blocks) -> tuple[sp.csc_array, LaneOrder]:
    """The renumbered matrix, and the order. It takes over the arrays of `blocks`."""
    (patterns, groups), n, trunk = groups_of(blocks), A.shape[1], blocks.trunk
    place, starts = np.empty(sum(A.shape), np.int32), np.zeros((2, len(groups) + 1), np.int64)
    _number_lines(blocks.node_start, blocks.nodes, groups, n, place, starts)
    place[trunk] = np.r_[starts[0, -1] : n, n + starts[1, -1] : len(place)]

    # Each column's start is kept one place on, and ends as the next one's.
    start = np.zeros(n + 2, np.int32)
    start[2:][place[:n]] = np.diff(A.indptr)
    np.cumsum(start, out=start)
    moved = Compressed(start[1:], np.empty(A.nnz, np.uint32), np.empty(A.nnz))
    _move_entries(compressed(A), *blocks[:4], patterns, groups, _edges(A, blocks, place), place, moved)
    cols, rows = ends_of(A, old := np.sort(blocks.trunk_entries))
    new = moved.start[place[cols]] + np.arange(len(cols)) - cols.searchsorted(cols)
    moved.index[new], moved.value[new] = place[rows] - n, A.data[old]
    np.add.at(moved.start, place[cols], 1)

    blocks = blocks._replace(nodes=place[blocks.nodes], trunk=place[trunk], trunk_entries=new.astype(np.int32))
    place[n:] -= n
    order = LaneOrder(place[:n], place[n:], blocks, _batches(starts))
    return csc_of(moved.value, moved.index.view(np.int32), start[:-1], A.shape), order


def renumbered(values: Vector, numbers: Indices) -> Vector:
    """A copy with each value at its new number, unless they are all the same."""
    if not len(values) or (values == values[0]).all():
        return values
    moved = np.empty_like(values)
    moved[numbers] = values
    return moved
