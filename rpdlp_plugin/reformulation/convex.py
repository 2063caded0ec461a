"""Constraints and objectives that are made of atoms, as cones and rows over added variables."""

import math
from collections.abc import Mapping

from rpdlp_plugin.model.inputs import INFINITE_BOUND
from rpdlp_plugin.reformulation.affine import Affine, Box, ConeRows
from rpdlp_plugin.reformulation.atoms import RULES
from rpdlp_plugin.reformulation.cone_forms import NewVariable
from rpdlp_plugin.reformulation.epigraph import Epigraph
from rpdlp_plugin.reformulation.functions import Function, log
from rpdlp_plugin.reformulation.quadratic import NotConvex, Quadratic, farther_slack
from rpdlp_plugin.reformulation.signs import span
from rpdlp_plugin.reformulation.squares import TooIndefinite, as_squares
from rpdlp_plugin.runtime.arrays import Vector

# Multiplying out (x - a)^2 makes an error of 1e-16 a^2, which from here on is the default tolerance.
FAR = 1e4


class ConvexConstraint(Epigraph):
    """lower <= body <= upper. Each side is one linear row, whose dual is the constraint's own."""

    def __init__(self, body: Function, lower: float, upper: float, box: Box, new_variable: NewVariable) -> None:
        super().__init__(RULES, box, new_variable)
        self._body, self._sides = body, list[tuple[int, float]]()
        self._bounds = {sign: bound for sign, bound in ((1.0, upper), (-1.0, lower)) if sign * bound < INFINITE_BOUND}
        for sign, bound in self._bounds.items():
            count = len(self.cones)
            try:
                self.require(self._slack_row(sign, bound))
                self._sides.append((sum(len(cone.rows) for cone in self.cones) - 1, sign))
            except NotConvex:
                del self.cones[count:]
                if len(self._bounds) == 1 or not sign * (span(body, box)[sign > 0] - bound) <= 0:
                    raise

    def _slack_row(self, sign: float, bound: float) -> Affine:
        if math.isinf(bound):
            return Affine({}, -1.0)
        excess = Function(constant=-bound).add(self._body).scaled(sign)
        coefficient, factors = Function(excess.terms, 0.0, excess.products, excess.atoms).factors()
        level = excess.constant
        if coefficient < 0 < level and len(factors) > 1 and min(factors.values()) > 0 and sum(factors.values()) > 1:
            # f = x y z is not concave, but its logarithm is. f - level and level log(f / level) agree to first order.
            excess = log(Function(constant=level).add(excess, -1).scaled(1 / level)).scaled(-level)
            next(iter(excess.atoms)).source = next(iter(self._body.atoms)).source
        return self.bound(excess, 1).times(-1)

    def dual(self, s: Vector, y: Vector) -> float:
        return -float(sum(sign * y[row] for row, sign in self._sides))

    def slack(self, x: Mapping[int, float]) -> float:
        return farther_slack(span(self._body, _Point(x))[0], self._bounds.values())  # type: ignore[arg-type]


class _Point:
    """A box that holds one point."""

    def __init__(self, x: Mapping[int, float]) -> None:
        self._x = x

    def __getitem__(self, key: int) -> tuple[float, float]:
        return self._x[key], self._x[key]


class ConvexObjective(Epigraph):
    """`quadratic`, with no squares left in it, stands for `body`. `sign` is 1 to minimise and -1 to maximise."""

    def __init__(self, body: Quadratic, atoms: Function, sign: float, box: Box, new_variable: NewVariable) -> None:
        super().__init__(RULES, box, new_variable)
        body = self._without_origin(body) if body.origin else body
        body = body._replace(linear=body.linear.plus(self.bound(atoms, sign)))
        if any(_is_far(row, self.box) for _, row in body.squares) and _is_convex_by_parts(body, sign):
            residuals = [(self._equal_to(row), weight) for weight, row in body.squares]
            body = Quadratic(body.linear, {**body.products, **{(key, key): weight for key, weight in residuals}})
        self.quadratic = body.multiplied_out() if body.squares else body

    def _equal_to(self, row: Affine) -> int:
        """The key of a new variable that is held equal to the row."""
        new = self.variable()
        self.cones.append(ConeRows("zero", [row.plus(new, -1)]))
        return next(iter(new.terms))

    def _without_origin(self, body: Quadratic) -> Quadratic:
        """`body` over a new variable for each x - origin."""
        new = {key: self._equal_to(Affine({key: 1.0}, -at)) for key, at in body.origin.items()}

        def renamed(row: Affine) -> Affine:
            return Affine({new.get(key, key): weight for key, weight in row.terms.items()}, row.constant)

        products = {(new.get(i, i), new.get(j, j)): weight for (i, j), weight in body.products.items()}
        return Quadratic(renamed(body.linear), products, [(weight, renamed(row)) for weight, row in body.squares])


def _is_far(row: Affine, box: Box) -> bool:
    """Whether the row's constant, or a term that the bounds keep from 0, is so large that its square loses digits."""
    sizes = (abs(weight) * max(box[key][0], -box[key][1]) for key, weight in row.terms.items())
    return max(abs(row.constant), *sizes) >= FAR * min(1.0, max(map(abs, row.terms.values())))


def _is_convex_by_parts(body: Quadratic, sign: float) -> bool:
    try:
        weights = [weight for weight, _ in body.squares] + as_squares(body.products, Affine({})).signs
    except TooIndefinite:
        return False
    return all(sign * weight > 0 for weight in weights)
