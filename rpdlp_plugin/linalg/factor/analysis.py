"""Choose the columns to eliminate up front and the order of the rest, by counting what each choice costs."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.factor.graph import Graph, SystemGraph, reduced_graph, system_graph
from rpdlp_plugin.linalg.factor.minimum_fill import minimum_fill_order
from rpdlp_plugin.linalg.factor.panels import find_panels
from rpdlp_plugin.linalg.factor.plan import Plan, make_plan, stored_entries
from rpdlp_plugin.linalg.factor.pointers import at, plain_loops
from rpdlp_plugin.linalg.factor.tree import Tree, elimination_tree
from rpdlp_plugin.runtime.arrays import Indices, Mask
from rpdlp_plugin.runtime.jit import kernel

_LONG_COLUMN = 40
# A column this many times as long as one of its rows is dense: that row may well be the better one to go first.
_DENSE_RATIO = 3
# Estimated nanoseconds: of ordering per edge of the graph, and of one call of an analysis kernel.
_ORDERING_PER_EDGE, _KERNEL_CALL = 200, 1e7
# What a second ordering may be expected to save over a whole solve, in cycles of refactoring and solving.
_CYCLES_SAVED = 2


class _Candidate(NamedTuple):
    tree: Tree
    kept: Mask  # by step
    nonzeros: int
    flops: float

    @property
    def cost(self) -> float:
        """Estimated nanoseconds of a cycle: one factorisation and twenty solves."""
        return 0.05 * self.flops + 15.0 * self.nonzeros + 250.0 * np.count_nonzero(self.kept)


def _count(system: SystemGraph, order: Indices, should_stop: Callable[[], bool]) -> _Candidate | None:
    tree = elimination_tree(system.graph, order, should_stop)
    if tree is None:
        return None
    # A column that goes before all its rows needs no place in the factor.
    kept = (tree.subtree > 1) | ~system.separable[tree.node]
    # But long ones that fill their parent's column are summed much faster as dense panels.
    long = (tree.height > _LONG_COLUMN).nonzero()[0]
    kept[long] |= tree.height[long] > tree.height[tree.parent[long]]
    height = tree.height.astype(np.float64)
    return _Candidate(tree, kept, int((height * kept).sum()), float((height * height).sum()))


def _try(system: SystemGraph, first: Mask, should_stop: Callable[[], bool], limit: float) -> _Candidate | None:
    """Eliminate the nodes `first`, and leave the rest to the ordering."""
    graph = reduced_graph(system.graph, first, should_stop, limit)
    order = None if graph is None else minimum_fill_order(graph, should_stop, limit)
    if order is None:
        return None
    order = np.concatenate((first.nonzero()[0], (~first).nonzero()[0][order]), dtype=np.int32)
    return _count(system, order, should_stop)


@kernel
def _pick_first(graph: Graph, separable: Mask, num_cols: int, ratio: int, first: Mask) -> None:
    """Columns of up to two entries or `ratio` times their shortest row's, then short rows that none touches."""
    plain_loops()
    start, neighbours = at(graph.start, 0), at(graph.neighbours, 0)
    for node in range(len(first)):
        length, is_col = start[node + 1] - start[node], node < num_cols
        picked = separable[node] if is_col else length <= 4
        for edge in range(start[node], start[node + 1] if picked else 0):
            other = neighbours[edge]
            beside = start[other + 1] - start[other]
            picked &= length <= max(2, ratio * beside) if is_col else length <= beside and not first[other]
        first[node] = picked


def _stop_after(calls: float, should_stop: Callable[[], bool]) -> Callable[[], bool]:
    """A limit on work that, unlike one on time, gives the same plan on every run."""
    polls = itertools.count()
    return lambda: next(polls) > calls or should_stop()


def _choose(system: SystemGraph, should_stop: Callable[[], bool], limit: float) -> _Candidate | None:
    """Start from the normal equations without their dense columns. If they are dear, try the augmented system."""
    normal, augmented = np.zeros((2, system.graph.size), np.bool_)
    _pick_first(system.graph, system.separable, system.num_cols, _DENSE_RATIO, normal)
    best = _try(system, normal, should_stop, limit)
    ordering = _ORDERING_PER_EDGE * len(system.origin)
    budget = 2 * ordering if best is None else _CYCLES_SAVED * best.cost
    if budget < ordering or should_stop():
        return best
    _pick_first(system.graph, system.separable, system.num_cols, 0, augmented)
    if np.array_equal(normal, augmented):
        return best
    other = _try(system, augmented, _stop_after(4 + budget / _KERNEL_CALL, should_stop), limit)
    fitting = [candidate for candidate in (best, other) if candidate is not None and candidate.nonzeros <= limit]
    return min(fitting, key=lambda candidate: candidate.cost, default=None)


def analyse(
    A: sp.csc_array, P: sp.csc_array | None, should_stop: Callable[[], bool], max_nonzeros: float = math.inf
) -> Plan | None:
    """Plan the factorisation for the patterns of A and P. None when stopped, or when L would exceed `max_nonzeros`."""
    system = system_graph(A, P)
    best = _choose(system, should_stop, max_nonzeros)
    if best is None or best.nonzeros > max_nonzeros or should_stop():
        return None
    panels = find_panels(best.tree, best.kept)
    if stored_entries(panels) > max_nonzeros:
        return None
    return make_plan(system, panels, best.flops, should_stop)
