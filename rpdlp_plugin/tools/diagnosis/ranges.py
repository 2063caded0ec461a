"""The sizes of a model's coefficients, and the rows and columns that stretch them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model.inputs import Axis
from rpdlp_plugin.model.problem import Problem, axes
from rpdlp_plugin.runtime.arrays import Vector

# A row or column offends if its entries differ by this factor, among themselves or from the matrix's median.
OFFENDING = 1e4
_MOST_NAMED = 5


class Range(NamedTuple):
    """The extreme sizes among finite nonzero values, and where they stand."""

    smallest: float
    largest: float
    smallest_at: str
    largest_at: str


class Offender(NamedTuple):
    name: str
    smallest: float
    largest: float
    fault: str


def _range(values: Vector, place: Callable[[int], str]) -> Range | None:
    counted = np.flatnonzero(np.isfinite(values) & (values != 0))
    if len(counted) == 0:
        return None
    sizes = np.abs(values[counted])
    return Range(float(sizes.min()), float(sizes.max()), place(counted[sizes.argmin()]), place(counted[sizes.argmax()]))


def _matrix_range(matrix: sp.csc_array, rows: Axis, cols: Axis) -> Range | None:
    def place(entry: int) -> str:
        return f"{rows.label(matrix.indices[entry])}, {cols.label(np.searchsorted(matrix.indptr, entry, 'right') - 1)}"

    return _range(matrix.data, place)


def _bound_range(lower: Vector, upper: Vector, axis: Axis) -> Range | None:
    return _range(np.r_[lower, upper], lambda index: axis.label(index % axis.size))


def coefficient_ranges(problem: Problem) -> dict[str, Range]:
    rows, cols = axes(problem)
    ranges = {
        "matrix": _matrix_range(problem.A, rows, cols),
        "costs": _range(problem.c, cols.label),
        "quadratic": None if problem.P is None else _matrix_range(problem.P, cols, cols),
        "row_bounds": _bound_range(problem.row_lower, problem.row_upper, rows),
        "column_bounds": _bound_range(problem.col_lower, problem.col_upper, cols),
    }
    return {part: found for part, found in ranges.items() if found is not None}


def _worst_lines(lines: sp.csr_array | sp.csc_array, axis: Axis, median: float) -> list[Offender]:
    filled = np.flatnonzero(np.diff(lines.indptr))
    small, large = (end.reduceat(np.abs(lines.data), lines.indptr[filled]) for end in (np.minimum, np.maximum))
    low, high, middle = np.log10(small), np.log10(large), np.log10(median)
    decades = np.array([high - low, low - middle, middle - high])
    faults = "mixes sizes", "is all large", "is all small"
    badness = decades.max(axis=0)
    return [
        Offender(axis.label(filled[k]), float(small[k]), float(large[k]), faults[decades[:, k].argmax()])
        for k in np.argsort(-badness, kind="stable")[:_MOST_NAMED]
        if badness[k] >= np.log10(OFFENDING)
    ]


def offenders(problem: Problem) -> list[Offender]:
    """The worst few rows, then the worst few columns."""
    A, (rows, cols) = problem.A, axes(problem)
    if A.nnz == 0:
        return []
    median = float(np.quantile(np.abs(A.data), 0.5, method="lower"))
    return _worst_lines(A.tocsr(), rows, median) + _worst_lines(A, cols, median)
