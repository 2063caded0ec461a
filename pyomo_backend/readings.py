"""What a persistent solver has read of each constraint and objective, kept until something in it changes."""

from collections.abc import Callable
from operator import attrgetter, is_not
from typing import Any, NamedTuple

import scipy.sparse as sp
from pyomo.common.numeric_types import native_types
from pyomo.core.base.param import ParamData

from pyomo_backend.components import Component
from pyomo_backend.expressions import linear_matrix
from pyomo_backend.terms import Columns
from rpdlp_plugin.reformulation.affine import Affine

_EXPRESSION, _FIXED, _READING, _VALUE = map(attrgetter, ("expr", "fixed", "reading", "_value"))


class _Parts(NamedTuple):
    """What `expression` holds. `others` are its fixed variables and named expressions, each with its state."""

    expression: Component
    variables: dict[int, Component]
    parameters: list[Component]
    others: list[Component]
    states: list[object]


class _Entry(NamedTuple):
    """`values` are those that the parameters had, or None if it has not been read."""

    parts: _Parts
    values: list[object] | None
    reading: Any


class Readings:
    """Of one list of components, and the matrix of the linear ones."""

    def __init__(self) -> None:
        self._entries: list[_Entry] = []
        self._expressions: list[Component] = []
        self._watched: list[int] = []  # the places of the entries that hold more than free variables and numbers
        self._variables: dict[int, Component] = {}
        self._matrix: tuple[object, sp.csc_array] | None = None

    def map(self, read: Callable[[Component], Any], components: list[Component], columns: Columns) -> list[Any]:
        """`read` of each component, whose variables are added to `columns`."""
        expressions, fixed = list(map(_EXPRESSION, components)), set(map(id, filter(_FIXED, self._variables.values())))
        if fixed or len(expressions) != len(self._entries) or any(map(is_not, expressions, self._expressions)):
            known = {id(entry.parts.expression): entry for entry in self._entries}
            entries = [_kept(known.get(id(expression)), fixed) or _unread(expression) for expression in expressions]
            self._hold(entries)
        if changed := [place for place in self._watched if _has_other_parts(self._entries[place].parts)]:
            for place in changed:
                self._entries[place] = _unread(expressions[place])
            self._hold(self._entries)
        columns.var_map.update(self._variables)
        watched = []
        for place in self._watched:
            parts, values, _ = self._entries[place]
            if values is None or any(map(is_not, map(_VALUE, parts.parameters), values)):
                self._entries[place] = _Entry(parts, list(map(_VALUE, parts.parameters)), read(components[place]))
            if parts.parameters or parts.others:
                watched.append(place)
        self._watched = watched
        return list(map(_READING, self._entries))

    def _hold(self, entries: list[_Entry]) -> None:
        self._entries, self._expressions = entries, [entry.parts.expression for entry in entries]
        self._variables = {key: variable for entry in entries for key, variable in entry.parts.variables.items()}
        self._watched = [k for k, (parts, values, _) in enumerate(entries) if values is None or values or parts.others]

    def matrix(self, bodies: list[Affine], position: dict[int, int]) -> sp.csc_array:
        """`linear_matrix`, to be read only. It is built again if a coefficient or a column has changed."""
        source = [body.terms for body in bodies], list(position)
        if self._matrix is None or source != self._matrix[0]:
            self._matrix = source, linear_matrix(bodies, position)
        return self._matrix[1]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts empty, since its components have other ids."""
        return Readings, ()


def _kept(entry: _Entry | None, fixed: set[int]) -> _Entry | None:
    return None if entry is None or (fixed and not entry.parts.variables.keys().isdisjoint(fixed)) else entry


def _unread(expression: Component) -> _Entry:
    return _Entry(_parts(expression), None, None)


def _has_other_parts(parts: _Parts) -> bool:
    return bool(parts.others) and any(map(is_not, map(_state, parts.others), parts.states))


def _state(node: Component) -> object:
    if node.is_parameter_type():
        return node(exception=False)
    return node.expr if node.is_expression_type() else node.value if node.fixed else node


def _parts(expression: Component) -> _Parts:
    variables, parameters, others, pending = {}, {}, {}, [expression]
    for node in pending:
        if node.__class__ in native_types or id(node) in others:
            continue
        if node.is_expression_type():
            pending += node.args
            if node.is_named_expression_type():
                others[id(node)] = node
        elif node.is_variable_type() and not node.fixed:
            variables[id(node)] = node
        elif isinstance(node, ParamData):
            parameters[id(node)] = node
        elif node.is_variable_type() or node.is_parameter_type():
            others[id(node)] = node
    watched = list(others.values())
    return _Parts(expression, variables, list(parameters.values()), watched, list(map(_state, watched)))
