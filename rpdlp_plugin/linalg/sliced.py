"""A sparse matrix laid out for fast products.

Rows are cut into chunks whose results fit the first-level cache. Within a chunk they are sorted by
length and stored eight abreast, so the inner loop has eight independent sums and a predictable
length (Kreutzer et al., "A unified sparse matrix data format for efficient general sparse
matrix-vector multiplication on modern processors with wide SIMD units").
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpdlp_plugin.linalg.slice_product import multiply_slice
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import fast_kernel, inlined, subroutine

CHUNK_ROWS = 512
# One place more than a chunk's rows takes the sums of unused lanes; the rest keeps threads off one cache line.
SCRATCH = CHUNK_ROWS + 16
_CACHED_CHUNKS = 16


class Sliced(NamedTuple):
    chunk_row: NDArray[np.uint64]
    chunk_start: Offsets  # in the stream
    chunk_work: Offsets  # the cost of all chunks before this one, in nonzeros
    stream: NDArray[np.uint16]


NO_LINES = Sliced(np.zeros(1, np.uint64), np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(0, np.uint16))


@subroutine
def _multiply_slices(stream: NDArray[np.uint16], at: int, end: int, x: Vector, out: Vector) -> None:
    while at != end:
        at = multiply_slice(stream, at, x, out)


@inlined
def multiply_chunk(matrix: Sliced, chunk: int, x: Vector, out: Vector) -> None:
    """out[k] = the product of x with the chunk's row k."""
    _multiply_slices(matrix.stream, matrix.chunk_start[chunk], matrix.chunk_start[chunk + 1], x, out)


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


@subroutine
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


def twin_chunks(matrix: Sliced, *vectors: Vector) -> NDArray[np.uint64]:
    """Where each chunk should read each vector along the matrix's rows, as an array of chunks by vectors.

    Chunks over which a vector is constant, as bounds mostly are, all read one of them, which then stays in the cache.
    """
    edges = matrix.chunk_row.astype(np.int64)
    twins = np.repeat(matrix.chunk_row[:-1, None], len(vectors), axis=1)
    if len(edges) < _CACHED_CHUNKS:
        return twins
    longest_first = np.argsort(-np.diff(edges), kind="stable")
    for places, values in zip(twins.T, vectors, strict=True):
        least = np.minimum.reduceat(values, edges[:-1])
        constant = longest_first[(least == np.maximum.reduceat(values, edges[:-1]))[longest_first]]
        _, first, which = np.unique(least[constant], return_index=True, return_inverse=True)
        places[constant] = edges[constant[first]][which]
    return twins
