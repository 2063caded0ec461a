"""Whether a ray proves a model infeasible, or its objective unbounded."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify import sums
from rpdlp_plugin.certify.survey import Survey, admissible
from rpdlp_plugin.cones.groups import over_cones
from rpdlp_plugin.model.cones import PSD
from rpdlp_plugin.model.sparse import magnitudes
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.ranks import Ranks
from rpdlp_plugin.runtime.vectors import clipped, finite, recession

# A loose `tol` does not loosen a proof of infeasibility or unboundedness.
RAY_TOLERANCE = 1e-8
# A ray must be exact for a matrix whose every entry is within this fraction of the user's.
_RAY_BACKWARD_ERROR = 1e-10
# A ray's objective must be this fraction of its terms, or rounding alone could have made it positive.
_CLEAR_OF_ROUNDING = 1e-12
_EXACT = 1e-14  # the rounding that a matrix's eigenvectors leave
_CLEANING_ROUNDS = 30


def _priced_bounds(multiplier: Vector, lower: Vector, upper: Vector) -> Vector:
    return finite(np.where(multiplier > 0, lower, upper))


class _Products:
    """With a matrix of the model's shape, over all ranks."""

    def __init__(self, matrix: sp.csc_array, ranks: Ranks) -> None:
        self._matrix, self._transpose, self._ranks = matrix, matrix.T, ranks

    def times(self, x: Vector | Mask) -> Vector:
        return self._ranks.cols.total(self._matrix @ x)

    def transposed_times(self, y: Vector | Mask) -> Vector:
        return self._ranks.rows.total(self._transpose @ y)


class Rays:
    def __init__(self, survey: Survey) -> None:
        self.model, self._survey, self._conic = survey.model, survey, survey.conic
        self._cols, self._rows = survey.model.ranks

    @cached_property
    def _matrix(self) -> _Products:
        return _Products(self.model.A, self.model.ranks)

    @cached_property
    def _sizes(self) -> _Products:
        A = self.model.A
        return self._matrix if A.data.min(initial=0) >= 0 else _Products(magnitudes(A), self.model.ranks)

    def farkas(self, y: Vector, tol: float) -> Vector | None:
        """`y`, cleaned and normalised, if it proves that no point is feasible.

        A small residual beside the proof only shows that no *small* point is feasible, so each column
        must also cancel to within rounding of its own terms. Columns that do not are made of noise, if
        the ray is real: their entries are dropped, and what is left must still be a proof.
        """
        model, cols, rows = self.model, self._cols, self._rows
        y = self._survey.admit_duals(y)
        for _ in range(_CLEANING_ROUNDS):
            y = self._balanced(y) if self._survey.has_big_entries else y
            y = y / (rows.largest(y) or 1.0)
            reduced_costs, terms = -self._matrix.transposed_times(y), self._sizes.transposed_times(np.abs(y))
            absorbed = admissible(reduced_costs, model.col_lower, model.col_upper)
            row_bounds = self._priced_rows(y)
            col_bounds = _priced_bounds(absorbed, model.col_lower, model.col_upper)
            proof = rows.dot(y, row_bounds) + cols.dot(absorbed, col_bounds)
            proof_terms = rows.dot(np.abs(y), np.abs(row_bounds)) + cols.dot(terms, np.abs(col_bounds))
            if not proof > _CLEAR_OF_ROUNDING * proof_terms:
                proof = self._proof_beside_big_terms(y, col_bounds) if self._survey.has_big_entries else 0.0
                if not proof > 0:
                    return None
            residual = np.abs(reduced_costs - absorbed)
            if self._survey.has_big_entries:  # on a variable that one row fixes, rounding is that row's multiplier's
                residual[(residual <= sums.ROUNDING * terms) & np.equal(*self._survey.tight_bounds)] = 0.0
            uncancelled = residual > _RAY_BACKWARD_ERROR * terms
            if self._conic is not None:
                uncancelled |= self._conic.uncancelled(y, residual, _RAY_BACKWARD_ERROR)
            cancels = not cols.max(bool(uncancelled.any()))
            if cancels and (self._conic is None or self._conic.admits_farkas(y, proof, _RAY_BACKWARD_ERROR)):
                worst, size = cols.largest(residual), cols.largest(terms)
                # A matrix inequality's margin only sets the unit of x, so a ray exact to rounding is judged in that.
                is_exact = PSD in model.cones.kind and worst <= _EXACT * size
                unit = min(proof_terms / size, 1.0) if is_exact and size > 0 else 1.0
                return y if worst * unit <= min(tol, RAY_TOLERANCE) * proof else None
            if self._conic is not None and self._conic.drop_blurred(y):
                continue
            if cancels:
                return None
            y = np.where(self._sizes.times(uncancelled) > 0, 0.0, y)
            if self._conic is not None:
                self._conic.drop_leaning(y)
        return None

    def _balanced(self, y: Vector) -> Vector:
        """A row that fixes one variable can cancel the rest of its column, whose error a big entry has multiplied."""
        model = self.model
        fixes = (self._survey.row_lengths == 1) & (model.row_lower == model.row_upper)
        entries = np.flatnonzero(fixes[model.A.indices])
        columns, first = np.unique(model.A.indptr.searchsorted(entries, "right") - 1, return_index=True)
        if len(columns):
            y, entries = y.copy(), entries[first]
            is_free = np.isinf(model.col_lower[columns]) & np.isinf(model.col_upper[columns])
            y[model.A.indices[entries]] -= is_free * self._matrix.transposed_times(y)[columns] / model.A.data[entries]
        return y

    def _proof_beside_big_terms(self, y: Vector, corner: Vector) -> float:
        """y'(bounds - A corner), summed so that big Ms cancel exactly, less what its rows may be off by rounding."""
        activity, lost, terms, _ = self._survey.row_sums(corner).reshape(-1, sums.PER_LINE).T
        misses = self._priced_rows(y) - activity - lost
        return self._rows.dot(y, misses) - sums.ROUNDING * self._rows.dot(np.abs(y), terms + 2 * np.abs(misses))

    def proof_of(self, ray: Vector) -> float:
        """By how much a Farkas ray proves its case."""
        model = self.model
        prices = -self._matrix.transposed_times(ray)
        priced = self._cols.dot(prices, _priced_bounds(prices, model.col_lower, model.col_upper))
        return self._rows.dot(ray, self._priced_rows(ray)) + priced

    def improving(self, x: Vector, tol: float) -> Vector | None:
        """`x`, cleaned and normalised as in `farkas`, if the objective falls along it without end."""
        model, cols, rows = self.model, self._cols, self._rows
        x = clipped(x, recession(model.col_lower), recession(model.col_upper))
        lower, upper = recession(model.row_lower), recession(model.row_upper)
        for _ in range(_CLEANING_ROUNDS):
            x = x / (cols.largest(x) or 1.0)
            proof = -cols.dot(model.c, x)
            if not proof > _CLEAR_OF_ROUNDING * cols.dot(np.abs(model.c), np.abs(x)):
                return None
            excess = np.abs(self._excess(self._matrix.times(x), lower, upper))
            noise = self._sizes.transposed_times(excess > _RAY_BACKWARD_ERROR * self._row_terms(x))
            worst = rows.largest(excess)
            if model.P is not None:
                curvature, sizes = np.abs(model.P @ x), magnitudes(model.P)
                noise += sizes @ (curvature > _RAY_BACKWARD_ERROR * (sizes @ np.abs(x)))
                worst = max(worst, cols.largest(curvature))
            if not cols.max(bool(noise.any())):
                if self._conic is not None and not self._conic.admits_direction(x, _RAY_BACKWARD_ERROR):
                    return None
                return x if worst <= min(tol, RAY_TOLERANCE) * proof else None
            x = np.where(noise > 0, 0.0, x)
        return None

    def _row_terms(self, x: Vector) -> Vector:
        """The sum of each row's |terms|; the rows of a cone stand or fall together."""
        terms = self._sizes.times(np.abs(x))
        if self.model.cones.number:
            terms[self.model.cones.rows] = over_cones(np.maximum, terms, self.model.cones)
        return terms

    def _excess(self, activity: Vector, lower: Vector, upper: Vector) -> Vector:
        excess = activity - clipped(activity, lower, upper)
        if self._conic is not None:
            self._conic.write_excess(activity - finite(lower), excess)
        return excess

    def _priced_rows(self, y: Vector) -> Vector:
        model = self.model
        bounds = _priced_bounds(y, model.row_lower, model.row_upper)
        bounds[model.cones.rows] = model.row_lower[model.cones.rows]
        return bounds
