"""Gather the terms of constraints and of the objective into sparse arrays."""

import math
from array import array

import numpy as np
import scipy.sparse as sp
from pyomo.common.errors import InvalidValueError
from pyomo.core import value
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.quadratic import QuadraticRepnVisitor

from pyomo_backend.components import Component, UnsupportedModelError
from pyomo_backend.quadratics import starts_quadratic
from pyomo_backend.terms import Columns, read_terms
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.printable import printable

# What Pyomo raises on a parameter or fixed variable with no value, a NaN, a complex number or a division by zero.
EVALUATION_ERRORS = (ValueError, TypeError, ArithmeticError, InvalidValueError)


class Rows:
    """Rows lower <= constant + terms <= upper, each with the constraint it came from."""

    def __init__(self, columns: Columns) -> None:
        self.owners: list[Component] = []
        self.lower = array("d")
        self.upper = array("d")
        self.constants = array("d")
        self._starts = [0]
        self._variable_ids: list[int] = []
        self._coefficients = array("d")
        self._visitor = LinearRepnVisitor({}, var_recorder=columns)

    def add_if_linear(self, constraint: Component) -> bool:
        lower, body, upper = bounded_expression(constraint)
        try:
            if starts_quadratic(body) or (terms := read_terms(body, self._visitor)).has_higher_terms:
                return False
            self.add(constraint, terms.linear, terms.constant, *numeric_bounds(lower, upper))
        except EVALUATION_ERRORS as error:
            raise not_a_number("constraint", constraint, error) from error
        return True

    def add(self, owner: Component, terms: dict[int, float], constant: float, lower: float, upper: float) -> None:
        self._coefficients.extend(terms.values())
        self.constants.append(_finite(constant))
        self.lower.append(lower)
        self.upper.append(upper)
        self._variable_ids.extend(terms)
        self._starts.append(len(self._variable_ids))
        self.owners.append(owner)

    def matrix(self, position: dict[int, int]) -> sp.csr_array:
        indices = np.fromiter(map(position.__getitem__, self._variable_ids), np.int64, len(self._variable_ids))
        matrix = sp.csr_array((np.array(self._coefficients), indices, self._starts), (len(self.owners), len(position)))
        matrix.eliminate_zeros()
        return matrix


class Cost:
    """The terms of an objective, or of none."""

    def __init__(self, objective: Component | None, columns: Columns) -> None:
        if objective is not None and objective.expr is None:
            raise ValueError(f"objective '{objective.name}' has no expression")
        try:
            visitor = QuadraticRepnVisitor({}, var_recorder=columns)
            self._terms = read_terms(0 if objective is None else objective.expr, visitor)
            self._linear = array("d", self._terms.linear.values())
            self._quadratic = array("d", (self._terms.quadratic or {}).values())
            self.offset = _finite(self._terms.constant)
            if not (np.isfinite(self._linear).all() and np.isfinite(self._quadratic).all()):
                raise ValueError("a coefficient is not finite")
        except EVALUATION_ERRORS as error:
            raise not_a_number("objective", objective, error) from error
        if objective is not None and self._terms.has_higher_terms:
            raise UnsupportedModelError(f"objective '{objective.name}' is neither linear nor quadratic")

    def vector(self, position: dict[int, int]) -> Vector:
        c = np.zeros(len(position))
        c[np.fromiter(map(position.__getitem__, self._terms.linear), np.intp, len(self._linear))] = self._linear
        return c

    def hessian(self, position: dict[int, int]) -> sp.csr_array | None:
        if not self._terms.quadratic:
            return None
        rows, cols = np.array([(position[i], position[j]) for i, j in self._terms.quadratic]).T
        # Pyomo gives the monomials of x'Qx, and x'Qx = x'(Q + Q')x / 2.
        monomials = sp.csr_array((np.asarray(self._quadratic), (rows, cols)), (len(position), len(position)))
        return monomials + monomials.T


def bounded_expression(constraint: Component) -> tuple[Component, Component, Component]:
    if hasattr(constraint, "template_expr"):
        _ = constraint.expr  # reading it turns a templatized row into an ordinary one
    lower, body, upper = constraint.to_bounded_expression()
    if body is None:
        raise ValueError(printable(f"constraint '{constraint.name}' has no body"))
    return lower, body, upper


def numeric_bounds(lower: Component, upper: Component) -> tuple[float, float]:
    return -math.inf if lower is None else float(value(lower)), math.inf if upper is None else float(value(upper))


def _finite(constant: float) -> float:
    if not math.isfinite(constant):
        raise ValueError(f"its constant term is {constant}")
    return float(constant)


def not_a_number(kind: str, component: Component, error: Exception) -> ValueError:
    name = printable(component.name)
    return ValueError(f"{kind} '{name}' holds a value that is missing or not a finite number: {error}")
