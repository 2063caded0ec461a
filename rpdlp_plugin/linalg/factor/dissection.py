"""Separators that cut a graph where it is thin, as between the hours that storage links.

A greedy order joins such hours early, and then fills like a solid. So nodes are merged into parts, level by level. On
the way back each moves to the part that it is most joined to, which flattens the cuts and dissolves the thick ones.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.factor.graph import Graph
from rpdlp_plugin.runtime.arrays import Indices, Mask, Offsets
from rpdlp_plugin.runtime.jit import kernel

_PARTS, _PASSES = 64, 6
_LEAST_PART = 1000  # nodes. On a graph of smaller parts a greedy order does as well
_HUB_DEGREE = 6  # times the mean. Such nodes may join distant hours, so no cut counts them
_NO_PART = -1


class _Level(NamedTuple):
    """A graph whose nodes and edges each stand for several."""

    start: Indices
    neighbours: Indices
    weights: Indices
    sizes: Indices


@kernel
def _merge(level: _Level, order: Offsets, most: int, part: Indices, sizes: Indices) -> int:
    """Each node joins the neighbour, or its part, with the most edges for its size. Returns the number of parts."""
    count = 0
    for node in order:
        if part[node] != _NO_PART:
            continue
        best, best_rating = node, 0.0
        for edge in range(level.start[node], level.start[node + 1]):
            other = level.neighbours[edge]
            size = level.sizes[other] if part[other] == _NO_PART else sizes[part[other]]
            if other != node and size + level.sizes[node] <= most and level.weights[edge] > best_rating * size:
                best, best_rating = other, level.weights[edge] / size
        if part[best] == _NO_PART:
            part[best], sizes[count], count = count, level.sizes[best], count + 1
        if best != node:
            part[node] = part[best]
            sizes[part[best]] += level.sizes[node]
    return count


@kernel
def _move_nodes(level: _Level, most: int, part: Indices, sizes: Indices, pull: Indices) -> bool:
    """Whether any moved. Ties go to the earlier part, if it is within `most`, so that a cut can cross a plateau."""
    has_moved = False
    for node in range(len(part)):
        own = best = part[node]
        first, last = level.start[node], level.start[node + 1]
        for edge in range(first, last):
            pull[part[level.neighbours[edge]]] += level.weights[edge] * (level.neighbours[edge] != node)
        for edge in range(first, last):
            other = part[level.neighbours[edge]]
            wins_tie = best == own and other < own and sizes[other] <= most
            best = other if pull[other] > pull[best] or (pull[other] == pull[best] and wins_tie) else best
        for edge in range(first, last):
            pull[part[level.neighbours[edge]]] = 0
        sizes[own] -= level.sizes[node]
        sizes[best] += level.sizes[node]
        part[node], has_moved = best, has_moved or best != own
    return has_moved


def _parts(edges: sp.csr_array, sizes: Indices, most: int, should_stop: Callable[[], bool]) -> Indices | None:
    """Each node's part. None when stopped."""
    level = _Level(edges.indptr.astype(np.int32), edges.indices.astype(np.int32, copy=False), edges.data, sizes)
    group, totals = np.full(len(sizes), _NO_PART, np.int32), np.empty_like(sizes)
    count = _merge(level, sizes.argsort(kind="stable"), most, group, totals)
    if count == len(sizes):
        return group
    members = sp.csr_array((np.ones_like(group), group, np.arange(len(group) + 1, dtype=np.int32)), (len(group), count))
    coarse = None if should_stop() else _parts(members.T.tocsr() @ edges @ members, totals[:count], most, should_stop)
    if coarse is None:
        return None
    part = coarse[group]
    totals = np.bincount(part, sizes).astype(np.int32)
    for _ in range(_PASSES):
        if not _move_nodes(level, 2 * most, part, totals, np.zeros_like(totals)):
            break
    return part


def separators_of(graph: Graph, should_stop: Callable[[], bool]) -> Mask | None:
    """The cuts, and the hubs that bypass them. None if they are thicker than a square grid's, or when stopped."""
    if graph.size < _PARTS * _LEAST_PART:
        return None
    degrees = np.diff(graph.start)
    is_separator = degrees > _HUB_DEGREE * degrees.mean()
    weights = ~(is_separator.repeat(degrees) | is_separator[graph.neighbours])
    edges = sp.csr_array(tuple(each.astype(np.int32) for each in (weights, *graph[::-1])), (graph.size, graph.size))
    edges.eliminate_zeros()
    if (part := _parts(edges, np.ones(graph.size, np.int32), graph.size // _PARTS, should_stop)) is None:
        return None
    ends = np.array(edges.tocoo().coords)
    ends = ends[:, part[ends[0]] < part[ends[1]]]
    crossings = np.bincount(ends.ravel())[ends]  # of each edge, the end that covers more is taken
    cut = np.unique(np.where(crossings[0] >= crossings[1], *ends))
    is_separator[cut] = True
    return is_separator if 0 < len(cut) <= 2 * math.sqrt(_PARTS * graph.size) else None
