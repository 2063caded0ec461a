"""Choose the columns to eliminate up front and the order of the rest, by counting what each choice costs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.arrays import Indices, Mask
from rpdlp_plugin.linalg.factor.graph import SystemGraph, reduced_graph, system_graph
from rpdlp_plugin.linalg.factor.minimum_fill import minimum_fill_order
from rpdlp_plugin.linalg.factor.panels import find_panels
from rpdlp_plugin.linalg.factor.plan import Plan, make_plan, stored_entries
from rpdlp_plugin.linalg.factor.tree import Tree, elimination_tree

# Up to this many nodes and edges, Python does the work sooner than numba compiles it.
_TINY = 40


class _Candidate(NamedTuple):
    tree: Tree
    kept: Mask  # by step
    nonzeros: int
    flops: float


def _count(system: SystemGraph, order: Indices, tiny: bool = False) -> _Candidate:
    tree = elimination_tree(system.graph, order, tiny)
    # A column that goes before all its rows needs no place in the factor.
    kept = (tree.subtree > 1) | ~system.separable[tree.node]
    height = tree.height.astype(np.float64)
    return _Candidate(tree, kept, int(height.sum(where=kept)), float(np.square(height).sum()))


def _try(system: SystemGraph, eliminated: Mask, should_stop: Callable[[], bool], limit: float) -> _Candidate | None:
    graph = reduced_graph(system.graph, eliminated, should_stop, limit)
    order = None if graph is None else minimum_fill_order(graph, should_stop, limit)
    if order is None:
        return None
    whole = np.concatenate((np.flatnonzero(eliminated), np.flatnonzero(~eliminated)[order]), dtype=np.int32)
    return _count(system, whole)


def _choose(system: SystemGraph, should_stop: Callable[[], bool], limit: float) -> _Candidate | None:
    length = np.diff(system.graph.start)
    return _try(system, system.separable & (length <= 10), should_stop, limit)


def analyse(
    A: sp.csc_array, P: sp.csc_array | None, should_stop: Callable[[], bool], max_nonzeros: float = math.inf
) -> Plan | None:
    """Plan the factorisation for the patterns of A and P. None when stopped, or when L would exceed `max_nonzeros`."""
    system = system_graph(A, P)
    tiny = system.graph.size + len(system.origin) // 2 <= _TINY
    if tiny:
        best: _Candidate | None = _count(system, np.arange(system.graph.size, dtype=np.int32), tiny)
    else:
        best = _choose(system, should_stop, max_nonzeros)
    if best is None or best.nonzeros > max_nonzeros or should_stop():
        return None
    panels = find_panels(best.tree, best.kept, tiny)
    if stored_entries(panels) > max_nonzeros:
        return None
    return make_plan(system, panels, best.flops, tiny, should_stop)
