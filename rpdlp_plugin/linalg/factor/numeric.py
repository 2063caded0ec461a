"""The numeric factorisation: left-looking, a panel at a time.

Threads take tasks, runs of panels, in order, and wait for a panel only when they come to need it.
Each panel takes its updates in a fixed order, so the factor is the same for any number of threads.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpdlp_plugin.linalg.factor.dense import SCRATCH, factor_panel, subtract_product
from rpdlp_plugin.linalg.factor.plan import Assembly, Layout, Updates
from rpdlp_plugin.linalg.factor.pointers import Pointer, as_int, at, plain_loops
from rpdlp_plugin.linalg.factor.simd import prefetch
from rpdlp_plugin.runtime.arrays import Indices, Offsets, Vector
from rpdlp_plugin.runtime.barrier import fetch_add, keep_waiting, load_shared
from rpdlp_plugin.runtime.jit import inlined, kernel, subroutine

_TERMS_AHEAD, _UPDATES_AHEAD = 12, 4  # how early their scattered data are prefetched


class Numbers(NamedTuple):
    edge_value: Vector
    diagonal: Vector  # of K, by node
    least: Vector  # by slot: the same without P, whose part of a pivot may vanish
    values: Vector  # of L
    rounded: NDArray[np.float32]  # a copy of them, or empty
    pivots: Vector


class Workspace(NamedTuple):
    """`indices` and `scratch` have a part for each thread."""

    indices: Indices
    scratch: Vector
    identity: Indices
    finished: Offsets  # by panel; the last entry is the next task to hand out


@subroutine
def _wait_for(signals: Offsets, finished: Offsets, panel: int) -> None:
    spins = 0
    while load_shared(finished, panel) == 0:
        spins += 1
        if not keep_waiting(signals, spins):
            return


@subroutine
def _clear(entries: Pointer, count: int) -> None:
    for entry in range(count):
        entries[entry] = 0.0


@subroutine
def _copy(source: Pointer, target: Pointer, count: int) -> None:
    for entry in range(count):
        target[entry] = source[entry]


@inlined
def _assemble_column(assembly: Assembly, numbers: Numbers, slot: int, place: Pointer, column: Pointer) -> None:
    """Add column `slot` of M, from the diagonal down."""
    start, slots, values = at(assembly.edge_start, 0), at(assembly.edge_slot, 0), at(numbers.edge_value, 0)
    node = assembly.node[slot]
    column[place[slot]] = numbers.diagonal[node]
    for edge in range(start[node], start[node + 1]):
        column[place[slots[edge]]] = values[edge]
    for term in range(assembly.term_start[slot], assembly.term_start[slot + 1]):
        if term + _TERMS_AHEAD < len(assembly.term_node):
            later, entry = assembly.term_node[term + _TERMS_AHEAD], assembly.term_edge[term + _TERMS_AHEAD]
            prefetch(start, later)
            prefetch(at(numbers.diagonal, 0), later)
            prefetch(slots, entry)
            prefetch(values, entry)
        other, first = assembly.term_node[term], as_int(assembly.term_edge[term])
        factor = values[first] / numbers.diagonal[other]
        for edge in range(first, start[other + 1]):
            column[place[slots[edge]]] -= factor * values[edge]


@inlined
def _apply_update(
    source: Pointer, source_stride: int, pivots: Pointer, depth: int, rows: Pointer, height: int,
    end: int, place: Pointer, places: Pointer, target: Pointer, stride: int, scratch: Pointer,
) -> None:  # fmt: skip
    """Subtract a source panel's product from the target, whose slots stop at `end`."""
    width = 0
    for row in range(height):
        places[row] = place[rows[row]]
        width += rows[row] < end
    if depth > 1 and depth * height * width > 32:
        subtract_product(source, source_stride, pivots, depth, height, width, places, target, stride, scratch, scratch)
        return
    for k in range(depth):
        entries = at(source, k * source_stride)
        for col in range(width):
            column, factor = at(target, places[col] * stride), entries[col] * pivots[k]
            scratch[places[col]] += abs(factor * entries[col])
            for row in range(col, height):
                column[places[row]] -= factor * entries[row]


@inlined
def _begin_panel(
    layout: Layout, assembly: Assembly, numbers: Numbers, panel: int, place: Pointer, scratch: Pointer
) -> None:
    """Fill a panel with its part of M, and note the place of each of its rows."""
    slot, target = layout.first[panel], at(numbers.values, layout.value_start[panel])
    width, height = layout.first[panel + 1] - slot, layout.row_start[panel + 1] - layout.row_start[panel]
    rows = at(layout.rows, layout.row_start[panel])
    for row in range(height):
        place[rows[row]] = row
    _clear(target, width * height)
    for col in range(width):
        _assemble_column(assembly, numbers, slot + col, place, at(target, col * height))
        scratch[col] = abs(target[col * height + col])


@kernel
def factor_tasks(
    rank: int, size: int, signals: Offsets, layout: Layout, assembly: Assembly, updates: Updates,
    numbers: Numbers, work: Workspace, task_start: Offsets,
) -> int:  # fmt: skip
    """Factor the panels `task_start[0]:task_start[-1]`. Returns how many pivots this thread repaired."""
    plain_loops()
    first, row_start, value_start = at(layout.first, 0), at(layout.row_start, 0), at(layout.value_start, 0)
    place = at(work.indices, rank * 2 * len(numbers.pivots))
    places, scratch = at(place, len(numbers.pivots)), at(work.scratch, rank * SCRATCH)
    repaired, task = 0, -1
    while True:
        # Only a running thread holds a task, so nobody waits for a member that failed to start.
        task = fetch_add(work.finished, len(work.finished) - 1, 1) if size > 1 else task + 1
        if task >= len(task_start) - 1:
            return repaired
        for panel in range(task_start[task], task_start[task + 1]):
            slot, target = first[panel], at(numbers.values, value_start[panel])
            width, height = first[panel + 1] - slot, row_start[panel + 1] - row_start[panel]
            _begin_panel(layout, assembly, numbers, panel, place, scratch)
            for update in range(updates.start[panel], updates.start[panel + 1]):
                source, offset = as_int(updates.source[update]), as_int(updates.offset[update])
                if update + _UPDATES_AHEAD < len(updates.source):
                    later, skipped = updates.source[update + _UPDATES_AHEAD], updates.offset[update + _UPDATES_AHEAD]
                    prefetch(at(numbers.values, skipped), value_start[later])
                    prefetch(at(layout.rows, skipped), row_start[later])
                if size > 1 and source < task_start[task]:
                    _wait_for(signals, work.finished, source)
                stride = row_start[source + 1] - row_start[source]
                _apply_update(
                    at(numbers.values, value_start[source] + offset), stride, at(numbers.pivots, first[source]),
                    first[source + 1] - first[source], at(layout.rows, row_start[source] + offset), stride - offset,
                    slot + width, place, places, target, height, scratch,
                )  # fmt: skip
            pivots, least = at(numbers.pivots, slot), at(numbers.least, slot)
            repaired += factor_panel(target, height, width, pivots, least, at(work.identity, 0), scratch)
            if size > 1:
                fetch_add(work.finished, panel, 1)
            if len(numbers.rounded):
                _copy(target, at(numbers.rounded, value_start[panel]), width * height)
