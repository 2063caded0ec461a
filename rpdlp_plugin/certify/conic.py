"""What the certifier asks about the rows of cones.

A norm over all rows lets a large constant hide a violation: |(2r, B - 1)| <= B + 1 is off by about 1 where r'r is twice
B, however large B is. So each cone must also hold row by row, a second-order one in rotated form, where B cancels.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.cones.membership import shortfall
from rpdlp_plugin.cones.projection import cone_arrays, onto_cones
from rpdlp_plugin.cones.rotation import Rotation, rotation
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import dot, finite

_ROUNDING = 4e-16
# The most that rounding may blur the smaller multiplier of a rotated cone in a Farkas ray, as a share of it.
_MOST_BLUR = 1e-3


class ConeChecks:
    def __init__(self, model: Model) -> None:
        self._model, self._cones, self._arrays = model, model.cones, cone_arrays(model.cones)

    def admit_duals(self, y: Vector, admitted: Vector) -> None:
        """Write the nearest multipliers that lie in the dual cones."""
        admitted[self._cones.rows] = onto_cones(y, self._arrays, dual=True)

    def write_excess(self, slack: Vector, excess: Vector) -> None:
        """Write what stands between `slack` and the cones."""
        excess[self._cones.rows] = slack[self._cones.rows] - onto_cones(slack, self._arrays)

    def worst_violation(self, x: Vector) -> float:
        """The least share of 1 + its own terms by which every row must move to bring x into all cones."""
        _, C, sizes, b = self._rotated
        return shortfall(self._arrays, C @ x - b, 1 + sizes @ np.abs(x) + np.abs(b))

    def admits_direction(self, x: Vector, backward_error: float) -> bool:
        """Whether a ray stays in the cones once each row moves by this share of its own terms."""
        _, C, sizes, _ = self._rotated
        return shortfall(self._arrays, C @ x, sizes @ np.abs(x) + 1e-100) <= backward_error

    def admits_farkas(self, y: Vector, residual: Vector, proof: float, backward_error: float) -> bool:
        """Whether a ray that passes as written does so in rotated form too, where its terms can be far smaller."""
        turn, _, sizes, b = self._rotated
        z, heads, model = y[turn.sources[:, 0]], turn.heads, self._model
        first, second = y[turn.sources[heads, 0]], y[turn.sources[heads, 1]]
        z[heads], z[heads + 1] = first + second, 0.5 * (first - second)
        blur = np.zeros(len(z))
        blur[heads] = blur[heads + 1] = _ROUNDING * np.abs(first)
        blur = np.minimum(blur, _MOST_BLUR * np.abs(z)) + backward_error * np.abs(z)
        tails = np.add.reduceat(np.where(turn.is_tail, z * z, 0.0), heads) if len(heads) else np.zeros(0)
        is_inside = 2 * (z + 2 * blur)[heads] * (z + 2 * blur)[heads + 1] >= tails
        linear = np.abs(y)
        linear[self._cones.rows] = 0.0
        allowed = sizes.T @ blur + backward_error * (abs(model.A).T @ linear)
        return bool(
            is_inside.all()
            and (residual <= 2 * allowed).all()
            and proof > dot(blur - backward_error * np.abs(z), np.abs(b))
        )

    @cached_property
    def _rotated(self) -> tuple[Rotation, sp.csr_array, sp.csr_array, Vector]:
        """The cones' rows in rotated form, their absolute values, and their constants."""
        A, b = self._model.A.tocsr(), finite(self._model.row_lower)
        turn = rotation(A, b, self._cones)
        combination = turn.matrix(len(b))
        C = combination @ A
        return turn, C, sp.csr_array((np.abs(C.data), C.indices, C.indptr), shape=C.shape), combination @ b
