"""The graph of K, and the graph that is left when some of its columns are eliminated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.arrays import Indices, Mask, Offsets, Unsigned
from rpdlp_plugin.linalg.factor.pointers import at
from rpdlp_plugin.linalg.jit import kernel

# List entries that an analysis kernel visits before it returns to Python.
VISITS_PER_CALL = 10_000_000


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
    separable: Mask  # by node: a column with no off-diagonal entry in P
    num_cols: int


def system_graph(A: sp.csc_array, P: sp.csc_array | None) -> SystemGraph:
    num_rows, num_cols = A.shape
    origin = np.arange(A.nnz, dtype=np.int32)
    by_row = sp.csc_array((origin, A.indices, A.indptr), shape=A.shape).tocsr()
    start, neighbours = A.indptr.astype(np.int64), A.indices + num_cols
    separable = np.arange(num_cols + num_rows) < num_cols
    if P is not None:
        column = np.repeat(np.arange(num_cols), np.diff(P.indptr))
        coupling = np.flatnonzero(P.indices != column)
        column = column[coupling]
        separable[column] = False
        neighbours = np.insert(neighbours, start[column], P.indices[coupling])
        origin = np.insert(origin, start[column], A.nnz + coupling)
        start[1:] += np.cumsum(np.bincount(column, minlength=num_cols))
    graph = Graph(
        np.concatenate((start, by_row.indptr[1:] + start[-1])),
        np.concatenate((neighbours, by_row.indices), dtype=np.uint32, casting="unsafe"),
    )
    return SystemGraph(graph, np.concatenate((origin, by_row.data)), separable, num_cols)


@kernel
def _join_neighbours(graph: Graph, kept: Offsets, label: Indices, seen: Indices, reduced: Graph, begin: int) -> int:
    """Write the lists of `reduced` from node `begin` on, while time and room last. Returns the next node."""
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
        reduced.start[new + 1] = end
    return len(kept)


def reduced_graph(graph: Graph, eliminated: Mask, should_stop: Callable[[], bool], max_edges: float) -> Graph | None:
    """The graph of the other nodes, once each eliminated node has joined its neighbours to one another.

    No two eliminated nodes may be neighbours. None when stopped, or beyond `max_edges`.
    """
    kept = np.flatnonzero(~eliminated)
    label = np.full(graph.size, -1, np.int32)
    label[kept] = np.arange(len(kept))
    seen = np.full(graph.size, -1, np.int32)
    start = np.zeros(len(kept) + 1, np.int64)
    neighbours = np.empty(2 * len(graph.neighbours) + len(kept), np.uint32)
    done = 0
    while done < len(kept):
        if start[done] + len(kept) > len(neighbours):
            neighbours = np.concatenate((neighbours, np.empty_like(neighbours)))
        done = _join_neighbours(graph, kept, label, seen, Graph(start, neighbours), done)
        if start[done] > 2 * max_edges or should_stop():
            return None
    return Graph(start, neighbours[: start[-1]])
