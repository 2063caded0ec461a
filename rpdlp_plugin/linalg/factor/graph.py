"""The graph of K, and the graph that is left when some of its columns are eliminated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.factor.pointers import at, plain_loops
from rpdlp_plugin.runtime.arrays import Indices, Mask, Offsets, Unsigned
from rpdlp_plugin.runtime.jit import kernel

# List entries that an analysis kernel visits before it returns to Python.
VISITS_PER_CALL = 4_000_000


class Graph(NamedTuple):
    """Node v is joined to `neighbours[start[v]:start[v + 1]]`, and never to itself."""

    start: Offsets
    neighbours: Unsigned

    @property
    def size(self) -> int:
        return len(self.start) - 1


class SystemGraph(NamedTuple):
    """The graph of K. Its nodes are the columns of A, then the rows."""

    graph: Graph
    origin: Indices  # of each edge's value, in A.data followed by P.data
    separable: Mask  # by node: what may be eliminated up front, as a column with no off-diagonal entry in P may
    num_cols: int


@kernel
def _list_edges(a_start: Indices, a_row: Indices, p_start: Indices, p_row: Indices, system: SystemGraph) -> None:
    plain_loops()
    start, neighbours, num_cols = system.graph.start, system.graph.neighbours, system.num_cols
    row_end = at(start, num_cols + 1)
    edge = 0
    for col in range(num_cols):
        for entry in range(p_start[col], p_start[col + 1]):
            if p_row[entry] != col:
                neighbours[edge], system.origin[edge] = p_row[entry], len(a_row) + entry
                edge += 1
        system.separable[col] = edge == start[col]
        for entry in range(a_start[col], a_start[col + 1]):
            neighbours[edge], system.origin[edge] = num_cols + a_row[entry], entry
            row_end[a_row[entry]] += 1
            edge += 1
        start[col + 1] = edge
    for row in range(len(system.separable) - num_cols):
        row_end[row], edge = edge, edge + row_end[row]
    for col in range(num_cols):
        for entry in range(a_start[col], a_start[col + 1]):
            place = row_end[a_row[entry]]
            neighbours[place], system.origin[place] = col, entry
            row_end[a_row[entry]] += 1


def _pattern(matrix: sp.csc_array | None, num_cols: int) -> tuple[Indices, Indices]:
    if matrix is None:
        return np.zeros(num_cols + 1, np.int32), np.zeros(0, np.int32)
    return matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False)


def system_graph(A: sp.csc_array, P: sp.csc_array | None) -> SystemGraph:
    num_cols, size = A.shape[1], sum(A.shape)
    (a_start, a_row), (p_start, p_row) = _pattern(A, num_cols), _pattern(P, num_cols)
    start, capacity = np.zeros(size + 1, np.int64), 2 * len(a_row) + len(p_row)
    neighbours, origin, separable = (
        np.empty(capacity, np.uint32),
        np.empty(capacity, np.int32),
        np.zeros(size, np.bool_),
    )
    _list_edges(a_start, a_row, p_start, p_row, SystemGraph(Graph(start, neighbours), origin, separable, num_cols))
    end = start.item(size)
    return SystemGraph(Graph(start, neighbours[:end]), origin[:end], separable, num_cols)


@kernel
def _join_neighbours(graph: Graph, kept: Indices, label: Indices, seen: Indices, reduced: Graph, begin: int) -> int:
    """Write the lists of `reduced` from node `begin` on, while time and room last. Returns the next node."""
    plain_loops()
    start, neighbours, joined = at(graph.start, 0), at(graph.neighbours, 0), at(reduced.neighbours, 0)
    end = reduced.start[begin]
    visits = 0
    for new in range(begin, len(kept)):
        if visits > VISITS_PER_CALL or end + len(kept) > len(reduced.neighbours):
            return new
        node = kept[new]
        seen[node] = new
        for edge in range(start[node], start[node + 1]):
            middle = neighbours[edge]
            first, last = (start[middle], start[middle + 1]) if label[middle] < 0 else (edge, edge + 1)
            visits += last - first
            for far_edge in range(first, last):
                other = neighbours[far_edge]
                joined[end] = label[other]
                end += seen[other] != new
                seen[other] = new
            if end - reduced.start[new] == len(kept) - 1:  # joined to all, as in a dense A
                break
        reduced.start[new + 1] = end
    return len(kept)


@kernel
def _label_nodes(eliminated: Mask, kept: Indices, label: Indices, seen: Indices) -> int:
    count = 0
    for node in range(len(eliminated)):
        label[node] = seen[node] = -1
        if not eliminated[node]:
            kept[count], label[node] = node, count
            count += 1
    return count


def reduced_graph(graph: Graph, eliminated: Mask, should_stop: Callable[[], bool], max_edges: float) -> Graph | None:
    """The graph of the other nodes, once each eliminated node has joined its neighbours to one another.

    No two eliminated nodes may be neighbours. None when stopped, or beyond `max_edges`.
    """
    size = len(eliminated)
    kept, label, seen = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int32)
    kept = kept[: _label_nodes(eliminated, kept, label, seen)]
    start = np.zeros(len(kept) + 1, np.int64)
    neighbours = np.empty(2 * len(graph.neighbours) + len(kept), np.uint32)
    done = end = 0
    while done < len(kept):
        if end + len(kept) > len(neighbours):
            neighbours = np.concatenate((neighbours, np.empty_like(neighbours)))
        done = _join_neighbours(graph, kept, label, seen, Graph(start, neighbours), done)
        end = start.item(done)
        if end > 2 * max_edges or should_stop():
            return None
    return Graph(start, neighbours[:end])
