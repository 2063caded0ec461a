"""Build a `Sliced` matrix."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from rpdlp_plugin.linalg.slice_product import ADDED, CONSECUTIVE, HEADER_WORDS, LANES, SCATTERED, SHARED, SPREAD
from rpdlp_plugin.linalg.sliced import CHUNK_ROWS, Sliced
from rpdlp_plugin.runtime.arrays import Indices, Offsets, Unsigned
from rpdlp_plugin.runtime.jit import inlined, kernel

_CHUNK_ENTRIES = 16384
_LONG_ROW = 64
# A row's share of a step's vector updates, in the cost of nonzeros.
_ROW_COST = 3
NO_CUTS = np.zeros(0, np.int64)


class _Source(NamedTuple):
    start: Indices
    place: Indices
    bits: Offsets  # the values' bit patterns


class _Stream(NamedTuple):
    """One buffer, seen in units of one, two and four words."""

    single: NDArray[np.uint16]
    double: Unsigned
    quadruple: Offsets


@inlined
def _sort_by_length(start: Indices, first: int, count: int, order: Offsets, tally: Offsets) -> None:
    """order[:count] = the chunk's rows, longest first: by counting, then by insertion for the few long ones."""
    for key in range(_LONG_ROW + 2):
        tally[key] = 0
    for i in range(first, first + count):
        tally[_LONG_ROW + 1 - min(start[i + 1] - start[i], _LONG_ROW)] += 1
    for key in range(_LONG_ROW + 1):
        tally[key + 1] += tally[key]
    for i in range(first, first + count):
        length = start[i + 1] - start[i]
        key = _LONG_ROW - min(length, _LONG_ROW)
        at = tally[key]
        tally[key] += 1
        while key == 0 and at > 0 and start[order[at - 1] + 1] - start[order[at - 1]] < length:
            order[at] = order[at - 1]
            at -= 1
        order[at] = i


@inlined
def _write_targets(stream: _Stream, at: int, rows: Offsets, first: int, spread: bool) -> None:
    for lane in range(LANES):
        member = 0 if spread else lane
        stream.single[at + HEADER_WORDS + lane] = rows[member] - first if member < len(rows) else CHUNK_ROWS


@inlined
def _shared_groups(source: _Source, begin: int, lane_step: int, group_step: int, groups: int, shift: int) -> int:
    """How many groups, from entry `begin` on, have one value in all lanes, and columns that are `shift` apart."""
    for group in range(groups):
        entry = np.uint64(begin + group * group_step)
        for lane in range(1, LANES):
            other = entry + np.uint64(lane * lane_step)
            if source.bits[other] != source.bits[entry] or source.place[other] != source.place[entry] + lane * shift:
                return group
    return groups


@inlined
def _write_shared(
    source: _Source, begin: int, step: int, groups: int, runs: int, order: int, stream: _Stream, at: int
) -> int:
    """As `_write_slice`, from the first lane's entries, which are `step` apart."""
    stream.double[at >> 1], stream.double[(at >> 1) + 1] = 32 * groups + 8 * order + SHARED, runs
    at += HEADER_WORDS + LANES
    values = (at >> 2) + (groups + 1) // 2
    for group in range(groups):
        stream.double[(at >> 1) + group] = source.place[begin + group * step]
        stream.quadruple[values + group] = source.bits[begin + group * step]
    return 4 * (values + groups)


@inlined
def _write_slice(
    source: _Source, rows: Offsets, skipped: int, order: int, groups: int, stream: _Stream, at: int
) -> int:
    """Write all but the targets of the slice of `rows` at word `at`, and return its end. Padding stays zero."""
    least, most, used_bits, spread = 2**31, 0, 0, order >= SPREAD
    for row in rows:
        if source.start[row + 1] > source.start[row]:
            least = min(least, int(source.place[source.start[row] + skipped]))
            most = max(most, int(source.place[source.start[row + 1] - 1]))
        for entry in range(np.uint64(source.start[row] + skipped), np.uint64(source.start[row + 1])):
            used_bits |= int(source.bits[entry])
    least = min(least, most)
    offset_width = 1 if most - least < 2**16 else 2
    value_width = 4 if used_bits & (2**32 - 1) else 2 if used_bits & (2**48 - 1) else 1
    stream.double[at >> 1] = 32 * groups + 8 * order + 3 * (offset_width - 1) + (value_width >> 1)
    stream.double[(at >> 1) + 1] = least
    at += HEADER_WORDS + LANES
    stride = LANES * (offset_width + value_width)
    for member in range(len(rows)):
        group, lane = at, member
        for entry in range(np.uint64(source.start[rows[member]] + skipped), np.uint64(source.start[rows[member] + 1])):
            bits, values = int(source.bits[entry]), group + LANES * offset_width
            if offset_width == 1:
                stream.single[np.uint64(group + lane)] = source.place[entry] - least
            else:
                stream.double[np.uint64((group >> 1) + lane)] = source.place[entry] - least
            if value_width == 1:
                stream.single[np.uint64(values + lane)] = (bits >> 48) & (2**16 - 1)
            elif value_width == 2:
                stream.double[np.uint64((values >> 1) + lane)] = (bits >> 32) & (2**32 - 1)
            else:
                stream.quadruple[np.uint64((values >> 2) + lane)] = bits
            if spread:
                lane = (lane + 1) & (LANES - 1)
            if not spread or lane == 0:
                group += stride
    return at + groups * stride


@inlined
def _write_abreast(source: _Source, rows: Offsets, first: int, stream: _Stream, at: int) -> int:
    """Write a slice with a row in each lane, the first of them the longest, and return its end."""
    begin, groups = int(source.start[rows[0]]), int(source.start[rows[0] + 1] - source.start[rows[0]])
    order = CONSECUTIVE if len(rows) == LANES else SCATTERED
    for member in range(1, len(rows)):
        order = order if rows[member] == rows[0] + member else SCATTERED
    _write_targets(stream, at, rows, first, False)
    if order == CONSECUTIVE and source.start[rows[0] + LANES] == begin + LANES * groups:
        runs = _shared_groups(source, begin, groups, 1, groups, 1)
        if runs + _shared_groups(source, begin + runs, groups, 1, groups - runs, 0) == groups:
            return _write_shared(source, begin, 1, groups, runs, order, stream, at)
    return _write_slice(source, rows, 0, order, groups, stream, at)


@inlined
def _write_spread(source: _Source, row: Offsets, first: int, runs: int, stream: _Stream, at: int) -> int:
    """Write one row over all the lanes: its first `runs` groups as shared ones, and then the rest."""
    begin = int(source.start[row[0]])
    rest = (source.start[row[0] + 1] - begin + LANES - 1) // LANES - runs
    if runs:
        _write_targets(stream, at, row, first, True)
        at = _write_shared(source, begin, LANES, runs, runs, SPREAD, stream, at)
    if rest:
        _write_targets(stream, at, row, first, True)
        at = _write_slice(source, row, LANES * runs, ADDED if runs else SPREAD, rest, stream, at)
    return at


@kernel
def _write_chunks(
    source: _Source, cuts: Offsets, matrix: Sliced, stream: _Stream, order: Offsets, tally: Offsets
) -> int:
    """Fill in `matrix`, and return its number of chunks."""
    start = source.start
    chunks = first = at = work = cut = 0
    while first < len(start) - 1:
        while cuts[cut] <= first:
            cut += 1
        count = 0
        while first + count < cuts[cut] and count < CHUNK_ROWS:
            count += 1
            if count % LANES == 0 and start[first + count] - start[first] >= _CHUNK_ENTRIES:
                break
        _sort_by_length(start, first, count, order, tally)
        taken = 0
        while taken < count:
            longest, last = int(start[order[taken] + 1] - start[order[taken]]), taken + LANES - 1
            shortest = int(start[order[last] + 1] - start[order[last]]) if last < count else 0
            whole = longest // LANES if longest >= _LONG_ROW else 0
            runs = _shared_groups(source, start[order[taken]], 1, LANES, whole, 1)
            runs = runs if 2 * runs > whole else 0
            # A row much longer than its neighbours takes all the lanes, so that they need not be padded.
            if runs or (longest >= 2 * LANES and 3 * shortest < 2 * longest):
                rows, groups = order[taken : taken + 1], (longest + LANES - 1) // LANES
                at = _write_spread(source, rows, first, runs, stream, at)
            else:
                rows, groups = order[taken : min(last + 1, count)], longest
                at = _write_abreast(source, rows, first, stream, at)
            taken += len(rows)
            work += LANES * groups + _ROW_COST * len(rows)
        first += count
        chunks += 1
        matrix.chunk_row[chunks], matrix.chunk_start[chunks], matrix.chunk_work[chunks] = first, at, work
    return chunks


def slice_lines(matrix: sp.csr_array | sp.csc_array, cuts: Offsets = NO_CUTS) -> Sliced:
    """The rows of a CSR matrix, or the columns of a CSC one (its transpose), sliced. Indices must be sorted.

    A chunk begins at each of the ascending `cuts`.
    """
    lines, entries = len(matrix.indptr) - 1, int(matrix.indptr[-1])
    most_chunks = lines // CHUNK_ROWS + entries // _CHUNK_ENTRIES + len(cuts) + 2
    most_slices = lines // LANES + min(2 * lines, entries // (2 * LANES)) + most_chunks
    # Long rows are padded by at most a half; short ones only where the length drops, by under 16 in a chunk.
    most_entries = 3 * entries // 2 + 2 * LANES * LANES * most_chunks
    words = np.zeros(4 * (2 * most_entries + 3 * most_slices), np.uint16)  # pages that stay unused cost no memory
    result = Sliced(
        np.zeros(most_chunks, np.uint64), np.zeros(most_chunks, np.int64), np.zeros(most_chunks, np.int64), words
    )
    chunks = _write_chunks(
        _Source(matrix.indptr, matrix.indices, matrix.data.view(np.int64)),
        np.append(cuts, lines),
        result,
        _Stream(words, words.view(np.uint32), words.view(np.int64)),
        np.empty(CHUNK_ROWS, np.int64),
        np.empty(_LONG_ROW + 2, np.int64),
    )
    end = chunks + 1
    return Sliced(
        result.chunk_row[:end], result.chunk_start[:end], result.chunk_work[:end], words[: result.chunk_start[chunks]]
    )
