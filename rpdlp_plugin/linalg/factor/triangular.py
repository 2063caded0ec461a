"""Solve with a finished factor."""

from typing import NamedTuple

from rpdlp_plugin.arrays import Offsets, Unsigned, Vector
from rpdlp_plugin.linalg.factor.plan import Plan
from rpdlp_plugin.linalg.factor.pointers import at
from rpdlp_plugin.linalg.jit import subroutine


class FactorArrays(NamedTuple):
    first: Offsets
    row_start: Offsets
    value_start: Offsets
    rows: Unsigned
    values: Vector


def solve_arrays(plan: Plan, values: Vector) -> FactorArrays:
    return FactorArrays(*plan.layout, values)


@subroutine
def solve_in_place(rank: int, size: int, signals: Offsets, arrays: FactorArrays, vector: Vector) -> None:
    """vector <- inverse(M) vector, in slot order. Every member of a team calls it, between two barriers."""
    if rank > 0:
        return
    first, row_start, x = at(arrays.first, 0), at(arrays.row_start, 0), at(vector, 0)
    for panel in range(len(arrays.first) - 1):
        rows, height = at(arrays.rows, row_start[panel]), row_start[panel + 1] - row_start[panel]
        for col in range(first[panel + 1] - first[panel]):
            column, known = at(arrays.values, arrays.value_start[panel] + col * height), x[first[panel] + col]
            for row in range(col + 1, height):
                x[rows[row]] -= column[row] * known
    for panel in range(len(arrays.first) - 2, -1, -1):
        rows, height = at(arrays.rows, row_start[panel]), row_start[panel + 1] - row_start[panel]
        for col in range(first[panel + 1] - first[panel] - 1, -1, -1):
            column = at(arrays.values, arrays.value_start[panel] + col * height)
            value = x[first[panel] + col] * column[col]
            for row in range(height - 1, col, -1):
                value -= column[row] * x[rows[row]]
            x[first[panel] + col] = value
