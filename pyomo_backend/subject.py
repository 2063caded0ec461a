"""A Pyomo model for `explain` and `diagnose`, with its rows and columns spoken of as its own components."""

import textwrap
from typing import Any

from pyomo_backend.components import Component, as_text
from pyomo_backend.translation import Translation, translate, variables_of
from rpdlp_plugin.model import Problem
from rpdlp_plugin.tools.explanation.answer import Part
from rpdlp_plugin.tools.explanation.subject import Subject


def as_problem(model: Component) -> Problem:
    """Integrality is dropped, since the relaxation is all that a first-order method would be given."""
    return translate(model, relax_integrality=True).problem


def as_subject(model: Component, relax_integrality: bool) -> Subject:
    return _PyomoSubject(translate(model, relax_integrality))


class _PyomoSubject(Subject):
    def __init__(self, translation: Translation) -> None:
        super().__init__(translation.problem)
        self._variables, self._owners = translation.variables, list(translation.linear)
        self.is_users_column[len(self._variables) :] = False
        for constraint, _, rows in translation.conics:  # one constraint may be several cones
            self._owners += [constraint] * (rows.stop - rows.start)
            self.leader[rows] = rows.start

    def constraint(self, row: int, side: str | None) -> Part:
        constraint = self._owners[row]
        text = f"{constraint.name}: {_as_text(constraint)}"
        # A fixed variable is a constant to the solver, but may well be the user's mistake.
        if fixed := [f"{v.name} = {v.value}" for v in variables_of(constraint) if v.fixed]:
            text += f" (fixed: {_short(', '.join(fixed))})"
        return Part(constraint, None, side, text)

    def column(self, col: int) -> tuple[Any, Any, str]:
        return self._variables[col], None, self._variables[col].name


def _as_text(constraint: Component) -> str:
    try:
        return as_text(constraint)
    except NotImplementedError:  # Pyomo has no expression for some of its cones
        return _short(f"{type(constraint).__name__}({', '.join(v.name for v in variables_of(constraint))})")


def _short(text: str) -> str:
    return textwrap.shorten(text, 90, placeholder=" ...")
