"""Hubs: nodes with very many neighbours, such as a capacity beside every hour's output.

An ordering would scan a hub's long list at most of its steps, only to put it last. So hubs are taken out of the graph,
and each other node keeps the set of those that it is joined to as bits, which still count toward its fill. Beyond the
bits that there are, hubs share them.
"""

import math
from typing import Any

from rpdlp_plugin.linalg.factor.graph import Graph
from rpdlp_plugin.linalg.factor.pointers import Pointer
from rpdlp_plugin.runtime.jit import intrinsic, subroutine, types

HUB_WORDS = 4
_TIMES_THE_MEAN, _LEAST_DEGREE = 10.0, 128.0


@intrinsic
def _bits_set(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@subroutine
def longest_ordinary(graph: Graph) -> float:
    """The degree above which a node is a hub. Unless they are dense outright, a full block of hubs must be cheap."""
    size, edges = len(graph.start) - 1, len(graph.neighbours)
    dense, degree = 10 * max(math.sqrt(size), edges / size), max(_TIMES_THE_MEAN * edges / size, _LEAST_DEGREE)
    while degree < dense:
        hubs = 0
        for node in range(size):
            hubs += graph.start[node + 1] - graph.start[node] > degree
        if hubs * hubs <= edges:
            return degree
        degree *= 2
    return dense


@subroutine
def note_hub(sets: Pointer, node: int, hub: int) -> None:
    sets[HUB_WORDS * node + hub // 64 % HUB_WORDS] |= 1 << hub % 64


@subroutine
def count_hubs(sets: Pointer, node: int) -> int:
    count = 0
    for word in range(HUB_WORDS):
        count += _bits_set(sets[HUB_WORDS * node + word])
    return count


@subroutine
def join_hubs(sets: Pointer, node: int, pivot: int) -> int:
    """Give the node the pivot's hubs too. Returns how many it then has."""
    for word in range(HUB_WORDS):
        sets[HUB_WORDS * node + word] |= sets[HUB_WORDS * pivot + word]
    return count_hubs(sets, node)
