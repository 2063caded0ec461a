"""Factor equal blocks in the lanes of a vector, and sum their Schur complements into a dense trunk.

A group's whole factor, border included, lives in a scratch that stays in the cache. Only the part within the blocks is
kept, which is often a fifth of it. Entries in the scratch are those of LD.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.blocks.finding import ends_of
from rpdlp_plugin.linalg.blocks.symbolic import (
    BLOCK,
    BORDER_NODE,
    EDGE,
    END_EDGE,
    END_NODE,
    NODE,
    SLOT_NODE,
    SOURCES,
    BlockPlan,
    Patterns,
)
from rpdlp_plugin.linalg.factor.dense import SCRATCH, subtract_product
from rpdlp_plugin.linalg.factor.factor import NO_REFACTORING, Refactoring
from rpdlp_plugin.linalg.factor.lane_solve import COUPLING, VALUE, lane_arrays
from rpdlp_plugin.linalg.factor.panels import MAX_WIDTH
from rpdlp_plugin.linalg.factor.pointers import Pointer, at, plain_loops
from rpdlp_plugin.linalg.factor.simd import WIDE, add_product, aligned_zeros, load_wide, splat_wide, store
from rpdlp_plugin.linalg.factor.triangular import NO_PANELS
from rpdlp_plugin.linalg.matrices import diagonal_of
from rpdlp_plugin.runtime.arrays import Indices, Offsets, Vector
from rpdlp_plugin.runtime.barrier import share
from rpdlp_plugin.runtime.jit import inlined, kernel, subroutine
from rpdlp_plugin.runtime.team import Team

_LEAST_PIVOT = 1e-14  # of the terms summed into it
_FLOPS_PER_CALL = 1e9


class _Source(NamedTuple):
    node_start: Offsets
    nodes: Indices
    entry_start: Offsets
    entries: Indices
    values: Vector  # of A, then of P
    cols: Vector  # the diagonals
    rows: Vector
    curvature: Vector


@inlined
def _repaired(pivot: float, least: float, terms: float) -> float:
    """In exact arithmetic a pivot has the sign of `least`, its own diagonal, and at least that size."""
    floor = max(abs(least), _LEAST_PIVOT * terms)
    return pivot if pivot * np.sign(least) >= floor / 2 or pivot != pivot else floor * np.sign(least)


@subroutine
def _load_group(source: _Source, patterns: Patterns, group: Pointer, factor: Pointer, least: Pointer) -> None:
    """Write the blocks' parts of the system over the factor's columns."""
    plain_loops()
    n = len(source.cols)
    for entry in range(patterns.start[group[NODE]], patterns.start[group[BORDER_NODE]]):
        store(factor, WIDE * entry, splat_wide(0.0))
    for node in range(group[NODE], group[BORDER_NODE]):
        for lane in range(WIDE):
            block = group[BLOCK + lane]
            line = source.nodes[source.node_start[block] + patterns.member[node]] if block >= 0 else -1
            own = 1.0 if line < 0 else source.cols[line] if line < n else -source.rows[line - n]
            least[WIDE * node + lane] = own
            curvature = source.curvature[line] if 0 <= line < len(source.curvature) else 0.0
            factor[WIDE * patterns.start[node] + lane] = own + curvature
    entries, starts, values = at(source.entries, -group[EDGE]), at(source.entry_start, 0), at(source.values, 0)
    for edge in range(group[EDGE], group[END_EDGE]):
        target = at(factor, WIDE * patterns.edge_entry[edge])
        for lane in range(WIDE):
            block = group[BLOCK + lane]
            target[lane] = values[entries[starts[block] + edge]] if block >= 0 else 0.0


@subroutine
def _update_column(
    patterns: Patterns, node: int, factor: Pointer, inverse: Pointer, column: Pointer, terms: Pointer
) -> None:
    """Subtract the earlier columns. `inverse` has -1/pivot and then its size, for each node."""
    plain_loops()
    rows, zero, sizes = at(patterns.rows, 0), splat_wide(0.0), splat_wide(0.0)
    for entry in range(patterns.start[node], patterns.start[node + 1]):
        store(column, WIDE * rows[entry], load_wide(factor, WIDE * entry))
    for update in range(patterns.update_start[node], patterns.update_start[node + 1]):
        table = at(patterns.updates, update * (1 + 2 * SOURCES))
        places, a = at(rows, table[1]), at(factor, WIDE * table[1])
        fa = add_product(zero, load_wide(a, 0), load_wide(inverse, 2 * WIDE * table[5]))
        for k in range(SOURCES):
            if table[1 + k] >= 0:
                head = load_wide(factor, WIDE * table[1 + k])
                sizes = add_product(
                    sizes, add_product(zero, head, head), load_wide(inverse, WIDE * (2 * table[5 + k] + 1))
                )
        if table[2] < 0:
            for k in range(table[0]):
                store(
                    column,
                    WIDE * places[k],
                    add_product(load_wide(column, WIDE * places[k]), load_wide(a, WIDE * k), fa),
                )
            continue
        b, c = at(factor, WIDE * table[2]), at(factor, WIDE * max(table[3], table[1]))
        d = at(factor, WIDE * max(table[4], table[1]))
        fb = add_product(zero, load_wide(b, 0), load_wide(inverse, 2 * WIDE * table[6]))
        fc = add_product(zero, load_wide(c, 0), load_wide(inverse, 2 * WIDE * table[7])) if table[3] >= 0 else zero
        fd = add_product(zero, load_wide(d, 0), load_wide(inverse, 2 * WIDE * table[8])) if table[4] >= 0 else zero
        for k in range(table[0]):
            sums = add_product(
                add_product(load_wide(column, WIDE * places[k]), load_wide(a, WIDE * k), fa), load_wide(b, WIDE * k), fb
            )
            store(
                column,
                WIDE * places[k],
                add_product(add_product(sums, load_wide(c, WIDE * k), fc), load_wide(d, WIDE * k), fd),
            )
    for entry in range(patterns.start[node], patterns.start[node + 1]):
        store(factor, WIDE * entry, load_wide(column, WIDE * rows[entry]))
    store(terms, 0, sizes)


@subroutine
def _subtract_from_trunk(
    patterns: Patterns, group: Pointer, factor: Pointer, inverse: Pointer, sums: Vector, scratch: Pointer
) -> None:
    """Subtract the group's Schur complement. Columns with the same rows make a panel, with a column for each lane.

    `sums` has the trunk's columns, and then the sizes of the terms in its pivots.
    """
    plain_loops()
    pivots, panel, depth, size = at(scratch, SCRATCH), at(scratch, SCRATCH + MAX_WIDTH), 0, sums.shape[1]
    for part in range(group[NODE], group[END_NODE]):
        node, first = patterns.border_parts[part, 0], patterns.border_parts[part, 1]
        height = patterns.start[node + 1] - first
        for lane in range(WIDE if height else 0):
            entries, column = at(factor, WIDE * first + lane), at(panel, depth * height)
            for row in range(height):
                column[row] = entries[WIDE * row]
            pivots[depth], depth = -inverse[2 * WIDE * node + lane], depth + 1
        if patterns.border_parts[part, 2] or depth == MAX_WIDTH:
            for left in range(0, height, MAX_WIDTH):
                subtract_product(
                    at(panel, left), height, pivots, depth, height - left, min(height - left, MAX_WIDTH),
                    at(patterns.trunk_rows, first + left), at(sums, 0), size, at(sums, size * size), scratch,
                )  # fmt: skip
            depth = 0


@kernel
def _factor_groups(
    rank: int, size: int, _: Offsets, source: _Source, patterns: Patterns, groups: Offsets, values: Vector,
    scratch: Vector, sums: Vector,
) -> int:  # fmt: skip
    """How many pivots this thread repaired."""
    plain_loops()
    nodes, repaired, factor = len(patterns.member), 0, at(scratch, rank * scratch.shape[1])
    inverse = at(factor, WIDE * len(patterns.rows))
    least, column, terms = (
        at(inverse, 2 * WIDE * nodes),
        at(inverse, 3 * WIDE * nodes),
        at(inverse, 4 * WIDE * nodes),
    )
    begin, end = share(rank, size, len(groups))
    for number in range(np.int64(begin), np.int64(end)):
        group = at(groups, number * groups.shape[1])
        kept = at(values, group[VALUE])
        _load_group(source, patterns, group, factor, least)
        for node in range(group[NODE], group[BORDER_NODE]):
            store(terms, 0, splat_wide(0.0))
            if node >= group[SLOT_NODE]:
                _update_column(patterns, node, factor, inverse, column, terms)
            for lane in range(WIDE):
                found = factor[WIDE * patterns.start[node] + lane]
                pivot = _repaired(found, least[WIDE * node + lane], terms[lane])
                repaired += pivot != found
                inverse[2 * WIDE * node + lane] = negated = -1 / pivot
                inverse[WIDE * (2 * node + 1) + lane] = abs(negated)
            if node >= group[SLOT_NODE]:  # a solve reads -1/pivot, and -L
                store(kept, 0, load_wide(inverse, 2 * WIDE * node))
                kept = at(kept, WIDE)
                for entry in range(patterns.start[node] + 1, patterns.start[node + 1]):
                    if patterns.rows[entry] >= group[BORDER_NODE]:
                        break
                    store(
                        kept,
                        0,
                        add_product(
                            splat_wide(0.0), load_wide(factor, WIDE * entry), load_wide(inverse, 2 * WIDE * node)
                        ),
                    )
                    kept = at(kept, WIDE)
        _subtract_from_trunk(patterns, group, factor, inverse, sums[rank], at(terms, WIDE))
    return repaired


@kernel
def _factor_trunk(least: Vector, sizes: Vector, trunk: Vector) -> int:
    """How many pivots were repaired. Row j of `trunk` becomes pivot j and column j of L."""
    repaired = 0
    for j in range(len(least)):
        terms = max(abs(trunk[j, j]), sizes[j])
        for k in range(j):
            times = trunk[k, j] * trunk[k, k]
            terms += abs(times * trunk[k, j])
            for i in range(j, len(least) if times != 0 else 0):
                trunk[j, i] -= times * trunk[k, i]
        pivot = _repaired(trunk[j, j], least[j], terms)
        repaired, trunk[j, j] = repaired + (pivot != trunk[j, j]), pivot
        for i in range(j + 1, len(least)):
            trunk[j, i] /= pivot
    return repaired


@kernel
def _gather_couplings(source: _Source, patterns: Patterns, groups: Offsets, latest: Offsets, couplings: Vector) -> None:
    """Write the entries that join slots to the trunk. A group that repeats its pattern's `latest` shares that copy."""
    used = 0
    for group in range(len(groups) - 1):
        count, before = groups[group + 1, COUPLING] - groups[group, COUPLING], latest[groups[group, NODE]]
        is_same = before >= 0
        for lane in range(WIDE):
            block = groups[group, BLOCK + lane]
            for edge in range(groups[group, EDGE], groups[group, END_EDGE]):
                if patterns.coupled_edge[edge] >= 0:
                    place, entry = WIDE * patterns.coupled_edge[edge] + lane, edge - groups[group, EDGE]
                    value = source.values[source.entries[source.entry_start[block] + entry]] if block >= 0 else 0.0
                    couplings[used + place], is_same = value, is_same and value == couplings[before + place]
        before, used = before if is_same else used, used if is_same else used + count
        groups[group, COUPLING] = latest[groups[group, NODE]] = before


class BlockFactor:
    """As a `Factor`. It is small enough to be read in float64."""

    def __init__(self, plan: BlockPlan, A: sp.csc_array, P: sp.csc_array | None) -> None:
        self.plan, self.repaired, blocks, patterns = plan, 0, plan.blocks, plan.patterns
        self._source = _Source(
            *blocks[:4],
            A.data if len(blocks.entries) == A.nnz or P is None else np.r_[A.data, P.data],
            np.zeros(0),
            np.zeros(0),
            diagonal_of(P),
        )
        groups, size = plan.groups.copy(), len(blocks.trunk)
        couplings = aligned_zeros(groups[-1, COUPLING])  # pages that stay unused cost no memory
        _gather_couplings(self._source, patterns, groups, np.full(len(patterns.member), -1), couplings)
        self._scratch_length = WIDE * (len(patterns.rows) + 4 * len(patterns.member) + 1)
        self._scratch_length += SCRATCH + MAX_WIDTH * (size + 2)
        self._trunk_ends = np.sort(blocks.trunk.searchsorted(ends_of(A, blocks.trunk_entries)), axis=0)
        values, trunk = aligned_zeros(groups[-1, VALUE]), np.zeros((size, size))
        lanes = lane_arrays(groups, patterns.stream, values, couplings, trunk)
        self.arrays = NO_PANELS._replace(lanes=lanes)

    def refactor(self, col_diagonal: Vector, row_diagonal: Vector, team: Team, should_stop: Callable[[], bool]) -> bool:
        plan, lanes, source = self.plan, self.arrays.lanes, self._source._replace(cols=col_diagonal, rows=row_diagonal)
        threads, count, n = team.size_for_one_call(plan.nonzeros), len(plan.groups) - 1, len(col_diagonal)
        nodes, self.repaired = plan.blocks.trunk, 0
        scratch, sums = aligned_zeros(threads, self._scratch_length), np.zeros((threads, len(nodes) + 1, len(nodes)))
        for first, last in pairwise(
            np.linspace(0, count, 2 + int((plan.flops + 50 * plan.nonzeros) / _FLOPS_PER_CALL), dtype=int)
        ):
            if should_stop():
                return False
            arguments = source, plan.patterns, plan.groups[first:last], lanes.values, scratch, sums
            self.repaired += sum(team.run(threads, _factor_groups, *arguments))
        least = np.concatenate((col_diagonal[nodes[nodes < n]], -row_diagonal[nodes[nodes >= n] - n]))
        lanes.trunk[:] = np.diag(least)
        if len(source.curvature):
            lanes.trunk[np.diag_indices(len(nodes[nodes < n]))] += source.curvature[nodes[nodes < n]]
        lanes.trunk[tuple(self._trunk_ends)] = source.values[plan.blocks.trunk_entries]
        lanes.trunk[:] += np.triu(sums[:, :-1].sum(axis=0))
        self.repaired += _factor_trunk(least, sums[:, -1].sum(axis=0), lanes.trunk)
        return bool(np.isfinite(lanes.trunk.sum()))

    def refactoring(self, team: Team) -> Refactoring:
        return NO_REFACTORING

    def stop_rounding(self) -> bool:
        return False

    def doubt_rounding(self) -> None:
        """Nothing is rounded."""
