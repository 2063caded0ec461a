"""A Pyomo expression as a `Function`, with parameters and fixed variables at their values. No square is expanded."""

import math
from collections.abc import Callable, Generator
from itertools import chain

from pyomo.common.numeric_types import native_numeric_types, native_types
from pyomo.core import is_fixed, value
from pyomo.core.expr import numeric_expr as nodes

from pyomo_backend.components import Component
from pyomo_backend.terms import Columns
from rpdlp_plugin.reformulation.functions import Function, apply, log, over, power, times


def _raised(base: Function, exponent: Function) -> Function:
    if exponent.is_constant:
        return power(base, exponent.constant)
    if base.is_constant and base.constant <= 0:
        return apply("pow", base, exponent)
    return _exp(times(exponent, log(base)))


def _exp(f: Function) -> Function:
    return Function(constant=math.exp(f.constant)) if f.is_constant else apply("exp", f)


# Under the names that Pyomo gives its nodes. Any other becomes an atom that no rule takes.
_OPERATIONS: dict[str, Callable[..., Function]] = {
    "prod": times,
    "div": over,
    "pow": _raised,
    "sqrt": lambda f: power(f, 0.5),
    "log10": lambda f: log(f).scaled(1 / math.log(10)),
    "min": lambda *fs: apply("max", *(f.scaled(-1) for f in fs)).scaled(-1),
}
_WITH_NUMERIC_ARGUMENTS = (
    nodes.ProductExpression, nodes.DivisionExpression, nodes.PowExpression, nodes.UnaryFunctionExpression,
    nodes.MaxExpression, nodes.MinExpression,
)  # fmt: skip


class FunctionReader:
    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._named: dict[int, Function] = {}

    def read(self, expression: Component) -> Function:
        """Expressions can be thousands deep, so this keeps its own stack of the sums that it is in."""
        stack, found = [self._sum(expression)], None
        while True:
            try:
                stack.append(self._sum(stack[-1].send(found)))  # type: ignore[arg-type]
                found = None
            except StopIteration as done:
                stack.pop()
                found = done.value
                if not stack:
                    return found

    def _sum(self, expression: Component) -> Generator[Component, Function, Function]:
        """Yields each expression that it needs as a `Function` of its own, and is sent that."""
        total, pending = Function(), [(1.0, expression)]
        terms, products = total.terms, total.products
        while pending:
            factor, node = pending.pop()
            if monomial := _monomial(node):
                coefficient, first, second = monomial
                self._columns.add(first)
                self._columns.add(second)
                pair = id(first), id(second)
                products[pair] = products.get(pair, 0.0) + factor * coefficient
            elif _is_free(node):
                self._columns.add(node)
                terms[id(node)] = terms.get(id(node), 0.0) + factor
            elif _is_constant(node):
                total.constant += factor * float(value(node)) if factor else 0.0
            elif (parts := _scaled_parts(node)) is not None:
                pending += [(factor * scale, part) for scale, part in reversed(parts)]
            elif node.is_named_expression_type():
                if id(node) not in self._named:
                    self._named[id(node)] = yield node.expr
                total.add(self._named[id(node)], factor)
            elif isinstance(node, _WITH_NUMERIC_ARGUMENTS):
                args = []
                for arg in node.args:
                    args.append((yield arg))
                total.add(_operated(node, args), factor)
            else:
                total.add(_operated(node, []), factor)
        if not math.isfinite(sum(chain([total.constant], terms.values(), products.values(), total.atoms.values()))):
            raise ValueError("a coefficient is not finite")
        return total.scaled(1.0) if 0 in terms.values() or 0 in products.values() else total


def _operated(node: Component, args: list[Function]) -> Function:
    name = node.getname()
    if args and all(f.is_constant for f in args):
        return Function(constant=float(node._apply_operation([f.constant for f in args])))
    if not args and is_fixed(node):
        return Function(constant=float(value(node)))
    if args:
        result = _OPERATIONS[name](*args) if name in _OPERATIONS else apply(name, *args)
    else:  # an external function or a condition, which equals no other term
        result = apply(f"unknown {id(node)}")
    for atom in result.atoms:
        atom.source = node if atom.source is None else atom.source
    return result


def starts_quadratic(expression: Component) -> bool:
    """Whether a look at its first terms shows a product of variables, so that reading it as linear would be wasted."""
    node = expression
    while node.__class__ is nodes.SumExpression and node.nargs():
        node = node.arg(0)
    if node.__class__ is nodes.PowExpression and _is_constant(node.args[1]):
        return bool(value(node.args[1], exception=False) == 2 and not is_fixed(node.args[0]))
    return node.__class__ is nodes.ProductExpression and not any(map(is_fixed, node.args))


def _monomial(node: Component) -> tuple[float, Component, Component] | None:
    """The coefficient and the free variables of x**2, x * y or c * x * y."""
    kind, coefficient = node.__class__, 1
    if kind is nodes.PowExpression and node.args[1].__class__ in native_numeric_types and node.args[1] == 2:
        first = second = node.args[0]
    elif kind is nodes.ProductExpression:
        first, second = node.args
        if first.__class__ is nodes.MonomialTermExpression:
            coefficient, first = first.args
    else:
        return None
    return (float(value(coefficient)), first, second) if _is_free(first) and _is_free(second) else None


def _scaled_parts(node: Component) -> list[tuple[float, Component]] | None:
    """The parts of a sum or of a multiple, each with its factor."""
    if isinstance(node, nodes.SumExpression):
        return [(1.0, part) for part in node.args]
    if isinstance(node, nodes.ProductExpression):
        for factor, part in (node.args, node.args[::-1]):
            if _is_constant(factor):
                return [(float(value(factor)), part)]
    elif isinstance(node, nodes.NegationExpression):
        return [(-1.0, node.args[0])]
    elif isinstance(node, nodes.DivisionExpression) and _is_constant(node.args[1]):
        return [(1 / float(value(node.args[1])), node.args[0])]
    elif isinstance(node, nodes.Expr_ifExpression) and is_fixed(node.args[0]):
        return [(1.0, node.args[1 if value(node.args[0]) else 2])]
    return None


def _is_free(node: Component) -> bool:
    return node.__class__ not in native_types and node.is_variable_type() and not node.fixed


def _is_constant(node: Component) -> bool:
    if node.__class__ in native_types or not node.is_potentially_variable():
        return True
    return bool(node.is_variable_type() and node.fixed)
