"""A Farkas ray together with the rows and bounds that it needs, certified on those alone."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify.certifier import RAY_TOLERANCE, Certifier
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Mask, Vector

# Fractions of the largest under which a weight is taken for noise, the boldest first.
NOISE_LEVELS = 1e-6, 1e-9, 1e-12, 0.0


class Proof(NamedTuple):
    """`weights` has an entry for each piece (see `Subject`), which is positive for those that are needed."""

    ray: Vector
    weights: Vector

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.weights))


def restricted(model: Model, kept: Mask) -> Model:
    """The model with no objective and only these pieces, among which every cone is whole or absent."""
    rows, has_lower, has_upper = np.split(kept, [model.num_rows, model.num_rows + model.num_cols])
    A = sp.csc_array(model.A[np.flatnonzero(rows), :])
    cols = np.flatnonzero(np.diff(A.indptr))
    cones = model.cones.only(rows[model.cones.rows[model.cones.start[:-1]]])
    cones = cones.on_rows(np.cumsum(rows)[cones.rows] - 1)
    box = np.where(has_lower, model.col_lower, -np.inf)[cols], np.where(has_upper, model.col_upper, np.inf)[cols]
    sides = model.row_lower[rows], model.row_upper[rows]
    return Model(np.zeros(len(cols)), sp.csc_array(A[:, cols]), *sides, *box, cones=cones)


def weights_of(model: Model, y: Vector, noise: float) -> Vector:
    """Each piece's share in the sum that `y` makes of them. A bound's is what the rows leave of its column."""
    sizes = abs(model.A)
    rows = np.abs(y) * np.where((norms := sizes @ np.ones(model.num_cols)) > 0, norms, 1.0)
    start, members = model.cones
    if len(members):
        rows[members] = np.repeat(np.maximum.reduceat(rows[members], start[:-1]), np.diff(start))
    rows[rows <= noise * rows.max(initial=0)] = 0.0
    y = np.where(rows > 0, y, 0.0)
    z = -(model.A.T @ y)
    z[np.abs(z) <= 0.1 * noise * (sizes.T @ np.abs(y))] = 0.0
    return np.r_[rows, np.maximum(z, 0) * (model.col_lower > -np.inf), np.maximum(-z, 0) * (model.col_upper < np.inf)]


def certified(
    model: Model, y: Vector, allowed: Mask | None = None, levels: tuple[float, ...] = NOISE_LEVELS
) -> Proof | None:
    """The fewest of the `allowed` pieces on which `y`, without its noise, is still a proof."""
    for noise in levels:
        weights = weights_of(model, y, noise) * (1.0 if allowed is None else allowed)
        rows = weights[: model.num_rows] > 0
        if (
            rows.any()
            and (ray := Certifier(restricted(model, weights > 0)).farkas_ray(y[rows], RAY_TOLERANCE)) is not None
        ):
            cleaned = np.zeros(model.num_rows)
            cleaned[rows] = ray
            return Proof(cleaned, weights_of(model, cleaned, 0.0) * (weights > 0))
    return None
