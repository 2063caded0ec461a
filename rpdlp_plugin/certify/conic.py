"""What the certifier asks about the rows of cones.

A norm over all rows lets a large constant hide a violation: |(2r, B - 1)| <= B + 1 is off by about 1 where r'r is twice
B, however large B is. So each cone must also hold row by row, a second-order one in rotated form, where B cancels.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify import sums
from rpdlp_plugin.certify.errors import Side
from rpdlp_plugin.cones.faces import forced_zeros
from rpdlp_plugin.cones.groups import nonnegative_entries, over_cones
from rpdlp_plugin.cones.membership import shortfall
from rpdlp_plugin.cones.projection import cone_arrays, onto_cones
from rpdlp_plugin.cones.rotation import combining, rotation
from rpdlp_plugin.linalg.matrices import by_columns, by_rows
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.cones import EXP, PSD
from rpdlp_plugin.model.sparse import csr_of, magnitudes
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.vectors import clipped, dot, finite, largest

_ROUNDING = 6e-16
# The most that rounding may blur the smaller multiplier of a rotated cone in a Farkas ray, as a share of it.
_MOST_BLUR = 1e-3
# A cone's row counts as no smaller than this share of its |terms|, which allows for their rounding.
_LEAST_SIZE = 1e-8
_ORTHOGONAL = 1e-3
_TINY = 1e-300  # a logarithm's argument is kept above 0


class ConeErrors(NamedTuple):
    """As `RowErrors`."""

    squares: float = 0.0
    plain_squares: float = 0.0
    priced: float = 0.0
    slackness: float = 0.0
    rounding: float = 0.0  # of that, from the constants of the semidefinite cones
    objective: float = 0.0
    violation: float = 0.0
    pair: float = 0.0
    domain: float = 0.0  # 1 if an entry that must be nonnegative is not, and else 0


NO_CONE_ERRORS = ConeErrors()


class ConeChecks:
    """`rotated` is the model with u and v in the places of each second-order cone's head and its partner."""

    def __init__(self, model: Model) -> None:
        self._model, self._cones, self._arrays = model, model.cones, cone_arrays(model.cones)
        A, m = by_rows(model.A), model.num_rows
        self.constant_rows = model.cones.rows[over_cones(np.maximum, np.diff(A.indptr), model.cones) == 0]
        self._turn = turn = rotation(A, finite(model.row_lower), model.cones)
        rows, self.rotated = turn.sources[:, 0].copy(), model
        rows[turn.heads + 1] = turn.sources[turn.heads + 1, 1]
        if len(turn.heads):
            sources, weights = np.arange(m, dtype=np.int32).repeat(2).reshape(-1, 2), np.tile([1.0, 0.0], (m, 1))
            sources[rows], weights[rows], lower = turn.sources, turn.weights, model.row_lower.copy()
            lower[rows] = (turn.weights * lower[turn.sources]).sum(axis=1)
            A = by_columns(combining(sources, weights, m) @ A)
            self.rotated = replace(model, A=A, row_lower=lower, cones=model.cones.on_rows(rows))
        self._matrix_constants = np.abs(model.row_lower[model.cones.rows]) * (model.cones.kind == PSD).repeat(
            model.cones.sizes
        )
        # What the cones ask of single rows: the domains of the atoms that they stand for.
        self.domain_rows, self.domain_lower = rows[nonnegative_entries(model.cones)], self.rotated.row_lower.copy()
        self.domain_lower[rows] = -np.inf
        bounds = self.rotated.row_lower[self.domain_rows]
        self.domain_lower[self.domain_rows] = bounds + sums.ROUNDING * np.abs(bounds)
        self.domain_lower[rows[model.cones.start[:-1][model.cones.kind == EXP] + 2]] += _TINY

    def admit_duals(self, y: Vector, admitted: Vector) -> None:
        """Write the nearest multipliers that lie in the dual cones."""
        admitted[self._cones.rows] = onto_cones(y, self._arrays, dual=True)

    def write_excess(self, slack: Vector, excess: Vector) -> None:
        """Write what stands between `slack` and the cones."""
        excess[self._cones.rows] = slack[self._cones.rows] - onto_cones(slack, self._arrays)

    def errors(self, rows: Side, y: Vector, shares: Vector) -> ConeErrors:
        """The errors of the cones, whose `rows` are in rotated form. Writes each one's share to all its rows."""
        cones, heads, first = self.rotated.cones, self._turn.heads, self._cones.start[:-1]
        slack = sums.less(rows.sums, finite(rows.lower))
        terms = rows.sums[sums.TERMS :: sums.PER_LINE] + np.abs(finite(rows.lower))
        s, z, own_terms = slack[cones.rows], self.multipliers(y), terms[cones.rows]
        is_outside = bool((slack[self.domain_rows] < 0).any())

        slack[cones.rows[heads]], slack[cones.rows[heads + 1]] = (
            s[heads] + s[heads + 1] / 2,
            s[heads] - s[heads + 1] / 2,
        )
        excess = slack[self._cones.rows] - onto_cones(slack, self._arrays)
        # A projection is exact only to the rounding of the whole cone's norm.
        clear = np.maximum(np.abs(excess) - sums.ROUNDING * over_cones(np.hypot, terms, cones), 0.0)

        size, rate = rows.size[cones.rows] + np.abs(s) + _LEAST_SIZE * own_terms, rows.rate[cones.rows]
        products = np.abs(np.add.reduceat(s * z, first)) - sums.ROUNDING * np.add.reduceat(own_terms * np.abs(z), first)
        prices = np.maximum(np.abs(z), np.divide(1.0, rate, out=np.zeros_like(rate), where=rate > 0))
        pairs = np.maximum(products, 0.0) / (np.add.reduceat(size * prices, first) + _TINY)
        shares[cones.rows] = np.maximum(pairs.repeat(cones.sizes), clear / size)
        own_y = y[self._cones.rows]
        # A matrix's excess and its multipliers are both semidefinite, so their product hides nothing by cancelling.
        priced_excess = np.add.reduceat(clear * np.abs(own_y), first)
        exact = np.where(cones.kind == PSD, np.abs(np.add.reduceat(excess * own_y, first)), np.inf)
        return ConeErrors(
            squares=dot(clear, clear),
            plain_squares=dot(excess, excess),
            priced=dot(own_y, self._model.row_lower[self._cones.rows]),
            slackness=dot(s, z),
            rounding=sums.ROUNDING * dot(np.abs(own_y), self._matrix_constants),
            objective=float(np.maximum(products, 0.0).sum() + np.minimum(priced_excess, exact).sum()),
            violation=shortfall(self._arrays, s, size),
            pair=largest(pairs),
            domain=float(is_outside),
        )

    def normals(self, row_sums: Vector, y: Vector) -> sp.csr_array:
        """A row of multipliers, on the rotated rows, for each cone: 0 unless its slack lies on its surface."""
        cones, z = self.rotated.cones, self.multipliers(y)
        products = z * sums.less(row_sums, finite(self.rotated.row_lower))[cones.rows]
        total, terms = (np.add.reduceat(part, cones.start[:-1]) for part in (products, np.abs(products)))
        on_surface = np.repeat(np.abs(total) < _ORTHOGONAL * terms, cones.sizes)
        return csr_of(z * on_surface, cones.rows, cones.start, (cones.number, len(y)))

    def admits_direction(self, x: Vector, backward_error: float) -> bool:
        """Whether a ray stays in the cones once each row moves by this share of its own terms."""
        s = (self.rotated.A @ x)[self.rotated.cones.rows]
        return shortfall(self._arrays, s, self._magnitudes @ np.abs(x) + 1e-100) <= backward_error

    def multipliers(self, y: Vector) -> Vector:
        """The cones' multipliers, in rotated form, that y is the rounding of.

        A rotated cone's smaller multiplier is the difference of two entries of y, and rounding can leave few of its
        digits. Within that blur, it is taken on the dual cone's surface.
        """
        if not len(self._turn.heads):
            return y[self._cones.rows]
        (z, blur, tails), u, v = self._rotated_duals(y), self._turn.heads, self._turn.heads + 1
        small, large = np.where(z[u] < z[v], u, v), np.maximum(z[u], z[v])
        z[small] = clipped(tails / (2 * large + 1e-300), z[small] - blur[small], z[small] + blur[small])
        return z

    def unblur(self, y: Vector, col_sums: Vector) -> None:
        """Take out of the reduced costs what is only the difference between y and its `multipliers`."""
        if not len(self._turn.heads):
            return
        shift = np.zeros(len(y))
        shift[self.rotated.cones.rows] = self.multipliers(y) - self._rotated_duals(y)[0]
        prices = self.rotated.A.T @ shift
        explained = clipped(sums.less(col_sums), np.minimum(prices, 0.0), np.maximum(prices, 0.0))
        col_sums[sums.LOST :: sums.PER_LINE] -= explained

    def uncancelled(self, y: Vector, residual: Vector, backward_error: float) -> Mask:
        """The columns in which a Farkas ray does not cancel in rotated form, where its terms can be far smaller."""
        (z, blur, _), linear = self._rotated_duals(y), np.abs(y)
        linear[self._cones.rows] = 0.0
        leeway = np.minimum(blur, _MOST_BLUR * np.abs(z)) + backward_error * np.abs(z)
        return residual > 2 * (self._magnitudes.T @ leeway + backward_error * (magnitudes(self._model.A).T @ linear))

    def admits_farkas(self, y: Vector, proof: float, backward_error: float) -> bool:
        """Whether the ray lies in the dual cones in rotated form too, and proves more than its blur could."""
        turn, b, (z, blur, tails) = self._turn, self.rotated.row_lower[self.rotated.cones.rows], self._rotated_duals(y)
        blur = np.minimum(blur, _MOST_BLUR * np.abs(z))
        raised = z + 2 * (blur + backward_error * np.abs(z))
        return bool((2 * raised[turn.heads] * raised[turn.heads + 1] >= tails).all() and proof > dot(blur, np.abs(b)))

    def drop_blurred(self, y: Vector) -> bool:
        """Where a rotated cone's smaller multiplier is only rounding, make it 0, and so the rest. Whether y changed."""
        (sources, _, heads, is_tail), (z, blur, _) = self._turn, self._rotated_duals(y)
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
        sources, _, heads, is_tail = self._turn
        z, blur, first, second = y[sources[:, 0]], np.zeros(len(sources)), y[sources[heads, 0]], y[sources[heads, 1]]
        z[heads], z[heads + 1] = first + second, 0.5 * (first - second)
        blur[heads] = blur[heads + 1] = _ROUNDING * np.abs(first)
        return z, blur, np.add.reduceat(z * z * is_tail, heads) if len(heads) else np.zeros(0)

    @cached_property
    def _magnitudes(self) -> sp.csr_array:
        """The |entries| of the cones' rows in rotated form."""
        return magnitudes(self.rotated.A).tocsr()[self.rotated.cones.rows]
