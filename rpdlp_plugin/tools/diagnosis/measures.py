"""Takes each measure in turn, and keeps either its value or the reason that it has none."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from rpdlp_plugin.model import LimitReached, Limits, Settings
from rpdlp_plugin.model.problem import Problem, axes, crossed_bounds, minimising_model
from rpdlp_plugin.model.standard_form import to_standard_form
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.scaling.scaled import Scaled, scale
from rpdlp_plugin.tools.diagnosis import bound
from rpdlp_plugin.tools.diagnosis.budget import OUT_OF_TIME, Budget, Intractable
from rpdlp_plugin.tools.diagnosis.names import bound_behind
from rpdlp_plugin.tools.diagnosis.optimum import both_sides
from rpdlp_plugin.tools.diagnosis.row_space import DenseRows, SparseRows, row_space
from rpdlp_plugin.tools.diagnosis.sharpness import flattest_edge
from rpdlp_plugin.tools.diagnosis.sides import Side

T = TypeVar("T")
_SIDES = "primal", "dual"
_PRIMAL, _DUAL = range(2)
_NEGLIGIBLE = 1e-12


def _shared(step: Callable[["Measures"], T]) -> Callable[["Measures"], T]:
    """A step that several measures need. It is tried once, and its failure is then theirs too."""

    def once(self: "Measures") -> T:
        if step not in self.outcomes:
            try:
                self.outcomes[step] = step(self)
            except (Intractable, MemoryError, LimitReached) as failure:
                self.outcomes[step] = failure
        if isinstance(self.outcomes[step], Exception):
            raise self.outcomes[step]
        return cast(T, self.outcomes[step])

    return once


class Measures:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self.values: dict[str, float | None] = {}
        self.missing: dict[str, str] = {}
        self.culprits: dict[str, str] = {}  # the bound behind each side's flattest edge
        self.outcomes: dict[object, Any] = {}

    def take_all(self) -> None:
        self._take("kappa", lambda: self._kappa(self._rows))
        self._take("scaled_kappa", lambda: self._kappa(lambda: row_space(self._scaled().model.A, self._budget)))
        kinds = {"distance": self._distance, "sharpness": self._sharpness, "error_ratio": self._error_ratio}
        for kind, measure in kinds.items():
            for side, name in enumerate(_SIDES):
                self._take(f"{name}_{kind}", partial(measure, side))
        self._take("rate_constant", self._rate_constant)
        self._take("iteration_bound", self._iteration_bound)

    def _take(self, name: str, measure: Callable[[], float]) -> None:
        self.values[name] = None
        try:
            if not math.isfinite(value := measure()):
                raise OverflowError
            self.values[name] = float(value)
        except Intractable as reason:
            self.missing[name] = str(reason)
        except LimitReached:
            self.missing[name] = OUT_OF_TIME
        except MemoryError:
            self.missing[name] = "the model is too large for the memory"
        except (ArithmeticError, np.linalg.LinAlgError):
            self.missing[name] = "it is outside the range of floating point"

    @_shared
    def _standard(self) -> Problem:
        """Of the linear part: a cone's rows get slacks like any others."""
        if (conflict := crossed_bounds(self._problem)) is not None:
            raise Intractable(f"the model is infeasible: {conflict}")
        self._budget.enforce()
        A, b, c = to_standard_form(minimising_model(self._problem), 1.0)
        if len(c) == 0:
            raise Intractable("every variable is fixed")
        if not np.abs(b).max(initial=0.0) < 1e20:
            raise Intractable("the standard form has a right-hand side of 1e20 or more")
        return Problem(c, A, b, b)

    @_shared
    def _scaled(self) -> Scaled:
        limits = Limits(Settings(time_limit=self._budget.seconds_left))
        return scale(minimising_model(self._standard()), "auto", limits)

    @_shared
    def _rows(self) -> DenseRows | SparseRows:
        return row_space(minimising_model(self._standard()).A, self._budget)

    @_shared
    def _sides(self) -> tuple[Side, Side]:
        if self._problem.P is not None or self._problem.cones.number:
            extra = "cones" if self._problem.cones.number else "a quadratic objective"
            raise Intractable(f"it is defined for linear programs, and this model has {extra}")
        return both_sides(self._standard(), self._scaled(), self._budget)

    @_shared
    def _nearest_to_origin(self) -> tuple[Vector, Vector]:
        """The least-norm points of the two affine sets: q, and c projected onto Ax = 0."""
        standard, rows = self._standard(), self._rows()
        c = standard.c - rows.least_norm(standard.A @ standard.c)
        is_constant = np.linalg.norm(c) <= _NEGLIGIBLE * np.linalg.norm(standard.c)
        return rows.least_norm(standard.row_lower), 0 * c if is_constant else c

    def _norm(self, side: int) -> float:
        norm = float(np.linalg.norm(self._nearest_to_origin()[side]))
        if norm == 0:
            raise Intractable(f"every feasible point of the {_SIDES[1 - side]} is optimal")
        return norm

    def _kappa(self, rows: Callable[[], DenseRows | SparseRows]) -> float:
        if self._standard().A.nnz == 0:
            raise Intractable("the model has no constraint matrix")
        return rows().kappa()

    def _distance(self, side: int) -> float:
        """Dist(0, X*) / |q| and Dist(c, S*) / |c|: from where PDHG starts."""
        chosen, norm, c = self._sides()[side], self._norm(side), self._nearest_to_origin()[_DUAL]
        return chosen.distance_from(c if side == _DUAL else 0 * c) / norm

    def _sharpness(self, side: int) -> float:
        own, other, norm = self._sides()[side], self._sides()[1 - side], self._norm(1 - side)
        if side == _PRIMAL:
            self._refuse_free_columns()
        if own.radius > 0:
            raise Intractable(f"the {own.name} has many optima, so the {other.name} is degenerate")
        if not isinstance(rows := self._rows(), DenseRows):
            raise Intractable("the model is too large for a dense tableau")
        edge = flattest_edge(rows.basis, own.optimum, other.optimum, side == _PRIMAL, self._budget)
        self.culprits[own.name] = bound_behind(self._problem, edge.variable)
        return min(1.0, edge.slope / norm)

    def _error_ratio(self, side: int) -> float:
        chosen = self._sides()[side]
        self._refuse_free_columns()  # their two halves can grow together, and the halves' slacks sum to zero
        return chosen.error_ratio_bound()

    def _refuse_free_columns(self) -> None:
        is_free = np.isinf(self._problem.col_lower) & np.isinf(self._problem.col_upper)
        if is_free.any():
            label = axes(self._problem)[1].label(is_free.argmax())
            raise Intractable(f"{label} is free, and splitting it makes the standard form degenerate")

    def _needed(self, name: str) -> float:
        if (value := self.values[name]) is None:
            self._sides()  # whatever stopped them is the deeper reason
            raise Intractable("it needs all the other measures")
        return value

    def _rate_constant(self) -> float:
        terms = sum(self._needed(f"{side}_{kind}") for side in _SIDES for kind in ("error_ratio", "distance"))
        sharpness = self._needed("primal_sharpness"), self._needed("dual_sharpness")
        return bound.rate_constant(self._needed("kappa"), sharpness, terms)

    def _iteration_bound(self) -> float:
        constant, kappa = self._needed("rate_constant"), self._needed("kappa")
        return bound.iteration_bound(
            constant, kappa, self._norm(_DUAL) / self._norm(_PRIMAL), self._budget.settings.tol
        )
