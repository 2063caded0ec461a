"""The linear system of a step on cones, laid out for the sparse factorisation.

    P dx - C'G' dz = r_x,    G C dx + dz = r_z    (with no dz in the second on equalities)

Rows enter the factor as GC, so a short cone makes a dense block. A long second-order cone's G'G is diagonal plus rank
two, which costs one more row and one more column. Bounds and semidefinite cones are eliminated into P.

A cone's rows of few entries are pivots before their columns. A free column's own pivot is only its regularisation, and
taken first it would swamp the unit diagonal of the cone's block, whose rows are as much as 1 / mu apart in size.
An equality's own pivot is as small, so it waits for one of its columns.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.engines.conic.form import ConicForm
from rpdlp_plugin.linalg.factor import Plan, analyse
from rpdlp_plugin.linalg.matrices import NO_ENTRIES, Compressed, by_columns, compressed
from rpdlp_plugin.linalg.patterns import same_pattern
from rpdlp_plugin.model.cones import PSD, SOC
from rpdlp_plugin.model.inputs import MAX_COUNT, narrowed
from rpdlp_plugin.model.sparse import csr_of
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.runtime.arrays import Offsets, Vector

LONGEST_DENSE = 16
_BYTES_PER_SCHUR_ENTRY = 80  # with the graph that is ordered, and the factor


class Schur(NamedTuple):
    """The part of C in semidefinite cones. Each cone has a line for each column that it touches."""

    first_line: Offsets  # by cone
    column: Offsets  # by line
    entries: Compressed  # by line: places in the cone's full matrix, and values that count both triangles


class Pattern(NamedTuple):
    first_row: int  # the entry that is the factor's first row
    first_matrix: int  # the first semidefinite cone
    extra: Offsets  # by cone: which extra row and column it has, or -1
    by_rows: Compressed
    by_cols: Compressed  # its values, and then those of `curvature`, are `values`
    place: Offsets  # of each entry of `by_rows` in `by_cols`
    curvature: Compressed
    own_curvature: Vector  # P on the pattern of `curvature`
    values: Vector
    schur: Schur


class System(NamedTuple):
    pattern: Pattern
    A: sp.csc_array
    P: sp.csc_array | None
    plan: Plan


def _ones(starts: Offsets, index: Offsets, width: int) -> sp.csr_array:
    return csr_of(np.ones(len(index)), index.astype(np.int32), starts.astype(np.int32), (len(starts) - 1, width))


def _ranges(first: Offsets, counts: Offsets) -> tuple[Offsets, Offsets]:
    """Runs of consecutive numbers, end to end, and where each begins."""
    starts = np.concatenate(([0], counts.cumsum()))
    return starts, np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts)


def _rows(form: ConicForm, touched: sp.csr_array, first_matrix: int) -> tuple[sp.csr_array, Offsets]:
    """The pattern of the factor's rows, and each cone's extra row."""
    cones, C, first = form.cones, form.C, form.num_bounds
    start, n = cones.start[: first_matrix + 1], C.shape[1]
    sizes, width = start[1:] - start[:-1], np.diff(touched.indptr)[:first_matrix]
    lifted = C.indptr[start[1:]] - C.indptr[start[:-1]] + width + sizes
    is_long = (cones.kind[:first_matrix] == SOC) & ((sizes > LONGEST_DENSE) | (sizes * width > 2 * lifted))
    extra, long = np.where(is_long, is_long.cumsum() - 1, -1), is_long.nonzero()[0]
    # Each row copies a row of C or of `touched`; a long cone's own rows have a last entry in its extra column.
    source = np.concatenate((np.arange(first, start[-1]), C.shape[0] + long))
    owner = np.repeat(np.arange(first_matrix), sizes)
    in_cones, row_extra = source[start[0] - first : start[-1] - first], extra[owner]
    in_cones[row_extra < 0] = C.shape[0] + owner[row_extra < 0]
    starts = np.concatenate((C.indptr[:-1], C.nnz + touched.indptr.astype(np.int64)))
    counts, grown = starts[source + 1] - starts[source], start[0] - first + (row_extra >= 0).nonzero()[0]
    counts[grown] += 1
    row_start, places = _ranges(starts[source], counts)
    index = np.concatenate((C.indices, touched.indices, [0]))[places]
    index[row_start[grown + 1] - 1] = n + row_extra[row_extra >= 0]
    return _ones(row_start, index, n + len(long)), extra


def _schur(form: ConicForm, first_matrix: int) -> Schur:
    start, C = form.cones.start[first_matrix:], form.C
    block = slice(C.indptr[start[0]], C.nnz)
    row = np.repeat(np.arange(start[0], start[-1]), np.diff(C.indptr[start[0] :]))
    cone = start.searchsorted(row, "right") - 1
    n, from_end = np.sqrt(2.0 * np.diff(start)).astype(np.int64)[cone], start[cone + 1] - 1 - row
    left = ((np.sqrt(8.0 * from_end + 1) + 1) / 2).astype(np.int64)  # the length of the entry's column
    i, j = n - 1 - (from_end - left * (left - 1) // 2), n - left
    key = cone * C.shape[1] + C.indices[block]
    order = key.argsort(kind="stable")
    lines, first = np.unique(key[order], return_index=True)
    values = (C.data[block] * np.where(i == j, 1.0, 2**0.5))[order]
    entries = Compressed(np.append(first, len(key)).astype(np.int32), (i << 16 | j).astype(np.uint32)[order], values)
    return Schur((lines // C.shape[1]).searchsorted(np.arange(len(start))), lines % C.shape[1], entries)


_NO_SCHUR = Schur(np.zeros(1, np.int64), np.zeros(0, np.int64), NO_ENTRIES)


def _curvature(form: ConicForm, touched: sp.csr_array | None, size: int) -> sp.csc_array | None:
    """P, with stored zeros wherever semidefinite cones add to it."""
    P = form.P
    if touched is not None:
        joined = touched.T @ touched
        P = sp.csc_array(1j * joined.astype(np.float64) + (0 if P is None else P))
        P.sort_indices()
    if P is None:
        return None
    starts = np.concatenate((P.indptr, np.full(size - P.shape[0], P.nnz)))
    return narrowed(sp.csc_array((np.ascontiguousarray(P.data.real), P.indices, starts), shape=(size, size)))


def _columns_by_cone(form: ConicForm) -> sp.csr_array:
    C, start = form.C, form.cones.start
    touched = _ones(C.indptr[start] - C.indptr[start[0]], C.indices[C.indptr[start[0]] :], C.shape[1])
    touched.sum_duplicates()
    return touched


def schur_flops(form: ConicForm) -> float:
    """Of factoring the dense blocks that the semidefinite cones make, which is known before any layout."""
    if PSD not in form.cones.kind:
        return 0.0
    return (
        min(float((np.diff(_columns_by_cone(form).indptr)[form.cones.kind == PSD] ** 3.0).sum()), form.C.shape[1] ** 3)
        / 3
    )


def lay_out(form: ConicForm, should_stop: Callable[[], bool], earlier: System | None = None) -> System | None:
    """None when stopped, or when the system would not fit in memory."""
    first_matrix, touched = int(np.count_nonzero(form.cones.kind != PSD)), _columns_by_cone(form)
    has_matrices = first_matrix < len(form.cones.kind)
    joined = min(float((np.diff(touched.indptr)[first_matrix:] ** 2.0).sum()), form.C.shape[1] ** 2)
    if joined > MAX_COUNT or not memory.fits(_BYTES_PER_SCHUR_ENTRY * joined + 400.0 * sum(form.C.shape)):
        return None
    by_rows, extra = _rows(form, touched, first_matrix)
    numbered = csr_of(np.arange(by_rows.nnz, dtype=np.float64), by_rows.indices, by_rows.indptr, by_rows.shape)
    A, place = by_columns(numbered), np.empty(by_rows.nnz, np.int64)
    place[A.data.astype(np.int64)] = np.arange(A.nnz)
    P = _curvature(form, touched[first_matrix:] if has_matrices else None, A.shape[1])
    plan = earlier.plan if earlier is not None and same_pattern(A, earlier.A) and same_pattern(P, earlier.P) else None
    entry, most = form.num_bounds + np.arange(A.shape[0]), memory.most_factor_entries(sum(A.shape), 50.0 * A.nnz)
    leading = (entry >= form.cones.start[0]) & (np.diff(by_rows.indptr) <= LONGEST_DENSE)
    equalities = (len(form.cones.g) <= entry) & (entry < form.cones.start[0]) if leading.any() else None
    plan = plan or analyse(A, P, should_stop, most, leading_rows=leading, delayed_rows=equalities)
    if plan is None or not memory.fits(plan.bytes):
        return None
    values = np.zeros(A.nnz + (0 if P is None else P.nnz))
    curvature = NO_ENTRIES if P is None else compressed(P)
    pattern = Pattern(
        form.num_bounds, first_matrix, extra, compressed(numbered), compressed(A)._replace(value=values[: A.nnz]),
        place, curvature._replace(value=values[A.nnz :]), curvature.value, values,
        _schur(form, first_matrix) if has_matrices else _NO_SCHUR,
    )  # fmt: skip
    return System(pattern, A, P, plan)
