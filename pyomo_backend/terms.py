"""Split a Pyomo expression into its terms, giving each free variable a column when it is first met."""

from typing import Any, NamedTuple

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import value
from pyomo.core.expr import LinearExpression, MonomialTermExpression, NegationExpression, SumExpression

from pyomo_backend.components import Component


class Columns:
    """The free variables met so far. Pyomo's own recorders would add every other index of each variable too."""

    def __init__(self) -> None:
        # Both are keyed by `id`, and named as Pyomo's visitors expect.
        self.var_map: dict[int, Component] = {}
        self.var_order: dict[int, int] = {}

    def add(self, variable: Component) -> None:
        key = id(variable)
        self.var_map[key] = variable
        self.var_order.setdefault(key, len(self.var_order))


class Terms(NamedTuple):
    """Coefficients are keyed by the `id` of their variables. `quadratic` holds those of the monomials."""

    constant: float
    linear: dict[int, float]
    quadratic: dict[tuple[int, int], float] | None = None
    has_higher_terms: bool = False


def read_terms(expression: Component, visitor: Any) -> Terms:
    """`visitor` is Pyomo's linear or quadratic one, made with `Columns` as its recorder."""
    terms = _read_plain_sum(expression, visitor.var_recorder)
    if terms is not None:
        return terms
    # Outside a sum, early releases of Pyomo 6.9 read k * (quadratic) with k left off the quadratic terms.
    found = visitor.walk_expression(SumExpression([expression, 0]))
    return Terms(found.constant, found.linear, getattr(found, "quadratic", None), found.nonlinear is not None)


def _read_plain_sum(expression: Component, columns: Columns) -> Terms | None:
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
    return Terms(constant, linear)
