"""Turn what a caller passes into checked arrays of our own, or say what is wrong with it."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model.cones import Cones
from rpdlp_plugin.model.sparse import csc_of
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.runtime.arrays import Indices, Mask, Vector
from rpdlp_plugin.runtime.printable import printable

INFINITE_BOUND = 1e20
# Rows, columns and nonzeros are counted in int32, with room left for padding.
MAX_COUNT = 2**30
_ASYMMETRY, _SINGLE_ASYMMETRY = 1e-10, 1e-5
# Beside the larger of its two diagonal entries, a difference this small is left over from cancellation.
_NOISE = 1e-15
# The least that a problem takes, before any solve.
_BYTES_PER_LINE, _BYTES_PER_ENTRY = 32, 24
_SMALL = 10_000  # entries


@dataclass(frozen=True)
class Axis:
    """The rows or the columns of a problem, for sizes and error messages."""

    noun: str
    size: int
    names: Sequence[str] | None

    def __post_init__(self) -> None:
        if self.size > MAX_COUNT:
            raise ValueError(f"the problem has {self.size:,} {self.noun}s, and RPDLP can index {MAX_COUNT:,}")
        if self.names is not None and (isinstance(self.names, str) or len(self.names) != self.size):
            raise ValueError(f"{self.noun[:3]}_names must hold one name for each of the {self.size} {self.noun}s")

    def label(self, index: int | np.integer[Any]) -> str:
        return f"{self.noun} {index}" if self.names is None else f"{self.noun} '{printable(self.names[int(index)])}'"

    def refuse(self, bad: Mask, values: Vector, name: str, rule: str) -> None:
        if np.count_nonzero(bad):
            first = bad.argmax()
            raise ValueError(f"{name} is {values[first]} at {self.label(first)}: {rule}")


def real_array(values: Any, name: str) -> Vector:
    """`values` as an array of real numbers, not yet copied or converted."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries")
    try:
        array = values.toarray() if sp.issparse(values) else np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array: {error}") from None
    _require_real(array, name)
    return array


def _require_real(array: Any, name: str) -> None:
    if array.dtype.kind in "biuf":
        return
    culprit = ""
    if isinstance(array, np.ndarray) and array.ndim and array.dtype.kind in "cO":
        odd = array.imag != 0 if array.dtype.kind == "c" else np.vectorize(_is_not_real, otypes=[bool])(array)
        if odd.any():
            place = [int(index) for index in np.unravel_index(odd.argmax(), odd.shape)]
            culprit = f": {name}{place} is {array[tuple(place)]}"
    raise TypeError(f"{name} must hold real numbers, not values of type {array.dtype}{culprit}")


def _is_not_real(value: object) -> bool:
    return not isinstance(value, numbers.Real)


def vector(values: Any, name: str, axis: Axis, default: float = 0.0) -> Vector:
    """A new float64 vector along `axis`. A scalar fills it, and a one-row or one-column matrix is flattened."""
    if type(values) is np.ndarray and values.shape == (axis.size,) and values.dtype == np.float64:
        return values.copy()
    array = real_array(default if values is None else values, name)
    if array.ndim == 0:
        return np.full(axis.size, float(array))
    if array.size != axis.size or max(array.shape) < array.size:
        raise ValueError(f"{name} has shape {array.shape}, but the problem has {axis.size} {axis.noun}s")
    return np.array(array, dtype=np.float64, order="C", subok=False).reshape(-1)


def finite_vector(values: Any, name: str, axis: Axis) -> Vector:
    array = vector(values, name, axis)
    axis.refuse(~np.isfinite(array), array, name, "it must be finite")
    return array


def bounds(values: Any, name: str, axis: Axis, default: float, in_cones: Indices | None = None) -> Vector:
    """One side of the bounds, with huge ones on the open side made infinite. A constant in a cone is data."""
    array = vector(values, name, axis, default)
    if name.endswith("lower"):
        axis.refuse(np.isnan(array), array, name, "use -inf for no bound")
        is_open = array <= -INFINITE_BOUND
        if in_cones is not None:
            is_open[in_cones] = False
        array[is_open] = -np.inf
    else:
        axis.refuse(np.isnan(array), array, name, "use inf for no bound")
        array[array >= INFINITE_BOUND] = np.inf
    return array


def two_dimensional(values: Any, name: str, num_cols: int) -> Any:
    """A sparse or dense matrix with a 2-D shape, not yet copied."""
    if sp.issparse(values):
        _require_real(values, name)
    else:
        values = real_array([] if values is None else values, name)
        if values.shape == (0,):
            values = values.reshape(0, num_cols)
    if values.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {values.shape}")
    return values


def matrix(values: Any, name: str, rows: Axis, cols: Axis) -> sp.csc_array:
    """A new CSC matrix: float64, sorted int32 indices, duplicates summed and zeros dropped."""
    if values.shape != (rows.size, cols.size):
        raise ValueError(f"{name} has shape {values.shape}, but {(rows.size, cols.size)} is needed to match c")
    count = np.count_nonzero(values) if isinstance(values, np.ndarray) else values.nnz
    if count > MAX_COUNT:
        raise ValueError(f"{name} has {count:,} nonzeros, and RPDLP can index {MAX_COUNT:,}")
    needed = _BYTES_PER_LINE * (rows.size + cols.size) + _BYTES_PER_ENTRY * int(count)
    memory.require(needed, f"a problem with {count:,} nonzeros in its {rows.size:,} by {cols.size:,} {name}")
    # Floats come first: narrow integers would overflow when duplicates are summed.
    result = _small_copy(values)
    if result is None:
        result = _private_floats(values, name)
        result = result if isinstance(result, sp.csc_array) else sp.csc_array(result)
        result.sum_duplicates()
    bad = ~np.isfinite(result.data)
    if np.count_nonzero(bad):
        entry = bad.argmax()
        row, col = result.indices[entry], np.searchsorted(result.indptr, entry, "right") - 1
        raise ValueError(f"{name} is {result.data[entry]} at {rows.label(row)}, {cols.label(col)}: it must be finite")
    if np.count_nonzero(result.data) < len(result.data):
        result.eliminate_zeros()
    return narrowed(result)


def _small_copy(values: Any) -> sp.csc_array | None:
    """The same for a small matrix that is dense or by columns, in a fraction of the time that SciPy's checks take."""
    (m, n), is_dense = values.shape, isinstance(values, np.ndarray)
    if is_dense and m * n <= _SMALL:
        by_columns = np.asarray(values, dtype=np.float64).T
        cols, rows = by_columns.nonzero()
        start = cols.searchsorted(np.arange(n + 1))
        return csc_of(by_columns[cols, rows], rows.astype(np.int32), start.astype(np.int32), (m, n))
    if is_dense or values.format != "csc" or not 0 < len(values.indices) == len(values.data) <= _SMALL:
        return None
    index, start = values.indices, values.indptr
    lengths = start[1:] - start[:-1]
    if len(lengths) != n or start[0] != 0 or start[-1] != len(index) or np.count_nonzero(lengths < 0):
        return None
    places = (m * np.arange(n)).repeat(lengths) + index
    order = places.argsort(kind="stable")
    if np.count_nonzero(np.diff(places[order]) == 0) or np.count_nonzero((index < 0) | (index >= m)):
        return None
    return csc_of(values.data[order].astype(np.float64), index[order].astype(np.int32), start.astype(np.int32), (m, n))


def _private_floats(values: Any, name: str) -> Any:
    """A float64 copy whose indices are known to be in range, since SciPy's C code trusts them."""
    if not sp.issparse(values):
        return np.asarray(values, dtype=np.float64)
    if values.format not in ("csc", "csr", "coo"):
        values = values.tocoo()
    try:
        if values.format == "coo":
            return sp.coo_array((values.data.astype(np.float64), (values.row, values.col)), shape=values.shape)
        parts = values.data.astype(np.float64), values.indices.copy(), values.indptr.copy()
        copy = (sp.csc_array if values.format == "csc" else sp.csr_array)(parts, shape=values.shape)
        if not _indices_are_in_range(copy):
            copy.check_format(full_check=True)  # it says what is wrong
    except ValueError as error:
        raise ValueError(f"{name} is not a valid sparse matrix: {error}") from None
    return copy


def _indices_are_in_range(compressed: Any) -> bool:
    indices, start = compressed.indices, compressed.indptr
    size = compressed.shape[compressed.format == "csr"]
    return not (np.count_nonzero((indices < 0) | (indices >= size)) or np.count_nonzero(start[1:] < start[:-1]))


def narrowed(result: sp.csc_array) -> sp.csc_array:
    result.indices = np.ascontiguousarray(result.indices, dtype=np.int32)
    result.indptr = np.ascontiguousarray(result.indptr, dtype=np.int32)
    return result


def is_single_precision(values: Vector) -> bool:
    """Whether these look like the results of float32 arithmetic: none has more digits, and some use nearly all."""
    used_bits = int(np.bitwise_or.reduce(values.view(np.uint64)))
    return used_bits % 2**29 == 0 and used_bits % 2**32 != 0


def _is_exactly_symmetric(P: sp.csc_array) -> bool:
    if len(P.data) > _SMALL:
        by_rows = P.tocsr()
        return all(np.array_equal(getattr(P, part), getattr(by_rows, part)) for part in ("indptr", "indices", "data"))
    order, cols = P.indices.argsort(kind="stable"), np.arange(P.shape[1]).repeat(P.indptr[1:] - P.indptr[:-1])
    return not np.count_nonzero((cols[order] != P.indices) | (P.data[order] != P.data))


def symmetric(values: Any, cols: Axis) -> sp.csc_array | None:
    """P with rounding-level asymmetry averaged away, or None where it is zero."""
    if values is None:
        return None
    P = matrix(two_dimensional(values, "P", cols.size), "P", cols, cols)
    if P.nnz == 0:
        return None
    if _is_exactly_symmetric(P):
        return P
    skew = sp.coo_array(P - P.T)
    size = np.sqrt(abs(P.diagonal()))
    first, second, is_single = size[skew.row], size[skew.col], is_single_precision(P.data)
    allowed = (_SINGLE_ASYMMETRY if is_single else _ASYMMETRY) * first * second
    bad = abs(skew.data) > np.maximum(allowed, _NOISE * np.maximum(first, second) ** 2)
    if bad.any():
        i, j = skew.row[bad.argmax()], skew.col[bad.argmax()]
        raise ValueError(
            f"P is not symmetric: it holds {P[i, j]} at {cols.label(i)}, {cols.label(j)} and {P[j, i]} across the "
            "diagonal. Pass both triangles, or (P + P.T) / 2"
        )
    mean = P / 2 + P.T / 2
    if is_single:  # stay so, since the convexity check reads the precision from the digits
        mantissa, exponent = np.frexp(mean.data)
        mean.data = np.ldexp(mantissa.astype(np.float32).astype(np.float64), exponent)
    return matrix(mean, "P", cols, cols)


def cones(found: Cones, rows: Axis, lower: Vector, upper: Vector) -> Cones:
    """The cones, if their rows suit them."""
    if not found.number:
        return found
    uses = np.bincount(found.rows, minlength=rows.size)
    if uses.max() > 1:
        raise ValueError(f"{rows.label(uses.argmax())} appears in cones more than once")
    rows.refuse((uses > 0) & ~np.isfinite(lower), lower, "row_lower", "a cone's row needs a finite one")
    rows.refuse((uses > 0) & (upper != np.inf), upper, "row_upper", "a cone's row takes none")
    return found
