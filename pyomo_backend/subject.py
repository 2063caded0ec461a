"""A Pyomo model for `explain` and `diagnose`, with its rows and columns spoken of as its own components."""

import textwrap
from typing import Any

from pyomo.core.expr.visitor import identify_variables

from pyomo_backend.components import Component
from pyomo_backend.translation import Translation, translate
from rpdlp_plugin.model import Problem
from rpdlp_plugin.tools.explanation.answer import Part
from rpdlp_plugin.tools.explanation.subject import Subject


def as_problem(model: Component) -> Problem:
    """Integrality is dropped, since the relaxation is all that RPDLP could be asked to solve."""
    return translate(model, relax_integrality=True).problem


def as_subject(model: Component, relax_integrality: bool) -> Subject:
    return _PyomoSubject(translate(model, relax_integrality))


class _PyomoSubject(Subject):
    def __init__(self, translation: Translation) -> None:
        super().__init__(translation.problem)
        self._variables, self._linear = translation.variables, translation.linear
        self._cones = {rows.start: cone for cone, rows in translation.cones}

    def constraint(self, row: int, side: str | None) -> Part:
        constraint = self._cones[row] if row in self._cones else self._linear[row]
        text = f"{constraint.name}: {_short(str(constraint.expr))}"
        # A fixed variable is a constant to the solver, but may well be the user's mistake.
        if fixed := [f"{v.name} = {v.value}" for v in identify_variables(constraint.body) if v.fixed]:
            text += f" (fixed: {_short(', '.join(fixed))})"
        return Part(constraint, None, side, text)

    def column(self, col: int) -> tuple[Any, Any, str]:
        return self._variables[col], None, self._variables[col].name

    def bound(self, col: int, side: str) -> Part:
        part, variable = super().bound(col, side), self._variables[col]
        bounds = self.problem.col_lower if side == "lower" else self.problem.col_upper
        if variable.fixed and bounds[col] == variable.value:
            return part._replace(text=f"{variable.name} is fixed at {variable.value}")
        return part


def _short(text: str) -> str:
    return textwrap.shorten(text, 90, placeholder=" ...")
