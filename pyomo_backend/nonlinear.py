"""The constraints that are not linear: read with the others, and turned into cones once the bounds are known."""

import math
from collections.abc import Iterator

from pyomo_backend.components import Component, UnsupportedModelError
from pyomo_backend.cones import ConicForm, cone_variables, kernel_cone
from pyomo_backend.expressions import EVALUATION_ERRORS, Rows, bounded_expression, not_a_number, numeric_bounds
from pyomo_backend.quadratics import QuadraticReader
from pyomo_backend.terms import Columns
from rpdlp_plugin.reformulation.affine import Affine, Box
from rpdlp_plugin.reformulation.quadratic import Quadratic, QuadraticConstraint, Unfit


class Nonlinear:
    """`added` has the keys of the variables that the cones need besides the model's own."""

    def __init__(self, columns: Columns) -> None:
        self.added: list[int] = []
        self.quadratics: list[tuple[Component, Quadratic, float, float]] = []
        self._columns, self._reader = columns, QuadraticReader(columns)
        self._cones: list[tuple[Component, ConicForm]] = []

    def add_cone(self, cone: Component) -> None:
        try:
            members = [self._member(variable) for variable in cone_variables(cone)]
        except EVALUATION_ERRORS as error:
            raise not_a_number("constraint", cone, error) from error
        self._cones.append((cone, kernel_cone(cone, members, self._new_variable)))

    def add_quadratic(self, constraint: Component, rows: Rows) -> None:
        """One whose quadratic terms cancel, or have coefficients of 0, goes to `rows`."""
        lower, expression, upper = bounded_expression(constraint)
        try:
            body, (low, high) = self._reader.read(expression), numeric_bounds(lower, upper)
            if (body is not None and not body.is_finite()) or math.isnan(low) or math.isnan(high):
                raise ValueError("a coefficient or a bound is not finite")
        except EVALUATION_ERRORS as error:
            raise not_a_number("constraint", constraint, error) from error
        if body is None:
            raise UnsupportedModelError(
                f"constraint '{constraint.name}' is not linear or quadratic: RPDLP takes linear and convex quadratic "
                "constraints, and the cones of pyomo.kernel.conic"
            )
        if body.products or body.squares:
            self.quadratics.append((constraint, body, low, high))
        else:
            rows.add(constraint, *body.linear, low, high)

    def forms(self, box: Box) -> Iterator[tuple[Component, ConicForm]]:
        yield from self._cones
        for constraint, body, lower, upper in self.quadratics:
            try:
                yield constraint, QuadraticConstraint(body, lower, upper, box, self._new_variable)
            except Unfit as error:
                words = error.words(lambda key: self._columns.var_map[key].name)
                raise UnsupportedModelError(f"constraint '{constraint.name}' {words}") from None

    def _member(self, variable: Component) -> Affine:
        if variable.fixed:
            return Affine({}, float(variable.value))
        self._columns.add(variable)
        return Affine({id(variable): 1.0})

    def _new_variable(self) -> Affine:
        self.added.append(-1 - len(self.added))  # no `id` is negative
        return Affine({self.added[-1]: 1.0})
