"""Diagonal scaling that evens out the matrix and brings costs and bounds to unit size."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.blocks.finding import Blocks
from rpdlp_plugin.linalg.blocks.lane_order import LaneOrder, in_lane_order, renumbered
from rpdlp_plugin.linalg.matrices import diagonal_of, scaled_matrix
from rpdlp_plugin.model import Limits, Model
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.runtime.arrays import Offsets, Singles, Vector
from rpdlp_plugin.runtime.jit import kernel
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.scaling.equilibration import equilibrate
from rpdlp_plugin.scaling.far import ORDINARY, Units, far_cut, may_have_far, spread_of

OUTGROWN = 8.0
_EXPONENT = 0x7FF << 52
# Bounds that are all 0 or infinite, as most are, are worth a check to save a copy of this many.
_WORTH_SHARING = 10_000


@dataclass(frozen=True)
class Scaled:
    """A scaled model with the way back: x = x_unit * scaled x, and likewise y and the objective.

    Every factor is a power of two, so scaling rounds nothing, and whole numbers stay short enough for
    the compact matrix format. A method that wants the exact factors puts the rest into its steps. With an `order`,
    the model and the factors are numbered by that.
    """

    model: Model
    x_unit: Vector
    y_unit: Vector
    objective_unit: float
    col_rest: Singles
    row_rest: Singles
    order: LaneOrder | None = None

    def scale(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        if self.order is not None:
            x, y = renumbered(x, self.order.cols), renumbered(y, self.order.rows)
        return x / self.x_unit, y / self.y_unit

    def unscaled_x(self, x: Vector) -> Vector:
        """The way back. It overwrites x, since a copy would be the peak of a large solve's memory."""
        x *= self.x_unit
        return x if self.order is None else x[self.order.cols]

    def unscaled_y(self, y: Vector) -> Vector:
        y *= self.y_unit
        return y if self.order is None else y[self.order.rows]


def _power_of_two(value: float) -> float:
    """The nearest by ratio."""
    return math.ldexp(1.0, min(math.frexp(value * 0.5**0.5)[1], 1023))


@kernel
def _round_to_powers(scale: Vector, bits: Offsets, rest: Singles) -> None:
    """Likewise, in place; `bits` views `scale`."""
    for i in range(len(scale)):
        exact = scale[i]
        scale[i] *= 2**0.5
        bits[i] &= _EXPONENT
        rest[i] = exact / scale[i]


def _bounds_size(model: Model, units: Units, ordinary: float) -> float:
    """The norm of the rows' bounds that are not far, or for want of any the columns', or 1."""
    spread = spread_of(model, units, ordinary)
    if may_have_far(spread) and (cut := far_cut(model, units, ordinary, spread.ordinary)) < math.inf:
        spread = spread_of(model, units, ordinary, cut)
    return spread.row_norm or spread.col_norm or 1.0


def _in_units(
    model: Model, A: sp.csc_array, P: sp.csc_array | None, x_unit: Vector, y_unit: Vector, objective_unit: float
) -> Model:
    row_factor, offset = y_unit / objective_unit, model.offset / objective_unit
    rows = model.row_lower * row_factor, model.row_upper * row_factor
    cols = [
        side / x_unit if len(side) < _WORTH_SHARING or np.any((side != 0) & np.isfinite(side)) else side
        for side in (model.col_lower, model.col_upper)
    ]
    return Model(model.c * x_unit / objective_unit, A, *rows, cols[0], cols[1], P, model.cones, offset, model.ranks)


def _with_vectors_in(order: LaneOrder | None, model: Model) -> Model:
    """Its matrices stay as they are."""
    if order is None:
        return model
    c, col_lower, col_upper = (renumbered(part, order.cols) for part in (model.c, model.col_lower, model.col_upper))
    row_lower, row_upper = (renumbered(part, order.rows) for part in (model.row_lower, model.row_upper))
    return replace(model, c=c, row_lower=row_lower, row_upper=row_upper, col_lower=col_lower, col_upper=col_upper)


def _equilibrated_from(
    model: Model, method: str, limits: Limits, team: Team | None, units: Units
) -> tuple[Vector, Vector]:
    row_scale, col_scale = units.rows, 1 / units.cols
    P = None if model.P is None else scaled_matrix(model.P, col_scale, col_scale)
    in_units = replace(model, A=scaled_matrix(model.A, row_scale, col_scale), P=P)
    rows, cols = equilibrate(in_units, "none" if method == "none" else "ruiz", limits, team)
    return rows * row_scale, cols * col_scale


def scale(
    model: Model, method: str, limits: Limits, ordinary: float = ORDINARY, units: Units | None = None,
    blocks: Blocks | None = None, team: Team | None = None,
) -> Scaled:  # fmt: skip
    """Bounds up to `ordinary` count toward the unit of x however far they are from the rest.

    `units` are those that suit the answer, where a point near it is known. Equilibration then starts from them.
    A model with `blocks` is put in lane order.
    """
    order = None
    if blocks is not None:  # so P is diagonal
        A, order = in_lane_order(model.A, blocks)
        P = None if model.P is None else narrowed(sp.diags_array(renumbered(diagonal_of(model.P), order.cols)).tocsc())
        model = replace(_with_vectors_in(order, model), A=A, P=P)
        units = units and Units(renumbered(units.rows, order.rows), renumbered(units.cols, order.cols))
    given = model, method, limits, team
    row_scale, col_scale = equilibrate(*given) if units is None else _equilibrated_from(*given, units)
    rests = np.empty(model.num_cols, np.float32), np.empty(model.num_rows, np.float32)
    for factors, rest in zip((col_scale, row_scale), rests, strict=True):
        _round_to_powers(factors, factors.view(np.int64), rest)
    bound_unit = cost_unit = 1.0
    if method != "none":
        bound_unit = _power_of_two(_bounds_size(model, Units(row_scale, 1 / col_scale), ordinary))
        cost_unit = _power_of_two(model.ranks.cols.norm(model.c * col_scale) or 1.0)
    limits.enforce()
    A = scaled_matrix(model.A, row_scale, col_scale, in_place=order is not None)
    P = None if model.P is None else scaled_matrix(model.P, col_scale * (bound_unit / cost_unit), col_scale)
    limits.enforce()
    col_scale *= bound_unit
    row_scale *= cost_unit
    final = col_scale, row_scale, bound_unit * cost_unit
    return Scaled(_in_units(model, A, P, *final), *final, *rests, order)


def rescale(model: Model, earlier: Scaled, ordinary: float = ORDINARY) -> Scaled | None:
    """A model with the same matrices in the same units, or None if its costs or bounds have outgrown them."""
    last, x_unit, y_unit, objective_unit = earlier.model, earlier.x_unit, earlier.y_unit, earlier.objective_unit
    model = _with_vectors_in(earlier.order, model)
    bounds = _bounds_size(model, Units(y_unit / objective_unit, 1 / x_unit), ordinary)
    costs = model.ranks.cols.norm(model.c * x_unit) / objective_unit or 1.0
    if all(1 / OUTGROWN < size < OUTGROWN for size in (bounds, costs)):
        return replace(earlier, model=_in_units(model, last.A, last.P, x_unit, y_unit, objective_unit))
    return None
