"""Choose the columns to eliminate up front and the order of the rest, by counting what each choice costs."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.factor.dissection import separators_of
from rpdlp_plugin.linalg.factor.graph import Graph, SystemGraph, reduced_graph, system_graph
from rpdlp_plugin.linalg.factor.minimum_fill import minimum_fill_order
from rpdlp_plugin.linalg.factor.panels import find_panels
from rpdlp_plugin.linalg.factor.plan import Plan, make_plan
from rpdlp_plugin.linalg.factor.pointers import at, plain_loops
from rpdlp_plugin.linalg.factor.tree import Tree, elimination_tree
from rpdlp_plugin.runtime.arrays import Indices, Mask
from rpdlp_plugin.runtime.jit import kernel

_LONG_COLUMN = 40
# A column this many times as long as one of its rows is dense: that row may well be the better one to go first.
_DENSE_RATIO = 3
# Estimated nanoseconds: of the least ordering, of each edge of its graph, and of one call of an analysis kernel.
_LEAST_ORDERING, _ORDERING_PER_EDGE, _KERNEL_CALL = 2e4, 200, 1e7
# What a second ordering may be expected to save over a whole solve, in cycles of refactoring and solving.
_CYCLES_SAVED = 2
_WORTH_DISSECTING = 3  # orderings, in that saving
_WORTH_DELAYING = 1.5  # times the cost, for pivots that are more than their regularisation

Tally = Callable[[int], None]  # is told of the list entries that an ordering visits, as it goes


class _Candidate(NamedTuple):
    tree: Tree
    kept: Mask  # by step
    nonzeros: int
    flops: float
    cost: float  # estimated nanoseconds of a cycle: one factorisation and twenty solves


@kernel
def _weigh(tree: Tree, separable: Mask, kept: Mask) -> tuple[int, int, float]:
    """Mark the steps that the factor keeps. Returns their number, their entries, and the flops of all steps."""
    columns, nonzeros, flops = 0, 0, 0.0
    for step in range(len(kept)):
        height = tree.height[step]
        # A line that goes before all that it meets needs no place in the factor.
        kept[step] = tree.subtree[step] > 1 or not separable[tree.node[step]]
        # But long ones that fill their parent's column are summed much faster as dense panels.
        kept[step] |= height > _LONG_COLUMN and height > tree.height[tree.parent[step]]
        columns += kept[step]
        nonzeros += height * kept[step]
        flops += float(height) * height
    return columns, nonzeros, flops


def _count(system: SystemGraph, order: Indices, should_stop: Callable[[], bool]) -> _Candidate | None:
    tree = elimination_tree(system.graph, order, should_stop)
    if tree is None:
        return None
    kept = np.empty(len(order), np.bool_)
    columns, nonzeros, flops = _weigh(tree, system.separable, kept)
    return _Candidate(tree, kept, nonzeros, flops, 0.05 * flops + 15.0 * nonzeros + 250.0 * columns)


@kernel
def _join_orders(first: Mask, rest: Indices, others: Indices, order: Indices) -> None:
    """The nodes `first`, then the others, which `rest` names by their places among themselves."""
    early = late = 0
    for node in range(len(first)):
        if first[node]:
            order[early] = node
            early += 1
        else:
            others[late] = node
            late += 1
    for place in range(late):
        order[early + place] = others[rest[place]]


def _try(
    system: SystemGraph, first: Mask, should_stop: Callable[[], bool], limit: float, tally: Tally, weighs_hubs: bool,
    dissects: bool = False, needs_cuts: bool = False,
) -> _Candidate | None:  # fmt: skip
    """Eliminate the nodes `first`, and leave the rest to the ordering."""
    if (graph := reduced_graph(system.graph, first, should_stop, limit)) is None:
        return None
    separators = separators_of(graph, should_stop) if dissects else None
    if separators is None and needs_cuts:
        return None
    if (rest := minimum_fill_order(graph, should_stop, limit, weighs_hubs, tally, separators)) is None:
        return None
    order = np.empty(len(first), np.int32)
    _join_orders(first, rest, np.empty_like(rest), order)
    return _count(system, order, should_stop)


@kernel
def _pick_first(graph: Graph, separable: Mask, num_cols: int, ratio: int, first: Mask) -> None:
    """Add columns of up to two entries or `ratio` times their shortest row's, then short rows. No two may touch."""
    plain_loops()
    start, neighbours = at(graph.start, 0), at(graph.neighbours, 0)
    for node in range(len(first)):
        length, is_col = start[node + 1] - start[node], node < num_cols
        picked = separable[node] if is_col else length <= 4
        for edge in range(start[node], start[node + 1] if picked else 0):
            other = neighbours[edge]
            beside = start[other + 1] - start[other]
            picked &= length <= (max(2, ratio * beside) if is_col else beside) and not first[other]
        first[node] |= picked


def _stop_after(calls: float, should_stop: Callable[[], bool]) -> Callable[[], bool]:
    """A limit on work that, unlike one on time, gives the same plan on every run."""
    polls = itertools.count()
    return lambda: next(polls) > calls or should_stop()


def _choose(
    system: SystemGraph, leading: Mask, should_stop: Callable[[], bool], limit: float, tally: Tally
) -> _Candidate | None:
    """Start from the normal equations without their dense columns. If they are dear, try the augmented system."""
    normal, augmented = leading.copy(), leading.copy()
    _pick_first(system.graph, system.separable, system.num_cols, _DENSE_RATIO, normal)
    best = _try(system, normal, should_stop, limit, tally, weighs_hubs=True)
    ordering = _LEAST_ORDERING + _ORDERING_PER_EDGE * len(system.origin)
    budget = 2 * ordering if best is None else _CYCLES_SAVED * best.cost
    if budget < ordering or should_stop():
        return best
    _pick_first(system.graph, system.separable, system.num_cols, 0, augmented)
    dissects = budget >= _WORTH_DISSECTING * ordering
    if (is_same := np.array_equal(normal, augmented)) and not dissects:
        return best
    # Weighing hubs suits scenarios, and ignoring them suits chains of hours, so the two tries differ in that too.
    is_spent = _stop_after(4 + budget / _KERNEL_CALL, should_stop)
    other = _try(system, augmented, is_spent, limit, tally, False, dissects, needs_cuts=is_same)
    fitting = [candidate for candidate in (best, other) if candidate is not None and candidate.nonzeros <= limit]
    return min(fitting, key=lambda candidate: candidate.cost, default=None)


def _with_rows_delayed(system: SystemGraph, best: _Candidate, rows: Mask, stop: Callable[[], bool]) -> _Candidate:
    """The same order, but each of these rows waits for its first column; unless many at one column make that dear."""
    (start, neighbours), step = system.graph, best.tree.node.argsort().astype(np.float64)
    joined = np.flatnonzero(np.diff(start))
    earliest = np.minimum.reduceat(step[neighbours], start[joined])
    waits = np.r_[np.zeros(system.num_cols, np.bool_), rows][joined] & (earliest > step[joined])
    step[joined[waits]] = earliest[waits] + 0.5
    other = _count(system, step.argsort(kind="stable").astype(np.int32), stop) if waits.any() else None
    return other if other is not None and other.cost <= _WORTH_DELAYING * best.cost else best


def analyse(
    A: sp.csc_array, P: sp.csc_array | None, should_stop: Callable[[], bool], max_nonzeros: float = math.inf,
    tally: Tally = lambda _: None, leading_rows: Mask | bool = False, delayed_rows: Mask | None = None,
) -> Plan | None:  # fmt: skip
    """Plan the factorisation for the patterns of A and P. None when stopped, or when L would exceed `max_nonzeros`.

    `leading_rows` are eliminated up front, and have no slot. `delayed_rows` wait for one of their columns.
    """
    system, leading = system_graph(A, P), np.zeros(sum(A.shape), np.bool_)
    leading[A.shape[1] :] = leading_rows
    system.separable[leading] = True
    best = _choose(system, leading, should_stop, max_nonzeros, tally)
    if best is not None and delayed_rows is not None:
        best = _with_rows_delayed(system, best, delayed_rows, should_stop)
    if best is None or best.nonzeros > max_nonzeros or should_stop():
        return None
    panels = find_panels(best.tree, best.kept)
    if panels.entries > max_nonzeros:
        return None
    return make_plan(system, panels, best.flops, should_stop)
