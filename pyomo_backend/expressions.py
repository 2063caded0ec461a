"""Read constraints and the objective as numbers, and gather the linear constraints into a sparse matrix."""

import math
from array import array
from itertools import accumulate, chain
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from pyomo.common.errors import InvalidValueError
from pyomo.core import value
from pyomo.repn.linear import LinearRepnVisitor

from pyomo_backend.components import Component
from pyomo_backend.functions import FunctionReader, starts_quadratic
from pyomo_backend.terms import Columns, read_linear, read_plain_sum
from rpdlp_plugin.reformulation.affine import Affine
from rpdlp_plugin.reformulation.convex import FAR
from rpdlp_plugin.reformulation.functions import Function
from rpdlp_plugin.reformulation.quadratic import Quadratic
from rpdlp_plugin.runtime.printable import printable

# What Pyomo raises on a parameter or fixed variable with no value, a NaN, a complex number or a division by zero.
EVALUATION_ERRORS = (ValueError, TypeError, ArithmeticError, InvalidValueError)


class Row(NamedTuple):
    """lower <= body <= upper. The body is the simplest of `Affine`, `Quadratic` and `Function` that it can be."""

    body: Any
    lower: float
    upper: float


class Reader:
    def __init__(self, columns: Columns) -> None:
        self._columns, self._functions = columns, FunctionReader(columns)
        self._visitor = LinearRepnVisitor({}, var_recorder=columns)

    def constraint(self, constraint: Component) -> Row:
        lower, expression, upper = bounded_expression(constraint)
        try:
            low = -math.inf if lower is None else float(value(lower))
            high = math.inf if upper is None else float(value(upper))
            if not starts_quadratic(expression) and (linear := read_linear(expression, self._visitor)) is not None:
                return Row(linear, low, high)
            if math.isnan(low) or math.isnan(high):
                raise ValueError("a bound is not a number")
            function = self._functions.read(expression)
            body, atoms = function.split()
        except EVALUATION_ERRORS as error:
            raise not_a_number("constraint", constraint, error) from error
        return Row(function if atoms.size else body if body.products or body.squares else body.linear, low, high)

    def objective(self, objective: Component) -> tuple[Quadratic, Function]:
        """Its terms of degree two at most, and its other atoms."""
        if objective.expr is None:
            raise ValueError(f"objective '{objective.name}' has no expression")
        try:
            if (linear := read_plain_sum(objective.expr, self._columns)) is None:
                return self._functions.read(objective.expr).split(FAR)
            if not math.isfinite(sum(linear.terms.values())):
                raise ValueError("a coefficient is not finite")
            return Quadratic(linear, {}), Function()
        except EVALUATION_ERRORS as error:
            raise not_a_number("objective", objective, error) from error


def linear_matrix(bodies: list[Affine], position: dict[int, int]) -> sp.csc_array:
    terms = [body.terms for body in bodies]
    starts = array("q", accumulate(map(len, terms), initial=0))
    indices = np.fromiter(map(position.__getitem__, chain.from_iterable(terms)), np.int64, starts[-1])
    values = np.fromiter(chain.from_iterable(map(dict.values, terms)), float, starts[-1])
    matrix = sp.csr_array((values, indices, starts), (len(bodies), len(position)))
    matrix.eliminate_zeros()
    return matrix.tocsc()


def bounded_expression(constraint: Component) -> tuple[Component, Component, Component]:
    if hasattr(constraint, "template_expr"):
        _ = constraint.expr  # reading it turns a templatized row into an ordinary one
    lower, body, upper = constraint.to_bounded_expression()
    if body is None:
        raise ValueError(printable(f"constraint '{constraint.name}' has no body"))
    return lower, body, upper


def not_a_number(kind: str, component: Component, error: Exception) -> ValueError:
    name = printable(component.name)
    return ValueError(f"{kind} '{name}' holds a value that is missing or not a finite number: {error}")
