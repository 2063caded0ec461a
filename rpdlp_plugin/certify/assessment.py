"""What the certifier finds out about a point."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rpdlp_plugin.certify.sums import ROUNDING
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import shared, subroutine

# How many times `tol` one row, one pair of a slack and its multiplier, or the objective may be off, on its own scale.
OWN_SCALE_ALLOWANCE = 100.0
# A point that is not optimal counts as close when it would be at this tolerance.
CLOSE = 1e-4
# Refinement aims to bring every line within this multiple of `tol`, which by default is its last digits.
REFINED = 1e-5
_CURVED = 1e-4  # likewise, for pairs beside a curve that the gap is blind to
_FLATTER = 1e-3  # along P's curve x is off by about the pair error, and along a cone's by up to its root
_FEW_ROWS = 100  # among n times as many, the smallest cone is n times smaller by chance, and so counts that much less


def worst(*errors: float) -> float:
    """The largest, with NaN counted as infinite."""
    return max(errors) if sum(errors) < math.inf else math.inf


class Assessment(NamedTuple):
    """A point, made to respect its bounds and signs, and how good it is. No error is NaN."""

    x: Vector
    y: Vector
    reduced_costs: Vector
    objective: float
    dual_objective: float
    # The tests that users know from other solvers.
    primal_residual: float
    dual_residual: float
    gap: float
    # Those that no change of units or origin fools.
    row_error: float  # the largest violation of one row or cone, on its own scale
    pair_error: float  # likewise for a slack times its multiplier
    objective_error: float  # what all of these could do to the objective, as a share of it
    # No part of the certificate, but refinement brings them down too if it can.
    plain_error: float  # the first three with no allowance for rounding or far bounds, as a user would check them
    curved_error: float  # with cones or P, a share of the pair error; x can slide along a curved surface by far more
    is_gap_blind: bool  # whether that is far beyond the gap, by which the engines stop
    roughness: float  # the row error, and without cones the pairs'; 1 outside the domain of a cone's atom

    @property
    def primal_error(self) -> float:
        return worst(self.primal_residual, self.row_error / OWN_SCALE_ALLOWANCE)

    @property
    def dual_error(self) -> float:
        """A violated row with a price is a pair too, so a pair error within the rows' says nothing of the prices."""
        pair_error = self.pair_error if self.pair_error > self.row_error else 0.0
        return worst(self.dual_residual, pair_error / OWN_SCALE_ALLOWANCE)

    @property
    def norm_error(self) -> float:
        """The error that a `Result` reports."""
        return max(self.primal_residual, self.dual_residual, self.gap)

    @property
    def error(self) -> float:
        """The smallest `tol` at which the point is optimal."""
        own_scale_error = max(self.row_error, self.pair_error, self.objective_error)
        return max(self.primal_residual, self.dual_residual, self.gap, own_scale_error / OWN_SCALE_ALLOWANCE)

    @property
    def doubt(self) -> float:
        """The smallest `tol` at which nothing about the point is worth another attempt."""
        return max(self.error, self.plain_error, self.is_gap_blind * self.curved_error / _CURVED)

    def rank(self, tol: float, minds_curve: bool = True) -> tuple[float, ...]:
        """A key that is lower for the better point."""
        verdict = (self.error > CLOSE) + tol, self.norm_error, self.error, self.plain_error, self.roughness >= 1
        slide = self.curved_error and max(self.curved_error, self.objective_error)  # x may be off by the root of either
        finish = slide / _CURVED if minds_curve else self.doubt, self.row_error / REFINED
        return tuple([key if key > tol else tol for key in (*verdict, *finish, self.roughness / REFINED)])

    def has_last_digits(self, tol: float) -> bool:
        return self.row_error <= REFINED * tol

    def is_refined(self, tol: float) -> bool:
        return max(self.doubt, self.roughness / REFINED) <= tol


@shared
def _is_gap_blind(curved_error: float, gap: float, num_rows: float) -> bool:
    """One of so many pairs may be that much smaller than the rest."""
    return curved_error > (gap + ROUNDING) * num_rows / 2


@subroutine
def doubt_of(verdict: tuple[float, ...], is_quadratic: bool, num_rows: int) -> float:
    """`Assessment.doubt` without cones, for kernels."""
    _, _, primal_residual, dual_residual, gap, row_error, pair_error, objective_error, plain_error = verdict
    own_scale_error, curved = max(row_error, pair_error, objective_error), is_quadratic * _FLATTER * pair_error
    curved = curved / _CURVED if _is_gap_blind(curved, gap, num_rows) else 0.0
    return max(primal_residual, dual_residual, gap, own_scale_error / OWN_SCALE_ALLOWANCE, plain_error, curved)


def assessment_of(
    model: Model, x: Vector, y: Vector, reduced_costs: Vector, verdict: Sequence[float], domain_error: float
) -> Assessment:
    (gap, row_error, pair_error), has_cones = verdict[4:7], model.cones.number > 0
    num_rows = model.ranks.max(len(y))
    share = min(_FEW_ROWS / num_rows, 1.0) if has_cones else 0.0 if model.P is None else _FLATTER
    is_gap_blind = _is_gap_blind(curved := share * pair_error, gap, num_rows)
    roughness = max(row_error, domain_error if has_cones else pair_error)
    return Assessment._make((x, y, reduced_costs, *verdict, curved, is_gap_blind, roughness))
