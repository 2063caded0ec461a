"""A greedy fill-reducing order: always eliminate the variable that seems to add least fill.

The score is the approximate local fill of Rothberg and Eisenstat, "Node selection strategies for
bottom-up sparse matrix ordering", over the root of the number of variables that go together.
"""

import math
from collections.abc import Callable

import numpy as np

from rpdlp_plugin.linalg.factor.graph import VISITS_PER_CALL, Graph
from rpdlp_plugin.linalg.factor.hubs import HUB_WORDS, count_hubs, join_hubs, longest_ordinary, note_hub
from rpdlp_plugin.linalg.factor.pointers import Pointer, as_int, at
from rpdlp_plugin.linalg.factor.quotient import (
    NODE,
    NONE,
    absorb_twin,
    compact_lists,
    form_element,
    measure_elements,
    merge_twins,
    prune_list,
)
from rpdlp_plugin.runtime.arrays import Indices, Mask, Offsets, Unsigned
from rpdlp_plugin.runtime.jit import kernel, subroutine

_BUCKETS_PER_DEGREE = 4
_PROGRESS = np.dtype(
    [
        ("ordered", np.int64),
        ("total", np.int64),
        ("free", np.int64),  # where the lists end
        ("lowest", np.int64),  # no bucket below it holds a variable
        ("stamp", np.int64),
        ("tag", np.int64),
        ("nonzeros", np.int64),  # of L so far
        ("certain", np.int64),  # the same, with the clique that the last pivot made
        ("visits", np.int64),
    ]
)


@subroutine
def _enqueue(nodes: np.ndarray, queue: Pointer, variable: int, clique: int, weight: int) -> int:
    """File a variable by the root of its fill: the pairs of its neighbours, less those in a known clique."""
    node = nodes[variable]
    degree = node.degree + node.hubs
    fill = (degree * (degree - 1.0) - clique * (clique - 1.0)) / math.sqrt(weight)
    node.bucket = int(_BUCKETS_PER_DEGREE * (math.sqrt(max(fill, 0.0)) + node.waits * len(nodes)))
    node.previous, node.next = NONE, queue[node.bucket]
    if node.next != NONE:
        nodes[node.next].previous = variable
    queue[node.bucket] = variable
    return node.bucket


@subroutine
def _dequeue(nodes: np.ndarray, queue: Pointer, variable: int) -> None:
    node = nodes[variable]
    if node.next != NONE:
        nodes[node.next].previous = node.previous
    if node.previous != NONE:
        nodes[node.previous].next = node.next
    else:
        queue[node.bucket] = node.next


@subroutine
def _update_neighbours(
    nodes: np.ndarray, lists: Pointer, weight: Pointer, mark: Pointer, seen: Pointer, queue: Pointer,
    hashes: Pointer, hubs: Pointer, pivot: int, state: np.record,
) -> None:  # fmt: skip
    """Prune the lists of the new element's variables, and merge those that have become alike."""
    members, count = at(lists, nodes[pivot].start), nodes[pivot].length
    for place in range(count):
        variable = as_int(members[place])
        node = nodes[variable]
        _dequeue(nodes, queue, variable)
        outside, checksum = prune_list(nodes, lists, weight, mark, pivot, state.stamp, variable)
        if nodes[pivot].hubs > 0:
            node.hubs = join_hubs(hubs, variable, pivot)
        if outside == 0 and node.hubs == nodes[pivot].hubs:  # it adds no fill, so it goes with the pivot
            nodes[pivot].degree += weight[variable]
            absorb_twin(nodes, weight, pivot, variable)
        else:
            node.degree = min(node.degree, outside)
            node.bucket = np.uint32(checksum + node.hubs) % np.uint32(len(nodes))
            node.next, hashes[node.bucket] = hashes[node.bucket], variable
    for place in range(count):
        bucket = nodes[members[place]].bucket
        if weight[members[place]] != 0 and hashes[bucket] != NONE:
            state.tag = merge_twins(nodes, lists, weight, seen, as_int(hashes[bucket]), state.tag)
            hashes[bucket] = NONE


@subroutine
def _rescore_neighbours(
    nodes: np.ndarray, lists: Pointer, weight: Pointer, queue: Pointer, pivot: int, state: np.record
) -> None:
    element = nodes[pivot]
    members, kept, clique = at(lists, element.start), 0, element.degree + element.hubs
    for place in range(element.length):
        variable = as_int(members[place])
        own = -as_int(weight[variable])
        if own > 0:
            weight[variable] = own
            node = nodes[variable]
            node.degree = min(node.degree + element.degree, state.total - state.ordered) - own
            state.lowest = min(state.lowest, _enqueue(nodes, queue, variable, clique - own, own))
            members[kept] = variable
            kept += 1
    element.length = kept
    state.free = element.start + kept


@kernel
def _eliminate(
    nodes: np.ndarray, all_lists: Unsigned, weights: Indices, marks: Offsets, buckets: Indices, order: Indices,
    hubs: Offsets, progress: np.ndarray, max_nonzeros: float,
) -> tuple[bool, int]:  # fmt: skip
    """Go on ordering for a while. Returns whether all is ordered, and the entries that L is certain to have."""
    size, state = len(nodes), progress[0]
    lists, weight, mark, seen = at(all_lists, 0), at(weights, 0), at(marks, 0), at(marks, size)
    hashes, queue = at(buckets, 0), at(buckets, size)
    if state.ordered == 0:
        for variable in range(size):
            if weight[variable] > 0:
                _enqueue(nodes, queue, variable, 0, as_int(weight[variable]))
    pause = state.visits + VISITS_PER_CALL
    while state.ordered < state.total and state.visits < pause and state.certain <= max_nonzeros:
        while queue[state.lowest] == NONE:
            state.lowest += 1
        pivot = as_int(queue[state.lowest])
        _dequeue(nodes, queue, pivot)
        if state.free + size > len(all_lists):
            state.free = compact_lists(nodes, lists, state.free)
        weight[pivot] = -weight[pivot]
        nodes[pivot].degree = form_element(nodes, lists, weight, mark, pivot, state.free)
        state.visits += 50 + 10 * nodes[pivot].length + measure_elements(nodes, lists, weight, mark, pivot, state.stamp)
        _update_neighbours(nodes, lists, weight, mark, seen, queue, hashes, at(hubs, 0), pivot, state)
        width, degree, twin = -weight[pivot], nodes[pivot].degree + nodes[pivot].hubs, pivot
        for _ in range(width):
            order[state.ordered] = twin
            state.ordered += 1
            twin = nodes[twin].next_twin
        weight[pivot] = 0
        _rescore_neighbours(nodes, lists, weight, queue, pivot, state)
        state.stamp += size + 1
        state.nonzeros += width * degree + width * (width + 1) // 2
        state.certain = state.nonzeros + degree * (degree + 1) // 2
    return state.ordered == state.total, state.certain


@kernel
def _begin(
    graph: Graph, nodes: np.ndarray, lists: Unsigned, weights: Indices, marks: Offsets, buckets: Indices,
    order: Indices, hubs: Offsets, progress: np.ndarray, weighs_hubs: bool,
) -> int:  # fmt: skip
    """Hubs go last. Returns their number."""
    size, edges, state = len(nodes), len(graph.neighbours), progress[0]
    most, dense = longest_ordinary(graph), 0
    for variable in range(size):
        node = nodes[variable]
        node.start, node.next_twin = graph.start[variable], variable
        node.length = node.degree = graph.start[variable + 1] - graph.start[variable]
        weights[variable], marks[variable], marks[size + variable] = node.length <= most, 1, 1
    for variable in range(size - 1, -1, -1):
        if weights[variable] == 0:
            dense += 1
            order[size - dense], nodes[variable].length = variable, 0
            for edge in range(graph.start[variable], graph.start[variable + 1]):
                nodes[graph.neighbours[edge]].degree -= 1
                if weighs_hubs:
                    note_hub(at(hubs, 0), as_int(graph.neighbours[edge]), dense - 1)
    for variable in range(size if dense and weighs_hubs else 0):
        nodes[variable].hubs = count_hubs(at(hubs, 0), variable)
    for edge in range(edges):
        lists[edge] = graph.neighbours[edge]
    for bucket in range(len(buckets)):
        buckets[bucket] = NONE
    state.total, state.free, state.stamp, state.tag = size - dense, edges, 2, 1
    return dense


def minimum_fill_order(
    graph: Graph, should_stop: Callable[[], bool], max_nonzeros: float, weighs_hubs: bool = True,
    tally: Callable[[int], None] = lambda _: None, separators: Mask | None = None,
) -> Indices | None:  # fmt: skip
    """The nodes in the order of elimination, with `separators` after the rest.

    None when stopped, or once L evidently exceeds `max_nonzeros`.
    """
    size, edges = graph.size, len(graph.neighbours)
    order = np.empty(size, np.int32)
    if size == 0:
        return order
    nodes, lists = np.zeros(size, NODE), np.zeros(edges + edges // 2 + 4 * size, np.uint32)
    weights, marks = np.empty(size, np.int32), np.empty(2 * size, np.int64)
    buckets = np.empty((_BUCKETS_PER_DEGREE * (1 if separators is None else 2) + 1) * size + 1, np.int32)
    if separators is not None:
        nodes["waits"] = separators
    progress, told = np.zeros(1, _PROGRESS), 0
    state = nodes, lists, weights, marks, buckets, order, np.zeros(HUB_WORDS * size, np.int64), progress
    if (dense := _begin(graph, *state, weighs_hubs)) > 1:
        last = order[size - dense :]
        last[:] = last[np.argsort(graph.start[last + 1] - graph.start[last], kind="stable")]
    while True:
        is_done, certain = _eliminate(*state, max_nonzeros)
        tally((visits := progress["visits"].item()) - told)
        told = visits
        if certain > max_nonzeros or should_stop():
            return None
        if is_done:
            return order
        # Each edge that is left will be an entry of L. The degrees only bound them from above, hence a margin of 2.
        if np.multiply(weights, nodes["degree"], dtype=float).sum() > 4 * max_nonzeros:
            return None
