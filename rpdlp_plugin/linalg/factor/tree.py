"""The elimination tree of an order and the length of each column of L, in nearly linear time.

After Liu, "The role of elimination trees in sparse factorization", and Gilbert, Ng and Peyton, "An
efficient algorithm to compute row and column counts for sparse Cholesky factorization".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.linalg.factor.graph import VISITS_PER_CALL, Graph
from rpdlp_plugin.linalg.factor.pointers import Pointer, at, plain_loops
from rpdlp_plugin.runtime.arrays import Indices
from rpdlp_plugin.runtime.jit import kernel, subroutine

ROOT = -1


class Tree(NamedTuple):
    """An elimination tree in postorder: step k eliminates `node[k]`."""

    node: Indices
    parent: Indices  # a later step, or ROOT
    height: Indices  # entries of the step's column of L, the diagonal included
    subtree: Indices  # the steps in its subtree, itself included


@subroutine
def _find_parents(graph: Graph, order: Indices, step: Pointer, parent: Pointer, ancestor: Pointer, begin: int) -> int:
    plain_loops()
    start, neighbours = at(graph.start, 0), at(graph.neighbours, 0)
    for current in range(len(order) if begin == 0 else 0):
        step[order[current]] = current
        parent[current] = ancestor[current] = ROOT
    visits = 0
    for current in range(begin, len(order)):
        if visits > VISITS_PER_CALL:
            return current
        visits += 4 + start[order[current] + 1] - start[order[current]]
        for edge in range(start[order[current]], start[order[current] + 1]):
            below = step[neighbours[edge]]
            while below < current:
                above = ancestor[below]
                ancestor[below] = current
                if above == ROOT:
                    parent[below] = current
                    break
                below = above
    return len(order)


@subroutine
def _put_in_postorder(order: Indices, step: Pointer, parent: Pointer, span: Pointer, tree: Tree) -> None:
    """Each subtree takes the last places that are free in its parent's range."""
    plain_loops()
    size = len(order)
    for old in range(size):
        span[old] = 1
    for old in range(size):
        if parent[old] != ROOT:
            span[parent[old]] += span[old]
    free = size
    for old in range(size - 1, -1, -1):
        above, subtree = parent[old], span[old]  # `span` turns from a size into the end of the free places
        if above == ROOT:
            new, new_parent = free - 1, ROOT
            free -= subtree
        else:
            new, new_parent = span[above] - 1, step[order[above]]
            span[above] -= subtree
        span[old] = step[order[old]] = new
        tree.node[new], tree.parent[new], tree.subtree[new] = order[old], new_parent, subtree


@subroutine
def _count_columns(graph: Graph, step: Pointer, previous: Pointer, joined: Pointer, tree: Tree, begin: int) -> int:
    """Row i of L is a subtree. Put +1 on its leaves and -1 where their paths meet, then sum up the tree."""
    plain_loops()
    start, neighbours, count = at(graph.start, 0), at(graph.neighbours, 0), at(tree.height, 0)
    size, visits = len(tree.node), 0
    for current in range(size if begin == 0 else 0):
        previous[current], joined[current] = ROOT, current
        count[current] = tree.subtree[current] == 1
    for current in range(begin, size):
        if visits > VISITS_PER_CALL:
            return current
        node, first = tree.node[current], current - tree.subtree[current] + 1
        visits += 4 + start[node + 1] - start[node]
        for edge in range(start[node], start[node + 1]):
            row = step[neighbours[edge]]
            if row < current:
                continue
            meeting = previous[row]
            previous[row] = current
            if meeting < first:
                count[current] += 1
                if meeting != ROOT:
                    while joined[meeting] != meeting:
                        joined[meeting] = joined[joined[meeting]]
                        meeting = joined[meeting]
                    count[meeting] -= 1
        above = tree.parent[current]
        if above != ROOT:
            joined[current] = above
            count[above] += count[current] - 1
    return size


@kernel
def _grow_tree(graph: Graph, order: Indices, work: Indices, tree: Tree, begin: int) -> int:
    """Go on from `begin` for a while, and return where to resume. Each step has two turns, one in each pass."""
    size = len(order)
    step, first, second = at(work, 0), at(work, size), at(work, 2 * size)
    if begin >= size:
        return size + _count_columns(graph, step, first, second, tree, begin - size)
    end = _find_parents(graph, order, step, first, second, begin)
    if end == size:
        _put_in_postorder(order, step, first, second, tree)
    return end


def elimination_tree(graph: Graph, order: Indices, should_stop: Callable[[], bool]) -> Tree | None:
    """None when stopped."""
    size = graph.size
    tree, work = Tree(*[np.empty(size, np.int32) for _ in Tree._fields]), np.empty(3 * size, np.int32)
    done = 0
    while done < 2 * size:
        if should_stop():
            return None
        done = _grow_tree(graph, order, work, tree, done)
    return tree
