"""One elimination step on a quotient graph, with approximate degrees.

After Amestoy, Davis and Duff, "An approximate minimum degree ordering algorithm". A node is a
variable until it is eliminated, and then an element: the clique of its neighbours. A variable's
list holds its elements, then the variables that it is joined to directly.
"""

import numpy as np

from rpdlp_plugin.linalg.factor.pointers import Pointer, as_int
from rpdlp_plugin.runtime.jit import subroutine

NONE = -1
NODE = np.dtype(
    [
        ("start", np.int64),  # of its list
        ("length", np.int32),
        ("elements", np.int32),  # how many of the list's entries are elements
        ("degree", np.int32),  # a variable's bound on its neighbours' weight; an element's own weight
        ("bucket", np.int32),  # in the queue, or in the table of hashes while out of the queue
        ("next", np.int32),  # in that bucket
        ("previous", np.int32),
        ("next_twin", np.int32),  # a ring of the variables merged into one
        ("hubs", np.int16),  # how many of them it is joined to, which `degree` leaves out
        ("waits", np.bool_),  # for all the variables that do not
    ],
    align=True,
)
# Two fields that the inner loops read lie in arrays of their own:
# weight[v]  the variables that v stands for; 0 once it is gone, negated while it is in the new element
# mark[e]    0 for an absorbed element; otherwise, from `stamp` up, its weight outside the new element


@subroutine
def form_element(nodes: np.ndarray, lists: Pointer, weight: Pointer, mark: Pointer, pivot: int, free: int) -> int:
    """Write the pivot's neighbours at `lists[free:]` as its new list, and absorb its elements. Returns their weight."""
    node = nodes[pivot]
    end, total = free, 0
    for place in range(node.start, node.start + node.elements + 1):
        first, last = place, node.start + node.length
        if place < node.start + node.elements:
            element = lists[place]
            first = nodes[element].start
            last = first + nodes[element].length
            nodes[element].length = mark[element] = 0
        for entry in range(first, last):
            variable = lists[entry]
            if weight[variable] > 0:
                total += weight[variable]
                weight[variable] = -weight[variable]
                lists[end] = variable
                end += 1
    node.start, node.length = free, end - free
    return total


@subroutine
def measure_elements(nodes: np.ndarray, lists: Pointer, weight: Pointer, mark: Pointer, pivot: int, stamp: int) -> int:
    """Set mark[e] - stamp to the weight of e outside the pivot's element. Returns the list entries met."""
    visits = 0
    for place in range(nodes[pivot].start, nodes[pivot].start + nodes[pivot].length):
        node, inside = nodes[lists[place]], -weight[lists[place]]
        visits += node.length
        for entry in range(node.start, node.start + node.elements):
            element = lists[entry]
            if mark[element] >= stamp:
                mark[element] -= inside
            elif mark[element] != 0:
                mark[element] = stamp + nodes[element].degree - inside
    return visits


@subroutine
def prune_list(
    nodes: np.ndarray, lists: Pointer, weight: Pointer, mark: Pointer, pivot: int, stamp: int, variable: int
) -> tuple[int, int]:
    """Swap all that the pivot's element covers for that element. Returns the weight outside it, and a hash."""
    node = nodes[variable]
    first = end = node.start
    outside = checksum = 0
    for entry in range(first, first + node.elements):
        element = lists[entry]
        beyond = mark[element] - stamp
        if beyond > 0:
            outside += beyond
            checksum += as_int(element)
            lists[end] = element
            end += 1
        elif beyond == 0:
            nodes[element].length = mark[element] = 0
    elements_end = end
    for entry in range(first + node.elements, first + node.length):
        other = lists[entry]
        stays = weight[other] > 0
        lists[end] = other
        outside += stays * weight[other]
        checksum += stays * as_int(other)
        end += stays
    # There is room: the list has lost the pivot, or an element that the pivot absorbed.
    lists[end] = lists[elements_end]
    lists[elements_end] = lists[first]
    lists[first] = pivot
    node.elements, node.length = elements_end - first + 1, end - first + 1
    return outside, checksum


@subroutine
def absorb_twin(nodes: np.ndarray, weight: Pointer, keeper: int, twin: int) -> None:
    """From now on `keeper` stands for `twin` too."""
    nodes[keeper].next_twin, nodes[twin].next_twin = nodes[twin].next_twin, nodes[keeper].next_twin
    weight[keeper] += weight[twin]
    weight[twin] = nodes[twin].length = 0


@subroutine
def merge_twins(nodes: np.ndarray, lists: Pointer, weight: Pointer, seen: Pointer, keeper: int, tag: int) -> int:
    """Merge the variables with equal lists in the chain that starts at `keeper`. Returns the last tag used."""
    while keeper != NONE and nodes[keeper].next != NONE:
        node = nodes[keeper]
        tag += 1
        for entry in range(node.start, node.start + node.length):
            seen[lists[entry]] = tag
        before, twin = keeper, as_int(node.next)
        while twin != NONE:
            other = nodes[twin]
            entry, end = other.start, other.start + other.length
            while other.length == node.length and entry < end and seen[lists[entry]] == tag:
                entry += 1
            if entry == end and other.hubs == node.hubs:
                absorb_twin(nodes, weight, keeper, twin)
                nodes[before].next = other.next
            else:
                before = twin
            twin = other.next
        keeper = node.next
    return tag


@subroutine
def compact_lists(nodes: np.ndarray, lists: Pointer, free: int) -> int:
    """Close the gaps between the live lists. Returns the new end of them all."""
    size = len(nodes)
    for index in range(size):  # a list's first entry makes way for its owner's name
        node = nodes[index]
        if node.length > 0:
            first = node.start
            node.start = lists[first]
            lists[first] = size + index
    place = end = 0
    while place < free:
        if lists[place] < size:
            place += 1
            continue
        node = nodes[lists[place] - size]
        lists[place] = node.start
        node.start = end
        for _ in range(node.length):
            lists[end] = lists[place]
            end += 1
            place += 1
    return end
