"""What a persistent solver has read of each constraint and objective, kept until something in it changes."""

from collections.abc import Callable, Collection
from operator import attrgetter, is_not
from typing import Any, NamedTuple

import scipy.sparse as sp
from pyomo.common.numeric_types import native_types
from pyomo.core.base.param import ParamData

from pyomo_backend.components import Component
from pyomo_backend.expressions import linear_matrix
from pyomo_backend.terms import Columns
from rpdlp_plugin.reformulation.affine import Affine

_VALUE, _FIXED = attrgetter("_value"), attrgetter("fixed")


class _Parts(NamedTuple):
    """What `expression` holds. `others` are its fixed variables and named expressions, each with its state."""

    expression: Component
    variables: dict[int, Component]
    parameters: list[Component]
    others: list[Component]
    states: list[object]


class _Entry(NamedTuple):
    """`values` are those that the parameters had."""

    parts: _Parts
    values: list[object]
    reading: Any


class Readings:
    def __init__(self) -> None:
        self._columns, self._newly_fixed = Columns(), set[int]()
        self._entries: dict[int, _Entry] = {}
        self._earlier: dict[int, _Entry] = {}
        self._matrix: tuple[object, sp.csr_array] | None = None

    def start(self, columns: Columns) -> None:
        """Begin a translation. What it does not ask for is forgotten at the next."""
        self._newly_fixed = set(map(id, filter(_FIXED, self._columns.var_map.values())))
        self._columns, self._earlier, self._entries = columns, self._entries, {}

    def map(self, read: Callable[[Component], Any], components: Collection[Component]) -> list[Any]:
        """`read` of each component, whose variables are added to the columns."""
        readings, fixed, add_variables = [], self._newly_fixed, self._columns.var_map.update
        for component, entry in zip(components, map(self._earlier.get, map(id, components)), strict=True):
            if (
                entry is None
                or (parts := entry.parts).expression is not component.expr
                or (parts.others and any(map(is_not, map(_state, parts.others), parts.states)))
                or (fixed and not parts.variables.keys().isdisjoint(fixed))
            ):
                parts, entry = _parts(component.expr), None
            add_variables(parts.variables)
            if entry is None or (entry.values and any(map(is_not, map(_VALUE, parts.parameters), entry.values))):
                entry = _Entry(parts, list(map(_VALUE, parts.parameters)), read(component))
            self._entries[id(component)] = entry
            readings.append(entry.reading)
        return readings

    def matrix(self, bodies: list[Affine], position: dict[int, int]) -> sp.csr_array:
        """`linear_matrix`, which is built again only if a coefficient or a column has changed."""
        source = [body.terms for body in bodies], list(position)
        if self._matrix is None or source != self._matrix[0]:
            self._matrix = source, linear_matrix(bodies, position)
        return self._matrix[1].copy()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts empty, since its components have other ids."""
        return Readings, ()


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
