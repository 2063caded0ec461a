"""A Pyomo expression as a `Quadratic`, with each square of a sum kept as it was written."""

from collections import defaultdict

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import is_fixed, value
from pyomo.core.expr import (
    DivisionExpression,
    MonomialTermExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.repn.quadratic import QuadraticRepnVisitor

from pyomo_backend.components import Component
from pyomo_backend.terms import Columns, Terms, read_terms
from rpdlp_plugin.reformulation.affine import Affine
from rpdlp_plugin.reformulation.quadratic import Quadratic


class QuadraticReader:
    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._visitor = QuadraticRepnVisitor({}, var_recorder=columns)

    def read(self, expression: Component) -> Quadratic | None:
        """None if it has terms of any other kind."""
        squares, others, pending = [], [], [(1.0, expression)]
        products: defaultdict[tuple[int, int], float] = defaultdict(float)
        while pending:
            factor, node = pending.pop()
            if monomial := _monomial(node):  # the usual term needs none of the visitor's machinery
                coefficient, first, second = monomial
                self._columns.add(first)
                self._columns.add(second)
                products[id(first), id(second)] += factor * coefficient
            elif parts := _scaled_parts(node):
                pending += [(factor * scale, part) for scale, part in reversed(parts)]
            elif factor and (base := self._base_of_square(node)) is not None:
                squares.append((factor, base))
            else:
                others.append(node if factor == 1 else ProductExpression((factor, node)))
        terms = read_terms(SumExpression(others), self._visitor)
        if terms.has_higher_terms:
            return None
        for key, coefficient in (terms.quadratic or {}).items():
            products[key] += float(coefficient)
        for i, j in [(i, j) for i, j in products if i > j and (j, i) in products]:
            products[j, i] += products.pop((i, j))
        return Quadratic(_as_affine(terms), {key: total for key, total in products.items() if total}, squares)

    def _base_of_square(self, node: Component) -> Affine | None:
        if node.__class__ is PowExpression:
            is_square = _is_constant(node.args[1]) and value(node.args[1]) == 2
        else:
            is_square = node.__class__ is ProductExpression and node.args[0] is node.args[1]
        if not is_square or _is_constant(node.args[0]) or node.args[0].is_variable_type():
            return None
        terms = read_terms(node.args[0], self._visitor)
        is_affine = not (terms.has_higher_terms or terms.quadratic)
        return _as_affine(terms) if is_affine and any(terms.linear.values()) else None


def _as_affine(terms: Terms) -> Affine:
    return Affine({key: float(number) for key, number in terms.linear.items() if number}, float(terms.constant))


def starts_quadratic(expression: Component) -> bool:
    """Whether a look at its first terms shows a product of variables, so that reading it as linear would be wasted."""
    node = expression
    while node.__class__ is SumExpression and node.nargs():
        node = node.arg(0)
    if node.__class__ is PowExpression and _is_constant(node.args[1]):
        return bool(value(node.args[1], exception=False) == 2 and not is_fixed(node.args[0]))
    return node.__class__ is ProductExpression and not any(map(is_fixed, node.args))


def _monomial(node: Component) -> tuple[float, Component, Component] | None:
    """The coefficient and the free variables of x**2, x * y or c * x * y."""
    kind, coefficient = node.__class__, 1
    if kind is PowExpression and node.args[1].__class__ in native_numeric_types and node.args[1] == 2:
        first = second = node.args[0]
    elif kind is ProductExpression:
        first, second = node.args
        if first.__class__ is MonomialTermExpression:
            coefficient, first = first.args
    else:
        return None
    return (float(value(coefficient)), first, second) if _is_free(first) and _is_free(second) else None


def _is_free(node: Component) -> bool:
    return node.__class__ not in native_numeric_types and node.is_variable_type() and not node.fixed


def _scaled_parts(node: Component) -> list[tuple[float, Component]]:
    """The parts of a sum or of a multiple, each with its factor. Any other expression has none."""
    kind = node.__class__
    if kind is SumExpression:
        return [(1.0, part) for part in node.args]
    if kind is NegationExpression:
        return [(-1.0, node.args[0])]
    if kind is ProductExpression:
        for factor, part in (node.args, node.args[::-1]):
            if _is_constant(factor):
                return [(float(value(factor)), part)]
    elif kind is DivisionExpression and _is_constant(node.args[1]):
        return [(1 / float(value(node.args[1])), node.args[0])]
    elif kind not in native_numeric_types and node.is_named_expression_type():
        return [(1.0, node.expr)]
    return []


def _is_constant(node: Component) -> bool:
    if node.__class__ in native_numeric_types or not node.is_potentially_variable():
        return True
    return bool(node.is_variable_type() and node.fixed)
