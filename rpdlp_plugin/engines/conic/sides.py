"""Which of a model and its dual the engine iterates on, and the way back from either.

A semidefinite cone makes a dense block as wide as the columns that it touches. Where its entries are variables, as in
a relaxation with a few constraints on one large matrix, the dual has the few columns.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.cones.projection import cone_arrays, onto_cones
from rpdlp_plugin.engines.conic.form import ConicForm, conic_form
from rpdlp_plugin.engines.conic.system import schur_flops
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.linalg.matrices import Compressed, add_transposed, compressed
from rpdlp_plugin.model.cones import EXP, POWER, PSD
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import kernel
from rpdlp_plugin.runtime.vectors import clipped, dot, finite
from rpdlp_plugin.scaling.scaled import Scaled

_NOTICEABLE_FLOPS, _WORTH_TURNING = 1e6, 4.0


class Sums(NamedTuple):
    """Of the point over tau. Norms are squared, and in the user's units but for the rays'."""

    linear: float
    quadratic: float
    priced: float
    primal: float
    dual: float
    curvature_squares: float
    worst: float  # of one equation, over 1 + its terms
    hidden: float  # how much of the objective the residuals could account for
    cost_terms: float
    farkas: float  # C'z
    improving: float  # Cx - s, and Px


@kernel
def _add_prices(combination: Compressed, z: Vector, prices: Vector) -> None:
    add_transposed(combination, 0, len(z), 1.0, z, prices)


class Primal:
    def __init__(self, scaled: Scaled) -> None:
        self._model, self.objective_unit = scaled.model, scaled.objective_unit
        self.form, self._combination = conic_form(scaled.model)
        self._combined, lines = compressed(self._combination), self._combination.indices[::2]
        line_unit = np.concatenate((scaled.objective_unit / scaled.y_unit, scaled.x_unit))
        # Turns each of the form's residuals, the columns' and then the entries', into the user's units.
        self.unit = np.concatenate((scaled.objective_unit / scaled.x_unit, line_unit[lines]))

    def point(self, x: Vector, z: Vector) -> Point:
        """The model's, for the form's."""
        _add_prices(self._combined, z, prices := np.zeros(self._combination.shape[1]))
        return Point(x, prices[: self._model.num_rows])

    def sums(self, own: Sums) -> Sums:
        return own

    def start(self, point: Point) -> tuple[Vector, Vector, Vector] | None:
        """The form's x, s and z for the model's point, within their cones."""
        model, form, combination = self._model, self.form, self._combination
        (x, y), cones, nonnegative = point, cone_arrays(model.cones), len(form.cones.g)
        activity, y = model.A @ x, y.copy()
        values = clipped(activity, model.row_lower, model.row_upper)
        values[cones.rows] = model.row_lower[cones.rows] + onto_cones(activity - finite(model.row_lower), cones)
        y[cones.rows] = onto_cones(y, cones, dual=True)
        prices = model.c - model.A.T @ y + (0 if model.P is None else model.P @ x)
        s = combination @ np.concatenate((values, x)) - form.data.b
        # The rotation's inverse transpose is itself, with each entry over its weights' squared norm.
        z = combination @ np.concatenate((y, prices)) / (combination.data**2).reshape(-1, 2).sum(axis=1)
        for part in s[:nonnegative], z[:nonnegative]:
            np.maximum(part, 0.0, out=part)
        s[nonnegative : form.cones.start[0]] = 0.0
        return x, s, z


class Dual:
    """Maximise b'z over C'z = c and the dual cones. A matrix entry that is one column takes its z from that column."""

    def __init__(self, primal: Primal) -> None:
        self._primal, (C, data, cones) = primal, (primal.form.C, primal.form.data, primal.form.cones)
        (count, n), first_matrix = C.shape, cones.start[np.count_nonzero(cones.kind != PSD)]
        single = first_matrix + np.flatnonzero(np.diff(C.indptr[first_matrix:]) == 1)
        self._columns, first = np.unique(C.indices[C.indptr[single]], return_index=True)
        self._entries = entries = single[first]
        self._pivots, self._others = C.data[C.indptr[entries]], np.setdiff1d(np.arange(n), self._columns)
        free = np.setdiff1d(np.arange(count), entries)
        by_columns = sp.csr_array(C[free].T)
        # z = expand w + constant, where w is the multipliers that stay.
        solved = sp.diags_array(-1 / self._pivots) @ by_columns[self._columns]
        self._expand = sp.csr_array(sp.vstack((sp.eye_array(len(free)), solved)))[np.r_[free, entries].argsort()]
        self._constant = np.zeros(count)
        self._constant[entries] = data.c[self._columns] / self._pivots

        linear, in_cones, turn = slice(len(cones.g)), slice(cones.start[0], None), _dual_cones_onto_cones(primal.form)
        rows = self._expand[linear], by_columns[self._others], (turn @ self._expand)[in_cones]
        dual = sp.csr_array(sp.vstack(rows)).sorted_indices()
        b = np.r_[np.zeros(len(cones.g)), data.c[self._others], -self._constant[in_cones]]
        self._shift, self._offset = len(cones.g) + len(self._others) - cones.start[0], dot(data.b, self._constant)
        flat = data.P._replace(start=np.zeros(len(free) + 1, np.int32))
        own = data._replace(C=compressed(dual), P=flat, b=b, c=-(self._expand.T @ data.b))
        self.form = ConicForm(own, dual, None, len(cones.g), cones._replace(start=cones.start + self._shift))

        col_unit, entry_unit = primal.unit[:n], primal.unit[n:]
        z_unit = primal.objective_unit / entry_unit
        z_unit[entries] = col_unit[self._columns] * np.abs(self._pivots)
        self.unit = np.r_[entry_unit[free], z_unit[linear], col_unit[self._others], z_unit[in_cones]]

    def point(self, x: Vector, z: Vector) -> Point:
        return self._primal.point(self._solved_for(z), self._expand @ x + self._constant)

    def _solved_for(self, z: Vector) -> Vector:
        data, first = self._primal.form.data, self.form.num_bounds
        x = np.empty(len(data.c))
        x[self._others] = -z[first : first + len(self._others)]
        x[self._columns] = (z[self._entries + self._shift] + data.b[self._entries]) / self._pivots
        return x

    def sums(self, own: Sums) -> Sums:
        return own._replace(
            linear=self._offset - own.priced, priced=self._offset - own.linear, primal=own.dual, dual=own.primal,
            farkas=own.improving, improving=own.farkas,
        )  # fmt: skip

    def start(self, point: Point) -> None:
        """It starts cold."""


def _dual_cones_onto_cones(form: ConicForm) -> sp.csr_array:
    cones, count = form.cones, form.C.shape[0]
    exp, power, alpha = cones.start[:-1][cones.kind == EXP], cones.start[:-1][cones.kind == POWER], cones.alpha
    diagonal, above, below = np.ones(count), np.zeros(count - 1), np.zeros(count - 1)
    diagonal[exp + 1], above[exp], below[exp] = 0.0, -1.0, -1.0  # (u, v, w) to (u - v, -u, w)
    diagonal[power], diagonal[power + 1] = 1 / alpha[cones.kind == POWER], 1 / (1 - alpha[cones.kind == POWER])
    return sp.diags_array([below, diagonal, above], offsets=[-1, 0, 1], format="csr")


def cheaper_side(scaled: Scaled, between_passes: Callable[[], None] = lambda: None) -> Primal | Dual:
    primal = Primal(scaled)
    between_passes()
    if scaled.model.P is not None or (flops := schur_flops(primal.form)) < _NOTICEABLE_FLOPS:
        return primal
    between_passes()
    dual = Dual(primal)
    between_passes()
    return dual if _WORTH_TURNING * schur_flops(dual.form) < flops else primal
