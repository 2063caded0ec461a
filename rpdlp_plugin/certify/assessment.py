"""What the certifier finds out about a point."""

import math
from typing import NamedTuple

from rpdlp_plugin.runtime.arrays import Vector

# How many times `tol` a single row or column may be off, relative to its own terms.
SINGLE_ALLOWANCE = 100.0
LEVERAGE_ALLOWANCE = 1000.0


def worst(*errors: float) -> float:
    """The largest, with NaN counted as infinite."""
    return max(errors) if sum(errors) < math.inf else math.inf


class Assessment(NamedTuple):
    """A point, made to respect its bounds and signs, and how good it is. Objectives leave out the offset."""

    x: Vector
    y: Vector
    reduced_costs: Vector
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    worst_row: float  # the largest violation of one row relative to its own terms, over SINGLE_ALLOWANCE
    worst_column: float
    # The rest are no part of the certificate, but a solve goes on a little to bring them under `tol` too.
    plain_error: float  # the dual residual and the gap with no allowance for rounding, as a user would check them
    largest_violation: float  # of one row in its own units, over SINGLE_ALLOWANCE
    leverage: float  # the share of a row that may rest on a big entry times an error elsewhere, over its allowance

    @property
    def primal_error(self) -> float:
        return worst(self.primal_residual, self.worst_row)

    @property
    def dual_error(self) -> float:
        return worst(self.dual_residual, self.worst_column)

    @property
    def error(self) -> float:
        """The smallest `tol` at which the point is optimal."""
        return worst(self.primal_residual, self.dual_residual, self.gap, self.worst_row, self.worst_column)

    def rank(self, tol: float) -> tuple[float, ...]:
        """Lower for the better point, and `tol` throughout for one that leaves nothing to wish for."""
        return tuple(max(each, tol) for each in (self.error, self.leverage, self.plain_error, self.largest_violation))
