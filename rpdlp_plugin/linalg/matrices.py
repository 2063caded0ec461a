"""Small operations on SciPy's CSC matrices, without its overhead."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model.sparse import csc_of, csr_of, with_values
from rpdlp_plugin.runtime.arrays import Indices, Unsigned, Vector
from rpdlp_plugin.runtime.jit import fast_subroutine, inlined, kernel, subroutine

_EMPTY = np.zeros(0)


class Compressed(NamedTuple):
    """A sparse matrix by rows, or its transpose by columns."""

    start: Indices
    index: Unsigned  # type: ignore[assignment]
    value: Vector


NO_ENTRIES = Compressed(np.zeros(1, np.int32), np.zeros(0, np.uint32), np.zeros(0))


def compressed(matrix: sp.csr_array | sp.csc_array | None) -> Compressed:
    if matrix is None:
        return NO_ENTRIES
    index = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    return Compressed(matrix.indptr.astype(np.int32, copy=False), index, matrix.data)


@inlined
def span_of(matrix: Compressed, line: int) -> range:
    """Unsigned, so that indexing needs no test for a negative place."""
    return range(np.uint64(matrix.start[line]), np.uint64(matrix.start[line + 1]))


@subroutine
def _first_line(matrix: Compressed, share: float) -> int:
    """The first that has this share of the lines and entries before it."""
    low, high = 0, len(matrix.start) - 1
    goal = share * (high + matrix.start[high])
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if middle + matrix.start[middle] < goal else (low, middle)
    return low


@inlined
def own_lines(rank: int, size: int, matrix: Compressed) -> range:
    """Those that fall to a member of a team."""
    return range(np.uint64(_first_line(matrix, rank / size)), np.uint64(_first_line(matrix, (rank + 1) / size)))


@fast_subroutine
def multiply(matrix: Compressed, first: int, last: int, x: Vector, out: Vector) -> None:
    for i in range(first, last):
        total = 0.0
        for k in range(np.uint64(matrix.start[i]), np.uint64(matrix.start[i + 1])):
            total += matrix.value[k] * x[matrix.index[k]]
        out[i] = total


@fast_subroutine
def add_transposed(matrix: Compressed, first: int, last: int, weight: float, y: Vector, out: Vector) -> None:
    for i in range(first, last):
        factor = weight * y[i]
        for k in range(np.uint64(matrix.start[i]), np.uint64(matrix.start[i + 1])):
            out[matrix.index[k]] += factor * matrix.value[k]


@kernel
def _scale(start: Indices, index: Indices, value: Vector, row_scale: Vector, col_scale: Vector, out: Vector) -> None:
    for j in range(len(start) - 1):
        for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            out[k] = row_scale[np.uint32(index[k])] * value[k] * col_scale[j]


def scaled_matrix(matrix: sp.csc_array, row_scale: Vector, col_scale: Vector, in_place: bool = False) -> sp.csc_array:
    values = matrix.data if in_place else np.empty(len(matrix.data))
    _scale(matrix.indptr, matrix.indices, matrix.data, row_scale, col_scale, values)
    return with_values(matrix, values)


@kernel
def _pick_diagonal(start: Indices, index: Indices, value: Vector, out: Vector) -> None:
    for j in range(len(out)):
        for k in range(start[j], start[j + 1]):
            if index[k] == j:
                out[j] += value[k]


def diagonal_of(matrix: sp.csc_array | None) -> Vector:
    """Of a square matrix; empty without one."""
    if matrix is None:
        return _EMPTY
    diagonal = np.zeros(len(matrix.indptr) - 1)
    _pick_diagonal(matrix.indptr, matrix.indices, matrix.data, diagonal)
    return diagonal


@kernel
def _transpose(
    start: Indices, index: Indices, value: Vector, new_start: Indices, new_index: Indices, new_value: Vector
) -> None:
    """`new_start` comes in as zeros. While the entries are dealt out, each start is kept one place on."""
    for k in range(start[len(start) - 1]):
        new_start[np.uint32(index[k] + 1)] += 1
    total = 0
    for i in range(1, len(new_start)):
        total, new_start[i] = total + new_start[i], total
    for j in range(len(start) - 1):
        for k in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            after = np.uint32(index[k] + 1)
            place = np.uint32(new_start[after])
            new_index[place], new_value[place], new_start[after] = j, value[k], place + 1


def transposed(matrix: sp.csc_array) -> sp.csc_array:
    """A copy, with sorted indices."""
    (rows, cols), entries = matrix.shape, len(matrix.data)
    start, index, value = np.zeros(rows + 1, np.int32), np.empty(entries, np.int32), np.empty(entries)
    _transpose(matrix.indptr, matrix.indices, matrix.data, start, index, value)
    return csc_of(value, index, start, (cols, rows))


def by_rows(matrix: sp.csc_array) -> sp.csr_array:
    copy = transposed(matrix)
    return csr_of(copy.data, copy.indices, copy.indptr, matrix.shape)


def by_columns(matrix: sp.csr_array) -> sp.csc_array:
    rows = compressed(matrix)
    return transposed(csc_of(rows.value, rows.index.view(np.int32), rows.start, matrix.shape[::-1]))
