"""The constraints and the objective that are not linear, turned into cones once the bounds are known."""

import logging
import math
from collections.abc import Callable
from typing import Any, TypeVar

from pyomo.core import value

from pyomo_backend.components import Component, UnsupportedModelError, as_text
from pyomo_backend.cones import ConicForm, cone_variables, kernel_cone
from pyomo_backend.expressions import EVALUATION_ERRORS, Row, not_a_number
from pyomo_backend.terms import Columns
from rpdlp_plugin.reformulation.affine import Affine, Box
from rpdlp_plugin.reformulation.convex import ConvexConstraint, ConvexObjective
from rpdlp_plugin.reformulation.epigraph import UnknownCurvature
from rpdlp_plugin.reformulation.functions import Function
from rpdlp_plugin.reformulation.quadratic import Quadratic, QuadraticConstraint, Unfit, rounding_note
from rpdlp_plugin.runtime.printable import printable

logger = logging.getLogger("pyomo.solvers")
Form = TypeVar("Form", QuadraticConstraint, ConvexConstraint, ConvexObjective)


class Nonlinear:
    """`added` has the bounds of the variables that are needed besides the model's own, under their keys."""

    def __init__(self, columns: Columns) -> None:
        self.added: dict[int, tuple[float, float]] = {}
        self.forms: list[tuple[Component, ConicForm]] = []
        self._columns = columns
        self._rounded: list[tuple[float, str]] = []

    def add_cone(self, cone: Component) -> None:
        try:
            members = [self._member(variable) for variable in cone_variables(cone)]
        except EVALUATION_ERRORS as error:
            raise not_a_number("constraint", cone, error) from error
        self.forms.append((cone, kernel_cone(cone, members, self._new_variable)))

    def add_constraint(self, constraint: Component, row: Row, box: Box) -> None:
        kind: Any = QuadraticConstraint if isinstance(row.body, Quadratic) else ConvexConstraint
        self.forms.append((constraint, self._form("constraint", constraint, kind, *row, box)))

    def objective(self, objective: Component, cost: tuple[Quadratic, Function], box: Box) -> ConvexObjective:
        return self._form("objective", objective, ConvexObjective, *cost, float(objective.sense), box)

    def ordered_set(self, constraint: Component) -> tuple[int, list[int]]:
        """The level and the keys of an SOS, in the order of its weights. A fixed member gets a column too."""
        if constraint.level not in (1, 2):
            raise UnsupportedModelError(f"SOS '{constraint.name}' has level {constraint.level}: RPDLP takes 1 and 2")
        weighted = constraint.get_items() if hasattr(constraint, "get_items") else constraint.items()  # the kernel's
        try:
            members = [self._member(variable) for variable, _ in sorted(weighted, key=lambda pair: value(pair[1]))]
        except EVALUATION_ERRORS as error:
            raise not_a_number("SOS", constraint, error) from error
        columns = (row if row.terms else self._new_variable(row.constant, row.constant) for row in members)
        return constraint.level, [key for row in columns for key in row.terms]

    def note(self) -> str:
        """Words for the greatest change that was made to the model, if any, which are also logged."""
        if not self._rounded:
            return ""
        (dropped, name), count = max(self._rounded), len(self._rounded)
        note = printable(f"{name} {rounding_note(dropped)}") + (f" (and {count - 1:,} more)" if count > 1 else "")
        logger.warning("RPDLP: %s.", note)
        return note

    def _form(self, word: str, component: Component, make: Callable[..., Form], *arguments: Any) -> Form:
        try:
            form = make(*arguments, self._new_variable)
        except Unfit as error:
            words = error.words(lambda key: self._columns.var_map[key].name if key > 0 else "its terms")
            shown = "" if isinstance(error, UnknownCurvature) else f" ({as_text(component)})"
            raise UnsupportedModelError(f"{word} '{component.name}' {words}{shown}") from None
        except (RecursionError, OverflowError):
            raise UnsupportedModelError(f"{word} '{component.name}' is too deep, or its numbers too large") from None
        if form.dropped:
            self._rounded.append((form.dropped, f"{word} '{component.name}'"))
        return form

    def _member(self, variable: Component) -> Affine:
        if variable.fixed:
            return Affine({}, float(variable.value))
        self._columns.add(variable)
        return Affine({id(variable): 1.0})

    def _new_variable(self, lower: float = -math.inf, upper: float = math.inf) -> Affine:
        key = -1 - len(self.added)  # no `id` is negative
        self.added[key] = lower, upper
        return Affine({key: 1.0})
