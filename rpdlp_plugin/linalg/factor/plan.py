"""The symbolic factorisation: where every entry of L lies, and what is summed into it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.linalg.factor.graph import VISITS_PER_CALL, Graph, SystemGraph
from rpdlp_plugin.linalg.factor.panels import Panels
from rpdlp_plugin.linalg.factor.pointers import Pointer, at, plain_loops
from rpdlp_plugin.runtime.arrays import Indices, Offsets, Unsigned, Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine


class Layout(NamedTuple):
    """Panel p is a column-major block at `value_start[p]`, with the ascending rows `rows[row_start[p]:]`."""

    first: Offsets  # slot
    row_start: Offsets
    value_start: Offsets
    rows: Unsigned


class Assembly(NamedTuple):
    """How M is summed. Each node lists its edges to later slots, ascending; all slots are later than a node of E."""

    node: Indices  # by slot
    edge_start: Offsets  # by node
    edge_slot: Unsigned
    term_start: Offsets  # by slot: the nodes of E that it is joined to
    term_node: Unsigned
    term_edge: Unsigned  # the slot's own place in that node's edges


class Updates(NamedTuple):
    """Panel p is updated by the panels `source[start[p]:start[p + 1]]`, from row `offset` of each on."""

    start: Offsets
    source: Unsigned
    offset: Unsigned


@dataclass(frozen=True)
class Plan:
    """All that follows from the pattern of A and P alone."""

    size: int  # the order of M
    nonzeros: int  # entries that a solve reads
    flops: float  # of one factorisation, assembly included
    bytes: int  # of the plan and one factor
    col_slot: Indices  # place in the solve vector; -1 for the lines eliminated up front
    row_slot: Indices
    layout: Layout
    assembly: Assembly
    origin: Indices  # of each edge's value, in A.data followed by P.data
    updates: Updates
    effort: Vector  # by panel: an estimate of the seconds that factoring it takes
    branch_start: Offsets


@subroutine
def _count_edges(graph: Graph, slot: Pointer, assembly: Assembly) -> None:
    """Leave each node's start one place on, where filling its list moves it to its end."""
    plain_loops()
    edges = 0
    for node in range(len(graph.start) - 1):
        assembly.edge_start[node + 1] = edges
        for edge in range(graph.start[node], graph.start[node + 1]):
            edges += slot[graph.neighbours[edge]] > slot[node]


@subroutine
def _list_updates(layout: Layout, panel_of: Pointer, updates: Updates, effort: Vector) -> None:
    """`updates.start` comes in holding each panel's number of updates, one place on."""
    plain_loops()
    total = 0
    for panel in range(len(effort)):
        total, updates.start[panel + 1] = total + updates.start[panel + 1], total
    for panel in range(len(effort)):
        rows, height = at(layout.rows, layout.row_start[panel]), layout.row_start[panel + 1] - layout.row_start[panel]
        width, target = layout.first[panel + 1] - layout.first[panel], panel
        for offset in range(height):
            if panel_of[rows[offset]] != target:
                target = panel_of[rows[offset]]
                place = updates.start[target + 1]
                updates.source[place], updates.offset[place] = panel, offset
                updates.start[target + 1] += 1
            effort[target] += (height - offset) * (5e-10 + 1e-10 * width) + 1e-8


@kernel
def _fill_rows(
    graph: Graph, origin: Indices, slots: Indices, parent: Indices, layout: Layout, assembly: Assembly,
    edge_origin: Indices, updates: Updates, effort: Vector, work: Offsets, begin: int,
) -> int:  # fmt: skip
    """Enter the rows of L from `begin` on, for a while. Returns the next row.

    A row lies in the panels on the paths from its earlier neighbours up to its own panel.
    """
    plain_loops()
    size = len(assembly.node)
    slot, rows, row_end = at(slots, 0), at(layout.rows, 0), at(work, 0)
    panel_of, lowest = at(work, len(parent)), at(work, len(parent) + size)
    if begin == 0:
        _count_edges(graph, slot, assembly)
    visits, terms = 0, assembly.term_start[begin]
    for row in range(begin, size):
        if visits > VISITS_PER_CALL:
            return row
        node, own = assembly.node[row], panel_of[row]
        for edge in range(graph.start[node], graph.start[node + 1]):
            other = graph.neighbours[edge]
            if slot[other] > row:
                continue
            place = assembly.edge_start[other + 1]
            assembly.edge_slot[place], edge_origin[place] = row, origin[edge]
            assembly.edge_start[other + 1] += 1
            if slot[other] < 0:
                assembly.term_node[terms], assembly.term_edge[terms] = other, place
                terms += 1
                effort[own] += 1e-8 + 5e-10 * (graph.start[other + 1] - graph.start[other])
            if lowest[other] < 0:  # a node of E acts through its first slot
                lowest[other] = own
            panel = lowest[other]
            visits += 4
            while panel != own and rows[row_end[panel] - 1] != row:
                updates.start[own + 1] += rows[row_end[panel] - 1] < layout.first[own]
                rows[row_end[panel]] = row
                row_end[panel] += 1
                panel = parent[panel]
                visits += 2
        assembly.term_start[row + 1] = terms
        rows[row_end[own]], lowest[node] = row, own
        row_end[own] += 1
    _list_updates(layout, panel_of, updates, effort)
    return size


@kernel
def _place_panels(
    graph: Graph, panels: Panels, slot: Indices, row_start: Offsets, value_start: Offsets, work: Offsets
) -> tuple[int, int, int]:
    """Also set `work` up for `_fill_rows`. Returns the numbers of row indices, of values, and of edges at E."""
    count, size, terms = len(panels.parent), len(panels.node), len(graph.neighbours)
    for node in range(len(slot)):
        slot[node] = work[count + size + node] = -1
    for panel in range(count):
        work[panel], width = row_start[panel], panels.first[panel + 1] - panels.first[panel]
        row_start[panel + 1] = row_start[panel] + panels.height[panel]
        value_start[panel + 1] = value_start[panel] + width * panels.height[panel]
        for place in range(panels.first[panel], panels.first[panel + 1]):
            node = panels.node[place]
            slot[node], work[count + place] = place, panel
            terms -= graph.start[node + 1] - graph.start[node]
    return row_start[count], value_start[count], terms


def make_plan(system: SystemGraph, panels: Panels, flops: float, should_stop: Callable[[], bool]) -> Plan | None:
    graph, size, count = system.graph, len(panels.node), len(panels.parent)
    nodes, edges = graph.size, len(graph.neighbours) // 2
    slot, work = np.empty(nodes, np.int32), np.empty(count + size + nodes, np.int64)
    row_start, value_start = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    rows, values, terms = _place_panels(graph, panels, slot, row_start, value_start, work)
    layout = Layout(panels.first, row_start, value_start, np.empty(rows, np.uint32))
    assembly = Assembly(
        panels.node,
        np.zeros(nodes + 1, np.int64),
        np.empty(edges, np.uint32),
        np.zeros(size + 1, np.int64),
        np.empty(terms, np.uint32),
        np.empty(terms, np.uint32),
    )
    origin, effort = np.empty(edges, np.int32), np.zeros(count)
    updates = Updates(np.zeros(count + 1, np.int64), np.empty(rows - size, np.uint32), np.empty(rows - size, np.uint32))
    done = 0
    while done < size:
        done = _fill_rows(
            graph, system.origin, slot, panels.parent, layout, assembly, origin, updates, effort, work, done
        )
        if should_stop():
            return None
    used = updates.start.item(count)
    updates = Updates(updates.start, updates.source[:used].copy(), updates.offset[:used].copy())
    return Plan(
        size=size,
        nonzeros=panels.entries,
        flops=flops,
        bytes=sum([part.nbytes for part in (*layout, *assembly, *updates, origin, effort, slot)])
        + 12 * values
        + 8 * (edges + nodes + 4 * size),
        col_slot=slot[: system.num_cols],
        row_slot=slot[system.num_cols :],
        layout=layout,
        assembly=assembly,
        origin=origin,
        updates=updates,
        effort=effort,
        branch_start=panels.branch_start,
    )
