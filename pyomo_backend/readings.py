"""What a persistent solver has read of each constraint and objective, kept until something in it changes."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from pyomo.common.numeric_types import native_types

from pyomo_backend.components import Component
from pyomo_backend.terms import Columns

T = TypeVar("T")


class _Entry(NamedTuple):
    """`inputs` are the parameters, fixed variables and named expressions within `expression`, each with its state."""

    expression: Component
    variables: dict[int, Component]
    inputs: list[Component]
    states: list[object]
    reading: Any


class Readings:
    def __init__(self) -> None:
        self._columns, self._newly_fixed = Columns(), set[int]()
        self._entries: dict[int, _Entry] = {}
        self._earlier: dict[int, _Entry] = {}

    def start(self, columns: Columns) -> None:
        """Begin a translation. What it does not ask for is forgotten at the next."""
        self._newly_fixed = {key for key, variable in self._columns.var_map.items() if variable.fixed}
        self._columns, self._earlier, self._entries = columns, self._entries, {}

    def get(self, read: Callable[[Component], T], component: Component) -> T:
        """`read(component)`, with the component's variables added to the columns."""
        expression, entry = component.expr, self._earlier.get(id(component))
        if (
            entry is None
            or entry.expression is not expression
            or (entry.inputs and not all(map(operator.is_, map(_state, entry.inputs), entry.states)))
            or (self._newly_fixed and not entry.variables.keys().isdisjoint(self._newly_fixed))
        ):
            variables, inputs = _leaves(expression)
            self._columns.var_map.update(variables)
            entry = _Entry(expression, variables, inputs, [], read(component))
            entry.states.extend(map(_state, inputs))
        else:
            self._columns.var_map.update(entry.variables)
        self._entries[id(component)] = entry
        return entry.reading

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts empty, since its components have other ids."""
        return Readings, ()


def _state(node: Component) -> object:
    if node.is_parameter_type():
        return node(exception=False)
    return node.expr if node.is_expression_type() else node.value if node.fixed else node


def _leaves(expression: Component) -> tuple[dict[int, Component], list[Component]]:
    variables, inputs, pending = {}, {}, [expression]
    for node in pending:
        if node.__class__ in native_types or id(node) in inputs:
            continue
        if node.is_expression_type():
            pending += node.args
            if node.is_named_expression_type():
                inputs[id(node)] = node
        elif node.is_variable_type() and not node.fixed:
            variables[id(node)] = node
        elif node.is_variable_type() or node.is_parameter_type():
            inputs[id(node)] = node
    return variables, list(inputs.values())
