"""Diagonal scaling that evens out the matrix and brings costs and bounds to unit size."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify import sums
from rpdlp_plugin.linalg.line_sizes import sizes_in
from rpdlp_plugin.linalg.matrices import scaled_matrix
from rpdlp_plugin.model import Limits, Model
from rpdlp_plugin.runtime.arrays import Offsets, Singles, Vector
from rpdlp_plugin.runtime.jit import kernel
from rpdlp_plugin.scaling.equilibration import equilibrate
from rpdlp_plugin.scaling.far import ORDINARY, Units, far_cut, may_have_far, spread_of, without_far

_OUTGROWN = 8.0
_EXPONENT = 0x7FF << 52
# Bounds that are all 0 or infinite, as most are, are worth a look to save a copy of this many.
_WORTH_SHARING = 10_000


@dataclass(frozen=True)
class Scaled:
    """A scaled model with the way back: x = origin + x_unit * scaled x, and likewise y and the objective.

    Every factor is a power of two, so scaling rounds nothing, and whole numbers stay short enough for
    the compact matrix format. A method that wants the exact factors puts the rest into its steps.
    """

    model: Model
    x_unit: Vector
    y_unit: Vector
    objective_unit: float
    col_rest: Singles
    row_rest: Singles
    origin: Vector | None = None

    def scale(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return (x if self.origin is None else x - self.origin) / self.x_unit, y / self.y_unit

    def unscale(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x * self.x_unit if self.origin is None else self.origin + x * self.x_unit, y * self.y_unit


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


def _bounds_size(model: Model, units: Units, ordinary: float) -> tuple[float, float]:
    """The norm of the rows' bounds, or for want of any the columns', or 1; and the size from which some are far."""
    spread, cut = spread_of(model, units, ordinary), math.inf
    if may_have_far(spread) and (cut := far_cut(model, units, ordinary, spread.ordinary)) < math.inf:
        spread = spread_of(model, units, ordinary, cut)
    return spread.row_norm or spread.col_norm or 1.0, cut


def _fitted(model: Model, units: Units, ordinary: float, guess: Vector) -> tuple[Vector, Vector]:
    """Enlarge the units of the columns that have outgrown theirs, and bring each row's largest entry back to 1."""
    col_scale = np.maximum(1 / units.cols, np.abs(guess) / _bounds_size(model, units, ordinary)[0])
    largest = sizes_in(model, units.rows, col_scale, summed=False)[0]
    return units.rows / np.maximum(largest, 1.0), col_scale


def _moved_to(model: Model, origin: Vector) -> Model:
    """The same model in x - origin."""
    A, row_sums = model.A, np.zeros(sums.PER_ROW * model.num_rows)
    sums.add_row_sums(A.indptr, A.indices, A.data, origin, model.col_lower, model.col_upper, row_sums)
    activity, lost = model.ranks.cols.total(row_sums).reshape(-1, sums.PER_ROW).T[[sums.ACTIVITY, sums.LOST]]
    c, offset = model.c, model.ranks.cols.dot(model.c, origin)
    if model.P is not None:
        c = c + model.P @ origin
        offset += model.ranks.cols.dot(c - model.c, origin) / 2
    rows = model.row_lower - activity - lost, model.row_upper - activity - lost
    bounds = *rows, model.col_lower - origin, model.col_upper - origin
    return Model(c, model.A, *bounds, model.P, model.cones, model.offset + offset, model.ranks)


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


def scale(
    model: Model, method: str, limits: Limits, ordinary: float = ORDINARY, origin: Vector | None = None,
    guess: Vector | None = None,
) -> Scaled:  # fmt: skip
    """Bounds up to `ordinary` count toward the unit of x however far they are from the rest.

    With an `origin`, near which the answer lies, the unit is that of the nearest bounds, and far ones are dropped.
    With a `guess` at x, no column's unit is far smaller than its value there.
    """
    row_scale, col_scale = equilibrate(model, method, limits)
    if guess is not None:
        row_scale, col_scale = _fitted(model, Units(row_scale, 1 / col_scale), ordinary, guess)
    rests = np.empty(model.num_cols, np.float32), np.empty(model.num_rows, np.float32)
    for factors, rest in zip((col_scale, row_scale), rests, strict=True):
        _round_to_powers(factors, factors.view(np.int64), rest)
    if origin is not None:
        model, ordinary = _moved_to(model, origin), 0.0
    bound_unit = cost_unit = 1.0
    if method != "none":
        per_bound = Units(row_scale, 1 / col_scale)
        size, cut = _bounds_size(model, per_bound, ordinary)
        bound_unit, cost_unit = _power_of_two(size), _power_of_two(model.ranks.cols.norm(model.c * col_scale) or 1.0)
        if origin is not None:
            model = without_far(model, per_bound, ordinary, cut)
    units = col_scale * bound_unit, row_scale * cost_unit, bound_unit * cost_unit
    limits.enforce()
    A = scaled_matrix(model.A, row_scale, col_scale)
    P = None if model.P is None else scaled_matrix(model.P, col_scale * (bound_unit / cost_unit), col_scale)
    limits.enforce()
    return Scaled(_in_units(model, A, P, *units), *units, *rests, origin)


def rescale(model: Model, earlier: Scaled, ordinary: float = ORDINARY) -> Scaled | None:
    """A model with the same matrices in the same units, or None if its costs or bounds have outgrown them."""
    last, x_unit, y_unit, objective_unit = earlier.model, earlier.x_unit, earlier.y_unit, earlier.objective_unit
    bounds = _bounds_size(model, Units(y_unit / objective_unit, 1 / x_unit), ordinary)[0]
    costs = model.ranks.cols.norm(model.c * x_unit) / objective_unit or 1.0
    if all(1 / _OUTGROWN < size < _OUTGROWN for size in (bounds, costs)):
        return replace(earlier, model=_in_units(model, last.A, last.P, x_unit, y_unit, objective_unit))
    return None
