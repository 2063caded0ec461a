"""The symbolic factorisation of one block of each pattern, which all its copies share.

A pattern's nodes are, in order: the columns that are eliminated up front, the slots, and the trunk's nodes that it
touches. They are numbered on from the patterns before it, and so are the entries of its factor.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.blocks.finding import Blocks, ends_of, groups_of
from rpdlp_plugin.linalg.factor import analyse
from rpdlp_plugin.linalg.factor.lane_solve import SLOT
from rpdlp_plugin.linalg.factor.simd import WIDE
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.runtime.arrays import Indices, Offsets
from rpdlp_plugin.runtime.jit import kernel

# The columns of `BlockPlan.groups`, after those that a solve reads.
NODE, SLOT_NODE, BORDER_NODE, END_NODE, EDGE, END_EDGE, BLOCK = range(4, 11)
SOURCES = 4  # columns of the factor with the same rows from here on, which update a later one together
_WORTH_PADDING = 0.85  # of its parent's rows in the border, for a column to take them all and share the parent's loops


class Patterns(NamedTuple):
    start: Offsets  # by node: its column of the factor, which begins with the diagonal
    rows: Offsets  # by entry
    member: Offsets  # by node: its place in its block's nodes, or in the trunk
    update_start: Offsets  # by node
    updates: Offsets  # a row has the length, `SOURCES` first entries and their nodes; -1 where there are fewer
    trunk_rows: Offsets  # by entry in the border: its row's `member`
    border_parts: Offsets  # a row for each node: it, its first entry in the border, and whether the next has other rows
    edge_entry: Offsets  # by a block's entry of A
    coupled_edge: Offsets  # likewise: its place among the couplings of slots to the trunk, or -1
    stream: Offsets  # as in `LaneArrays`


@dataclass(frozen=True)
class BlockPlan:
    """As a `Plan`."""

    size: int
    nonzeros: int
    flops: float
    bytes: int
    col_slot: Indices
    row_slot: Indices
    blocks: Blocks
    patterns: Patterns
    groups: Offsets  # the last row marks the ends


def _ordered_nodes(
    A: sp.csc_array, P: sp.csc_array | None, blocks: Blocks, block: int
) -> tuple[Offsets, Offsets, int, int]:
    """Each node's `member`, the two ends of each entry, and where the slots and the border begin."""
    nodes = blocks.nodes[blocks.node_start[block] : blocks.node_start[block + 1]]
    ends = np.array(ends_of(A, blocks.entries[blocks.entry_start[block] : blocks.entry_start[block + 1]], P))
    is_border, count, n = np.isin(ends, blocks.trunk), len(nodes), int(np.count_nonzero(nodes < A.shape[1]))
    border = np.unique(ends[is_border])
    ends = np.where(is_border, count + border.searchsorted(ends), nodes.searchsorted(ends))
    cols, rows = ends[:, ~is_border.any(axis=0)]
    slots = np.arange(count)
    if len(cols):
        edges = sp.csc_array((np.ones(len(cols)), (rows, cols)), (count, n))
        coupled = narrowed(sp.csc_array(edges[:n] + edges[:n].T + sp.eye_array(n))) if (rows < n).any() else None
        plan = analyse(narrowed(edges[n:]), coupled, bool)
        assert plan is not None
        slots = np.r_[plan.col_slot, plan.row_slot].astype(np.int64)
    slots[ends[0, is_border[1]]] = slots[ends[0, is_border[1]]].clip(0)  # a solve must see how these meet the trunk
    order = np.argsort(slots, kind="stable")
    rank = np.r_[np.argsort(order), count + np.arange(len(border))]
    return np.r_[order, blocks.trunk.searchsorted(border)], rank[ends], int(np.count_nonzero(slots < 0)), count


def _filled(ends: Offsets, size: int, border: int) -> tuple[Offsets, Offsets]:
    """The columns and rows of the factor's entries. The border's columns, which are the trunk's, have only a pivot."""
    is_entry, children = np.eye(size, dtype=np.bool_), []
    is_entry[ends.min(axis=0), ends.max(axis=0)] = True
    for node in range(border - 1):
        if is_entry[node, parent := node + 1 + is_entry[node, node + 1 : border].argmax()]:
            is_entry[parent, parent:] |= is_entry[node, parent:]
            children.append((node, parent))
    heights = is_entry[:, border:].sum(axis=1).tolist()
    for node, parent in reversed(children):
        if 0 < _WORTH_PADDING * heights[parent] <= heights[node]:
            is_entry[node, border:], heights[node] = is_entry[parent, border:], heights[parent]
    cols, rows = np.nonzero(is_entry)
    return cols, rows


def _tail_hashes(rows: Offsets, first: Offsets, end: Offsets) -> Offsets:
    """Of the rows of each range of entries."""
    sums = np.r_[0, np.random.default_rng(0).integers(2**62, size=rows.max() + 1)[rows].cumsum()]
    return sums[end] - sums[first]


def _border_parts(cols: Offsets, rows: Offsets, start: Offsets, border: int) -> Offsets:
    first = start[:-1] + np.bincount(cols[(rows < border) | (rows == cols)])
    tails = _tail_hashes(rows, first, start[1:])
    nodes = np.argsort(tails, kind="stable")
    return np.column_stack((nodes, first[nodes], np.r_[np.diff(tails[nodes]) != 0, True]))


def _updates(cols: Offsets, rows: Offsets, start: Offsets, border: int) -> tuple[Offsets, Offsets]:
    """Each update's target, and its row of `Patterns.updates`."""
    entry = np.flatnonzero((rows > cols) & (rows < border))
    tail = _tail_hashes(rows, entry, start[cols[entry] + 1])
    order = np.lexsort((tail, rows[entry]))
    entry, is_new = entry[order], np.r_[True, np.diff(tail[order]) != 0][: len(entry)]
    place = (np.arange(len(entry)) - np.flatnonzero(is_new)[is_new.cumsum() - 1]) % SOURCES
    first = entry[place == 0]
    table = np.full((len(first), 1 + 2 * SOURCES), -1)
    table[:, 0], update = start[cols[first] + 1] - first, (place == 0).cumsum() - 1
    table[update, 1 + place], table[update, 1 + SOURCES + place] = entry, cols[entry]
    return rows[first], table


def _pattern(
    A: sp.csc_array, P: sp.csc_array | None, blocks: Blocks, block: int
) -> tuple[Patterns, tuple[int, int, int, int, float]]:
    """It, numbered from 0; with its first slot and border nodes, a solve's entries and couplings, and its flops."""
    member, ends, first_slot, border = _ordered_nodes(A, P, blocks, block)
    size, low, high = len(member), ends.min(axis=0), ends.max(axis=0)
    cols, rows = _filled(ends, size, border)
    start = cols.searchsorted(np.arange(size + 1))
    targets, updates = _updates(cols, rows, start, border)
    coupled, coupled_edge = np.flatnonzero(high >= border), np.full(len(low), -1)
    coupled = coupled[np.argsort(low[coupled], kind="stable")]
    coupled_edge[coupled] = np.arange(len(coupled))
    inner, slots = (cols >= first_slot) & (rows < border) & (rows > cols), np.arange(first_slot, border)
    counts = (np.bincount(owners, minlength=size)[slots] for owners in (cols[inner], low[coupled]))
    owners = np.r_[slots, slots, cols[inner], low[coupled]]
    stream = np.concatenate([*counts, WIDE * (rows[inner] - first_slot), WIDE * member[high[coupled]]])
    edge_entry, update_start = (
        (cols * size + rows).searchsorted(low * size + high),
        targets.searchsorted(np.arange(size)),
    )
    border_parts = _border_parts(cols, rows, start, border)
    parts = start[:-1], rows, member, update_start, updates, member[rows], border_parts, edge_entry, coupled_edge
    flops = float((np.diff(start)[:border] ** 2).sum())
    sizes = first_slot, border, len(slots) + int(inner.sum()), len(coupled), flops
    return Patterns(*parts, stream[np.argsort(owners, kind="stable")]), sizes


@kernel
def _place_slots(node_start: Offsets, nodes: Indices, member: Offsets, groups: Offsets, slot: Indices) -> None:
    for group in range(len(groups) - 1):
        for lane in range(WIDE):
            block, first = groups[group, BLOCK + lane], groups[group, SLOT_NODE]
            for node in range(first, groups[group, BORDER_NODE] if block >= 0 else 0):
                slot[nodes[node_start[block] + member[node]]] = groups[group, SLOT] + WIDE * (node - first) + lane


def plan_blocks(A: sp.csc_array, blocks: Blocks, P: sp.csc_array | None = None) -> BlockPlan:
    parts, tables, nodes, entries, updates, edges, stream, flops = [], [], 0, 0, 0, 0, 0, len(blocks.trunk) ** 3 / 3
    for kind in blocks.kinds:
        own, (first_slot, border, values, couplings, own_flops) = _pattern(A, P, blocks, kind[0])
        own.updates[:, 1:] += (own.updates[:, 1:] >= 0) * np.repeat([entries, nodes], SOURCES)
        own.border_parts[:, :2] += nodes, entries
        moved = {"start": entries, "rows": nodes, "update_start": updates, "edge_entry": entries}
        parts.append(own._replace(**{name: getattr(own, name) + by for name, by in moved.items()}))
        row = [stream, WIDE * (border - first_slot), WIDE * values, WIDE * couplings]
        row += [nodes, nodes + first_slot, nodes + border, nodes + len(own.member), edges, edges + len(own.edge_entry)]
        tables.append(row)
        nodes, entries, updates = nodes + len(own.member), entries + len(own.rows), updates + len(own.updates)
        edges, stream, flops = row[END_EDGE], stream + len(own.stream), flops + own_flops * len(kind)
    patterns = Patterns(*map(np.concatenate, zip(*parts, strict=True)))
    patterns = patterns._replace(
        start=np.r_[patterns.start, entries], update_start=np.r_[patterns.update_start, updates]
    )
    kind_of_group, members = groups_of(blocks)
    groups = np.pad(np.hstack((np.array(tables)[kind_of_group], members)), ((0, 1), (0, 0)))
    groups[:, SLOT:NODE] = groups[:, SLOT:NODE].cumsum(axis=0) - groups[:, SLOT:NODE]
    slots, values, couplings = groups[-1, SLOT:NODE].tolist()
    slot = np.full(sum(A.shape), -1, np.int32)
    _place_slots(blocks.node_start, blocks.nodes, patterns.member, groups, slot)
    slot[blocks.trunk] = slots + np.arange(len(blocks.trunk))
    size, n = slots + len(blocks.trunk), A.shape[1]
    memory = 8 * (values + couplings + size) + 4 * (A.nnz + 2 * len(slot))
    return BlockPlan(size, values + couplings, flops, memory, slot[:n], slot[n:], blocks, patterns, groups)
