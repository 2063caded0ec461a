"""A sparse matrix laid out for fast products.

Rows are cut into chunks whose results fit the first-level cache. Within a chunk they are sorted by
length and stored eight abreast, so the inner loop has eight independent sums and a predictable
length (Kreutzer et al., "A unified sparse matrix data format for efficient general sparse
matrix-vector multiplication on modern processors with wide SIMD units"). A row much longer than its
neighbours is spread over the eight lanes instead of making them pad.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from rpdlp_plugin.arrays import Indices, Offsets, Unsigned, Vector
from rpdlp_plugin.linalg.jit import fast_kernel, fast_subroutine, for_size, inlined, kernel, subroutine

LANES = 8
CHUNK_ROWS = 512
# One place more than a chunk's rows takes the sums of unused lanes; the rest keeps threads off one cache line.
SCRATCH = CHUNK_ROWS + 16
_CHUNK_ENTRIES = 16384
_LONG_ROW = 64
# A row's share of a step's vector updates, in the cost of nonzeros.
_ROW_COST = 3


class Sliced(NamedTuple):
    chunk_row: NDArray[np.uint64]
    chunk_slice: NDArray[np.uint64]
    chunk_work: Offsets  # cost of all chunks before this one
    slice_start: NDArray[np.uint64]  # in groups of LANES entries
    target: NDArray[np.uint16]  # each lane's row within its chunk; all the same in a spread row
    place: Unsigned
    value: Vector


NO_LINES = Sliced(
    np.zeros(1, np.uint64),
    np.zeros(1, np.uint64),
    np.zeros(1, np.int64),
    np.zeros(1, np.uint64),
    np.zeros(0, np.uint16),
    np.zeros(0, np.uint32),
    np.zeros(0),
)


@fast_subroutine
def multiply_chunk(matrix: Sliced, chunk: int, x: Vector, out: Vector) -> None:
    """out[k] = the product of x with the chunk's row k."""
    place, value, target = matrix.place, matrix.value, matrix.target
    one, lanes = np.uint64(1), np.uint64(LANES)
    k0, k1, k2, k3 = np.uint64(0), np.uint64(1), np.uint64(2), np.uint64(3)
    k4, k5, k6, k7 = np.uint64(4), np.uint64(5), np.uint64(6), np.uint64(7)
    for piece in range(matrix.chunk_slice[chunk], matrix.chunk_slice[chunk + 1]):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0.0
        at, end = matrix.slice_start[piece] * lanes, matrix.slice_start[piece + one] * lanes
        while at != end:
            s0 += value[at + k0] * x[place[at + k0]]
            s1 += value[at + k1] * x[place[at + k1]]
            s2 += value[at + k2] * x[place[at + k2]]
            s3 += value[at + k3] * x[place[at + k3]]
            s4 += value[at + k4] * x[place[at + k4]]
            s5 += value[at + k5] * x[place[at + k5]]
            s6 += value[at + k6] * x[place[at + k6]]
            s7 += value[at + k7] * x[place[at + k7]]
            at += lanes
        at = piece * lanes
        if target[at] == target[at + k1]:
            out[target[at]] = s0 + s1 + s2 + s3 + s4 + s5 + s6 + s7
        else:
            out[target[at + k0]], out[target[at + k1]], out[target[at + k2]], out[target[at + k3]] = s0, s1, s2, s3
            out[target[at + k4]], out[target[at + k5]], out[target[at + k6]], out[target[at + k7]] = s4, s5, s6, s7


@subroutine
def _first_chunk(chunk_work: Offsets, rank: int, size: int) -> int:
    goal = chunk_work[len(chunk_work) - 1] * rank // size
    low, high = 0, len(chunk_work) - 1
    while low < high:
        middle = (low + high) // 2
        if chunk_work[middle] + chunk_work[middle + 1] < 2 * goal:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def own_chunks(matrix: Sliced, rank: int, size: int) -> tuple[int, int]:
    """The range of chunks that gives one member of a team an equal share of the work."""
    return _first_chunk(matrix.chunk_work, rank, size), _first_chunk(matrix.chunk_work, rank + 1, size)


@fast_subroutine
def multiply_share(rank: int, size: int, matrix: Sliced, x: Vector, out: Vector, scratch: Vector) -> None:
    first, last = own_chunks(matrix, rank, size)
    for chunk in range(first, last):
        multiply_chunk(matrix, chunk, x, scratch)
        base = matrix.chunk_row[chunk]
        for i in range(base, matrix.chunk_row[chunk + 1]):
            out[i] = scratch[i - base]


@fast_kernel
def multiply(rank: int, size: int, _: Offsets, matrix: Sliced, x: Vector, out: Vector, scratch: Vector) -> None:
    multiply_share(rank, size, matrix, x, out, scratch[rank])


@subroutine
def _sort_by_length(start: Indices, first: int, count: int, order: Indices, tally: Indices) -> None:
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


@kernel
def _lay_out(start: Indices, layout: Sliced, order: Indices, tally: Indices) -> tuple[int, int]:
    """Fill in all of `layout` but the entries, and return the numbers of chunks and slices."""
    chunks = slices = groups = first = 0
    while first < len(start) - 1:
        count = 0
        while first + count < len(start) - 1 and count < CHUNK_ROWS:
            count += 1
            if count % LANES == 0 and start[first + count] - start[first] >= _CHUNK_ENTRIES:
                break
        _sort_by_length(start, first, count, order, tally)
        at = 0
        while at < count:
            longest = int(start[order[at] + 1] - start[order[at]])
            shortest = start[order[at + LANES - 1] + 1] - start[order[at + LANES - 1]] if at + LANES <= count else 0
            spread = longest >= 2 * LANES and 3 * int(shortest) < 2 * longest
            for lane in range(LANES):
                member = at if spread else at + lane
                layout.target[slices * LANES + lane] = order[member] - first if member < count else CHUNK_ROWS
            at += 1 if spread else LANES
            groups += (longest + LANES - 1) // LANES if spread else longest
            slices += 1
            layout.slice_start[slices] = groups
        first += count
        chunks += 1
        layout.chunk_row[chunks], layout.chunk_slice[chunks] = first, slices
        layout.chunk_work[chunks] = groups * LANES + first * _ROW_COST
    return chunks, slices


@kernel
def _fill(start: Indices, index: Indices, value: Vector, matrix: Sliced) -> None:
    """Copy the entries in. Padding keeps the zeros that it was allocated with."""
    for chunk in range(len(matrix.chunk_row) - 1):
        for piece in range(np.int64(matrix.chunk_slice[chunk]), np.int64(matrix.chunk_slice[chunk + 1])):
            spread = matrix.target[piece * LANES] == matrix.target[piece * LANES + 1]
            for lane in range(1 if spread else LANES):
                if matrix.target[piece * LANES + lane] == CHUNK_ROWS:
                    continue
                row = np.int64(matrix.chunk_row[chunk]) + np.int64(matrix.target[piece * LANES + lane])
                at = np.int64(matrix.slice_start[piece]) * LANES + lane
                for entry in range(start[row], start[row + 1]):
                    matrix.place[at], matrix.value[at] = index[entry], value[entry]
                    at += 1 if spread else LANES


def slice_lines(matrix: sp.csr_array | sp.csc_array) -> Sliced:
    """The rows of a CSR matrix, or the columns of a CSC one (its transpose), sliced."""
    start = matrix.indptr
    lines, entries = len(start) - 1, int(start[-1])
    most_chunks = lines // CHUNK_ROWS + entries // _CHUNK_ENTRIES + 2
    most_slices = lines // LANES + min(lines, entries // (2 * LANES)) + most_chunks
    layout = Sliced(
        np.zeros(most_chunks, np.uint64),
        np.zeros(most_chunks, np.uint64),
        np.zeros(most_chunks, np.int64),
        np.zeros(most_slices, np.uint64),
        np.zeros(most_slices * LANES, np.uint16),
        np.zeros(0, np.uint32),
        np.zeros(0),
    )
    order, tally = np.empty(CHUNK_ROWS, np.int32), np.empty(_LONG_ROW + 2, np.int32)
    chunks, slices = for_size(_lay_out, lines + entries)(start, layout, order, tally)
    padded = int(layout.slice_start[slices]) * LANES
    result = Sliced(
        layout.chunk_row[: chunks + 1],
        layout.chunk_slice[: chunks + 1],
        layout.chunk_work[: chunks + 1],
        layout.slice_start[: slices + 1],
        layout.target[: slices * LANES],
        np.zeros(padded, np.uint32),
        np.zeros(padded),
    )
    for_size(_fill, lines + entries)(start, matrix.indices, matrix.data, result)
    return result
