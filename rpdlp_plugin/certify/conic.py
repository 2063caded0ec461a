"""What the certifier asks about the rows of cones.

A norm over all rows lets a large constant hide a violation: |(2r, B - 1)| <= B + 1 is off by about 1 where r'r is twice
B, however large B is. So each cone must also hold row by row, a second-order one in rotated form, where B cancels.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.cones.faces import forced_zeros
from rpdlp_plugin.cones.membership import shortfall
from rpdlp_plugin.cones.projection import cone_arrays, onto_cones
from rpdlp_plugin.cones.rotation import Rotation, rotation
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.cones import PSD
from rpdlp_plugin.model.sparse import magnitudes
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.vectors import clipped, dot, finite

_ROUNDING = 6e-16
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

    def slackness(self, x: Vector, y: Vector) -> float:
        """y'(Ax - row_lower) over the cones' rows, for the multipliers that y is the rounding of.

        A rotated cone's smaller multiplier is the difference of two entries of y, and rounding can leave few of its
        digits. Within that blur, it is taken on the dual cone's surface.
        """
        _, C, _, b = self._rotated
        z, blur, tails = self._rotated_duals(y)
        u, v = self._rotated[0].heads, self._rotated[0].heads + 1
        small, large = np.where(z[u] < z[v], u, v), np.maximum(z[u], z[v])
        z[small] = clipped(tails / (2 * large + 1e-300), z[small] - blur[small], z[small] + blur[small])
        return dot(z, C @ x - b)

    def uncancelled(self, y: Vector, residual: Vector, backward_error: float) -> Mask:
        """The columns in which a Farkas ray does not cancel in rotated form, where its terms can be far smaller."""
        (z, blur, _), linear = self._rotated_duals(y), np.abs(y)
        linear[self._cones.rows] = 0.0
        leeway = np.minimum(blur, _MOST_BLUR * np.abs(z)) + backward_error * np.abs(z)
        return residual > 2 * (self._rotated[2].T @ leeway + backward_error * (magnitudes(self._model.A).T @ linear))

    def admits_farkas(self, y: Vector, proof: float, backward_error: float) -> bool:
        """Whether the ray lies in the dual cones in rotated form too, and proves more than its blur could."""
        (turn, _, _, b), (z, blur, tails) = self._rotated, self._rotated_duals(y)
        blur = np.minimum(blur, _MOST_BLUR * np.abs(z))
        raised = z + 2 * (blur + backward_error * np.abs(z))
        return bool((2 * raised[turn.heads] * raised[turn.heads + 1] >= tails).all() and proof > dot(blur, np.abs(b)))

    def drop_blurred(self, y: Vector) -> bool:
        """Where a rotated cone's smaller multiplier is only rounding, make it 0, and so the rest. Whether y changed."""
        (sources, _, heads, is_tail), (z, blur, _) = self._rotated[0], self._rotated_duals(y)
        before, is_blurred = y.copy(), np.minimum(z[heads], z[heads + 1]) <= blur[heads]
        first, second = sources[heads[is_blurred]].T
        y[second] = np.copysign(y[first], y[second])
        tails = np.flatnonzero(is_tail)
        y[sources[tails[is_blurred[heads.searchsorted(tails) - 1]], 0]] = 0.0
        return not np.array_equal(y, before)

    def drop_leaning(self, y: Vector) -> None:
        """Admit multipliers after some were dropped. Projecting would put those back, so what leans on them goes."""
        cones, inside = self._cones, y.copy()
        is_forced = forced_zeros(y[cones.rows], cones)
        inside[cones.rows[is_forced]] = 0.0
        self.admit_duals(inside, y)
        # An eigendecomposition leaves rounding in a matrix's empty rows and columns. It is semidefinite without them.
        y[cones.rows[is_forced & np.repeat(cones.kind == PSD, cones.sizes)]] = 0.0

    def _rotated_duals(self, y: Vector) -> tuple[Vector, Vector, Vector]:
        """The multipliers in rotated form, their rounding, and the squared norm of each rotated cone's rest."""
        sources, _, heads, is_tail = self._rotated[0]
        z, blur, first, second = y[sources[:, 0]], np.zeros(len(sources)), y[sources[heads, 0]], y[sources[heads, 1]]
        z[heads], z[heads + 1] = first + second, 0.5 * (first - second)
        blur[heads] = blur[heads + 1] = _ROUNDING * np.abs(first)
        return z, blur, np.add.reduceat(z * z * is_tail, heads) if len(heads) else np.zeros(0)

    @cached_property
    def _rotated(self) -> tuple[Rotation, sp.csr_array, sp.csr_array, Vector]:
        """The cones' rows in rotated form, their absolute values, and their constants."""
        A, b = self._model.A.tocsr(), finite(self._model.row_lower)
        turn = rotation(A, b, self._cones)
        combination = turn.matrix(len(b))
        C = combination @ A
        return turn, C, sp.csr_array((np.abs(C.data), C.indices, C.indptr), shape=C.shape), combination @ b
