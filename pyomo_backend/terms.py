"""The terms of a linear Pyomo expression, giving each free variable a column when it is first met."""

import math
from typing import Any

from pyomo.common.errors import DeveloperError
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import value
from pyomo.core.expr import LinearExpression, MonomialTermExpression, NegationExpression, SumExpression

from pyomo_backend.components import Component
from rpdlp_plugin.reformulation.affine import Affine


class Columns:
    """The free variables met so far. Pyomo's own recorders would add every other index of each variable too."""

    def __init__(self) -> None:
        self.var_map: dict[int, Component] = {}  # keyed by `id`, and named as Pyomo's visitors expect

    def add(self, variable: Component) -> None:
        self.var_map[id(variable)] = variable


def read_linear(expression: Component, visitor: Any) -> Affine | None:
    """None if it has other terms. `visitor` is Pyomo's linear one, made with `Columns` as its recorder."""
    if (linear := read_plain_sum(expression, visitor.var_recorder)) is not None:
        return linear
    try:
        found = visitor.walk_expression(expression)
    except DeveloperError:  # it knows no maximum or minimum
        return None
    if found.nonlinear is not None:
        return None
    return Affine({key: float(number) for key, number in found.linear.items()}, _finite(found.constant))


def _finite(constant: float) -> float:
    if not math.isfinite(constant):
        raise ValueError(f"its constant term is {constant}")
    return float(constant)


def read_plain_sum(expression: Component, columns: Columns) -> Affine | None:
    """Most rows are sums and differences of monomials, which need none of the visitor's machinery. None for others."""
    linear: dict[int, float] = {}
    known, constant = columns.var_map, 0.0
    pending = [(1.0, (expression,))]
    for sign, nodes in pending:
        for node in nodes:
            kind = node.__class__
            if kind is MonomialTermExpression:
                factor, variable = node.args
                factor = sign * float(factor if factor.__class__ in native_numeric_types else value(factor))
            elif kind is LinearExpression or kind is SumExpression or kind is NegationExpression:
                pending.append((-sign if kind is NegationExpression else sign, node.args))
                continue
            elif kind in native_numeric_types:
                constant += sign * float(node)
                continue
            elif node.is_variable_type():
                factor, variable = sign, node
            elif not node.is_potentially_variable():
                constant += sign * float(value(node))
                continue
            else:
                return None
            key = id(variable)
            if key not in known:
                if variable.fixed:
                    constant += factor * float(variable.value) if factor else 0.0
                    continue
                columns.add(variable)
            linear[key] = linear[key] + factor if key in linear else factor
    return Affine(linear, _finite(constant))
