"""The elimination tree of an order and the length of each column of L, in nearly linear time.

After Liu, "The role of elimination trees in sparse factorization", and Gilbert, Ng and Peyton, "An
efficient algorithm to compute row and column counts for sparse Cholesky factorization".
"""

from typing import NamedTuple

import numpy as np

from rpdlp_plugin.arrays import Indices
from rpdlp_plugin.linalg.factor.graph import Graph
from rpdlp_plugin.linalg.factor.pointers import Pointer, at
from rpdlp_plugin.linalg.jit import interpreted, kernel, subroutine

ROOT = -1


class Tree(NamedTuple):
    """An elimination tree in postorder: step k eliminates `node[k]`."""

    node: Indices
    parent: Indices  # a later step, or ROOT
    height: Indices  # entries of the step's column of L, the diagonal included
    subtree: Indices  # the steps in its subtree, itself included


@subroutine
def _find_parents(graph: Graph, order: Indices, step: Pointer, parent: Pointer, ancestor: Pointer) -> None:
    start, neighbours = at(graph.start, 0), at(graph.neighbours, 0)
    for current in range(len(order)):
        step[order[current]] = current
        parent[current] = ancestor[current] = ROOT
    for current in range(len(order)):
        for edge in range(start[order[current]], start[order[current] + 1]):
            below = step[neighbours[edge]]
            while below < current:
                above = ancestor[below]
                ancestor[below] = current
                if above == ROOT:
                    parent[below] = current
                    break
                below = above


@subroutine
def _put_in_postorder(order: Indices, step: Pointer, parent: Pointer, room: Pointer, tree: Tree) -> None:
    """Each subtree takes the last places that are free in its parent's range."""
    size = len(order)
    for old in range(size):
        room[old] = 1
    for old in range(size):
        if parent[old] != ROOT:
            room[parent[old]] += room[old]
    free = size
    for old in range(size - 1, -1, -1):
        above, subtree = parent[old], room[old]  # `room` turns from a size into the end of the free places
        if above == ROOT:
            new, new_parent = free - 1, ROOT
            free -= subtree
        else:
            new, new_parent = room[above] - 1, step[order[above]]
            room[above] -= subtree
        room[old] = step[order[old]] = new
        tree.node[new], tree.parent[new], tree.subtree[new] = order[old], new_parent, subtree


@subroutine
def _count_columns(graph: Graph, step: Pointer, previous: Pointer, joined: Pointer, tree: Tree) -> None:
    """Row i of L is a subtree. Put +1 on its leaves and -1 where their paths meet, then sum up the tree."""
    start, neighbours, count = at(graph.start, 0), at(graph.neighbours, 0), at(tree.height, 0)
    size = len(tree.node)
    for current in range(size):
        previous[current], joined[current] = ROOT, current
        count[current] = tree.subtree[current] == 1
    for current in range(size):
        node, first = tree.node[current], current - tree.subtree[current] + 1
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


@kernel
def _grow_tree(graph: Graph, order: Indices, work: Indices, tree: Tree) -> None:
    step, first, second = at(work, 0), at(work, len(order)), at(work, 2 * len(order))
    _find_parents(graph, order, step, first, second)
    _put_in_postorder(order, step, first, second, tree)
    _count_columns(graph, step, first, second, tree)


def elimination_tree(graph: Graph, order: Indices, tiny: bool = False) -> Tree:
    tree = Tree(*np.empty((4, graph.size), np.int32))
    (interpreted(_grow_tree) if tiny else _grow_tree)(graph, order, np.empty(3 * graph.size, np.int32), tree)
    return tree
