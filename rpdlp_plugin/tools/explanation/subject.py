"""A problem to be explained, and how its rows and columns are spoken of. Each host has a subclass."""

from typing import Any

import numpy as np

from rpdlp_plugin.model import Problem
from rpdlp_plugin.runtime.arrays import Offsets
from rpdlp_plugin.tools.explanation.answer import Part


class Subject:
    """A *piece* is a row, a column's lower bound or a column's upper bound, numbered in that order.

    Pieces that the user can only remove together form a group, and `leader[piece]` is the piece that stands for it.
    `problem` is the relaxation of the one that was `written`.
    """

    def __init__(self, problem: Problem) -> None:
        self.written, self.problem = problem, problem.relaxation()
        rows, cols = problem.shape
        start, members = problem.cones
        self.leader: Offsets = np.arange(rows + 2 * cols)
        self.leader[members] = np.repeat(members[start[:-1]], np.diff(start))
        self.is_users_column = np.ones(cols, dtype=bool)

    def constraints(self, rows: list[int], sides: list[str | None]) -> list[Part]:
        return [self.constraint(row, side) for row, side in zip(rows, sides, strict=True)]

    def constraint(self, row: int, side: str | None) -> Part:
        problem, names = self.problem, self.problem.row_names
        component, name = (row, f"row {row}") if names is None else (names[row], names[row])
        lower, upper = problem.row_lower[row], problem.row_upper[row]
        if side == "cone":
            return Part(component, row, side, f"the cone headed by {name}")
        if side is None:
            return Part(component, row, side, f"{lower:.10g} <= {name} <= {upper:.10g}")
        sign = "==" if lower == upper else ">=" if side == "lower" else "<="
        return Part(component, row, side, f"{name} {sign} {lower if side == 'lower' else upper:.10g}")

    def column(self, col: int) -> tuple[Any, Any, str]:
        """Its component, index and name."""
        names = self.problem.col_names
        return (col, col, f"x[{col}]") if names is None else (names[col], col, names[col])

    def bound(self, col: int, side: str) -> Part:
        component, index, name = self.column(col)
        sign, values = (">=", self.problem.col_lower) if side == "lower" else ("<=", self.problem.col_upper)
        return Part(component, index, side, f"{name} {sign} {values[col] + 0.0:.10g}")

    def runaway(self, col: int, rate: float) -> Part:
        component, index, name = self.column(col)
        side, verb = ("upper", "rises") if rate > 0 else ("lower", "falls")
        return Part(component, index, side, f"{name} {verb} at rate {abs(rate):.4g}")
