"""A convex quadratic constraint as cones, and its dual from theirs.

Each side of the constraint, q(x) <= 0, becomes rows s with s[0] >= |s[1:]| and q = |s[1:]|^2 - s[0]^2. Where s[0] and
s[1] could grow so large that rounding takes their difference, a power cone holds their sum and difference instead.
"""

import math
from collections import ChainMap, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.model.inputs import INFINITE_BOUND
from rpdlp_plugin.reformulation import cone_forms
from rpdlp_plugin.reformulation.affine import Affine, Box, ConeRows
from rpdlp_plugin.reformulation.squares import Products, Squares, TooIndefinite, as_squares
from rpdlp_plugin.runtime.arrays import Vector

# The share of its parts that a sum which should be zero may keep.
CANCELLED, _LAST_BITS = 1e-12, 1e-15
# A cone is met to a share of its rows' size. Completing the squares may make that so many times the constraint's own.
_MOST_SWELLING = 100.0
# The square of this, times the rounding of a float, is about the default tolerance.
_MOST_IMBALANCE = 1e4
_WRONG_CURVATURE = "its quadratic terms curve the wrong way"


class Unfit(ValueError):
    """The end of a sentence that begins with the constraint's name, which only the caller knows."""

    def words(self, name_of: Callable[[int], str]) -> str:
        return str(self)


class NotConvex(Unfit):
    def __init__(self, reason: str) -> None:
        super().__init__(f"is not convex: {reason}")


class UnknownSign(NotConvex):
    """The constraint is a cone and its mirror image, and no bound on the variables `keys` rules one out."""

    def __init__(self, keys: Sequence[int]) -> None:
        super().__init__("it holds on two opposite cones")
        self.keys = keys

    def words(self, name_of: Callable[[int], str]) -> str:
        return f"{self}. Choose one by bounding the sign of {listed(self.keys, name_of)}, as with a lower bound of 0"


def listed(keys: Sequence[int], name_of: Callable[[int], str]) -> str:
    return " and ".join(f"'{name_of(key)}'" for key in keys[:3]) + (" and others" if keys[3:] else "")


def rounding_note(dropped: float) -> str:
    """The end of a sentence that begins with the name of a constraint whose `dropped` is not 0."""
    return (
        f"curves the wrong way by an eigenvalue of {dropped:.1e} of the largest, "
        "which was taken for rounding in the data and set to zero"
    )


class Quadratic(NamedTuple):
    """`linear`, plus each coefficient in `products` times x[i] x[j], plus each weight in `squares` times its row^2.

    Squares that were written as such are kept so: multiplying them out loses sparsity, and half of the digits. For the
    same reason, every part may be a function of x - `origin` and not of x.
    """

    linear: Affine
    products: Products
    squares: Sequence[tuple[float, Affine]] = ()
    origin: Mapping[int, float] = {}

    def at(self, x: Mapping[int, float]) -> float:
        if self.origin:
            x = ChainMap({key: x[key] - at for key, at in self.origin.items()}, x)  # type: ignore[arg-type]
        products = sum(value * x[i] * x[j] for (i, j), value in self.products.items())
        return self.linear.at(x) + products + sum(weight * row.at(x) ** 2 for weight, row in self.squares)

    def is_finite(self) -> bool:
        rows = [self.linear, *(row for _, row in self.squares)]
        numbers = [self.products.values(), *(row.terms.values() for row in rows), (row.constant for row in rows)]
        return all(map(math.isfinite, chain(*numbers, (weight for weight, _ in self.squares))))

    def multiplied_out(self) -> "Quadratic":
        products, terms = defaultdict(float, self.products), defaultdict(float, self.linear.terms)
        for weight, row in self.squares:
            for i, first in row.terms.items():
                terms[i] += 2 * weight * first * row.constant
                for j, second in row.terms.items():
                    products[i, j] += weight * first * second
        constant = self.linear.constant + sum(weight * row.constant**2 for weight, row in self.squares)
        return Quadratic(Affine(dict(terms), constant), dict(products), (), self.origin)


class _Side(NamedTuple):
    """`sign` is 1 for the upper bound and -1 for the lower. `width` is s[0] - s[1], where that is a constant.

    With `is_product`, the first two rows are s[0] + s[1] and s[0] - s[1].
    """

    sign: float
    rows: list[Affine]
    width: float | None = None
    is_product: bool = False


class QuadraticConstraint:
    """lower <= body <= upper, for variables that lie in `box`. A side that holds everywhere gets no cone.

    `dropped` is the largest eigenvalue that was taken for rounding in the data, as a share of the greatest.
    """

    def __init__(
        self, body: Quadratic, lower: float, upper: float, box: Box, new_variable: cone_forms.NewVariable
    ) -> None:
        self.body, self.dropped = body, 0.0
        self.lower = -math.inf if lower <= -INFINITE_BOUND else lower
        self.upper = math.inf if upper >= INFINITE_BOUND else upper
        if body.origin:
            moved = {key: (box[key][0] - at, box[key][1] - at) for key, at in body.origin.items()}
            box = ChainMap(moved, box)  # type: ignore[arg-type]
        try:
            sides = self._sides(body, box)
        except NotConvex:
            if not body.squares:
                raise
            sides = self._sides(body.multiplied_out(), box)  # squares of both signs may cancel
        self.cones: list[ConeRows] = []
        self._starts: list[tuple[int, _Side]] = []
        for side in sides:
            self._starts.append((sum(len(cone.rows) for cone in self.cones), side._replace(rows=[])))
            rows = [row.moved(body.origin, -1) for row in side.rows]
            if side.is_product:
                self.cones += cone_forms.power(rows[:2], [1.0, 1.0], rows[2:], new_variable)
            else:
                self.cones.append(ConeRows("soc", rows))

    def dual(self, s: Vector, y: Vector) -> float:
        """d(objective)/d(bound), from the values and duals of the cones' rows."""
        total = 0.0
        for start, (sign, _, width, is_product) in self._starts:
            if width:  # the bound enters the rows linearly, so this is as accurate as y is feasible
                total -= sign * (y[start] if is_product else (y[start] + y[start + 1]) / 2) / width
            else:
                total += sign * squared_dual(s[start], y[start])
        return float(total)

    def weight(self, ray: Vector) -> float:
        """The constraint's part in a Farkas ray on its cones' rows, signed like `dual`."""
        return -float(sum(side.sign * ray[start] for start, side in self._starts))

    def slack(self, x: Mapping[int, float]) -> float:
        return farther_slack(self.body.at(x), (self.lower, self.upper))

    def _sides(self, body: Quadratic, box: Box) -> list[_Side]:
        bounds = [(sign, bound) for sign, bound in ((1.0, self.upper), (-1.0, self.lower)) if sign * bound < math.inf]
        try:
            with np.errstate(over="raise"):
                squares = as_squares(body.products, body.linear) if bounds else Squares([], [], body.linear)
                if squares.dropped:
                    exact = as_squares(body.products, _without_origins_rounding(body), may_round=False)
                    squares = exact if any(_is_narrow_cone(body, exact, *side) for side in bounds) else squares
            written = {key for _, row in body.squares for key in row.terms}
            if len(set(squares.signs)) > 1 and any(not written.isdisjoint(pair) for pair in body.products):
                raise NotConvex(_WRONG_CURVATURE)  # the parts cancel each other, so they are better multiplied out
            self.dropped = squares.dropped
            return [side for sign, bound in bounds if (side := _side(body, squares, sign, bound, box))]
        except ArithmeticError:
            raise Unfit("has numbers too large for their squares to be taken") from None
        except TooIndefinite:
            raise NotConvex(_WRONG_CURVATURE) from None
        except NotConvex:
            if len(bounds) == 2:
                kind = "an equation" if self.lower == self.upper else "bounded on both sides"
                raise NotConvex(f"it is quadratic and {kind}") from None
            raise


def farther_slack(value: float, bounds: Iterable[float]) -> float:
    """Bound less value, for the farther finite bound."""
    return max((bound - value for bound in bounds if math.isfinite(bound)), key=abs, default=math.inf)


def rows_of_norm(body: Quadratic) -> tuple[list[Affine], float]:
    """Rows whose squares add up to `body`, and the eigenvalue that was dropped for that."""
    try:
        squares = as_squares(body.products, body.linear)
    except TooIndefinite:
        raise NotConvex(_WRONG_CURVATURE) from None
    signed, (terms, constant) = _signed_rows(body, squares), squares.rest
    if terms or constant < -_noise(squares) or any(weight < 0 for weight, _ in signed):
        if body.squares:
            return rows_of_norm(body.multiplied_out())
        raise NotConvex(_WRONG_CURVATURE)
    last = [Affine({}, math.sqrt(constant))] if constant > _noise(squares) else []
    return [row.moved(body.origin, -1) for _, row in signed] + last, squares.dropped


def _signed_rows(body: Quadratic, squares: Squares) -> list[tuple[float, Affine]]:
    """The rows that are squared, with a number of each square's sign: first as they were written, then the others."""
    written = [(weight, row.times(math.sqrt(abs(weight)))) for weight, row in body.squares]
    return [*written, *zip(squares.signs, squares.rows, strict=True)]


def _noise(squares: Squares) -> float:
    return CANCELLED * sum(row.constant**2 for row in squares.rows) + squares.noise


def _without_origins_rounding(body: Quadratic) -> Affine:
    """The linear part, without what it only has because the origin's last bit is off."""
    far, (terms, constant) = max(map(abs, body.origin.values()), default=0.0), body.linear
    slope = _LAST_BITS * far * sum(map(abs, body.products.values()))
    kept = {key: value for key, value in terms.items() if abs(value) > slope}
    return Affine(kept, constant if abs(constant) > _LAST_BITS * far * slope else 0.0)


def _is_narrow_cone(body: Quadratic, squares: Squares, sign: float, bound: float) -> bool:
    """Whether a slight negative eigenvalue is the axis of a cone, or of a hyperboloid within one.

    One that comes from rounded data is not alone, or leaves a set that is not convex, or puts the apex far away.
    """
    gap, noise = sign * (squares.rest.constant - bound), _noise(squares)
    is_alone = sum(sign * weight < 0 for weight, _ in _signed_rows(body, squares)) == 1 and not squares.rest.terms
    return is_alone and -noise <= gap <= noise + _MOST_SWELLING * abs(body.linear.constant - bound)


def squared_dual(head: float, head_dual: float) -> float:
    """The multiplier of |s[1:]|^2 - s[0]^2 <= 0, from y = dual * gradient. At the apex the gradient vanishes."""
    if head > 0:
        return float(-head_dual / (2 * head))
    return math.copysign(math.inf, -head_dual) if head_dual else 0.0


def _side(body: Quadratic, squares: Squares, sign: float, bound: float, box: Box) -> _Side | None:
    """The cone of sign * (body - bound) <= 0."""
    if math.isinf(bound):
        return _Side(sign, [Affine({}, -1.0)])
    signed, noise = _signed_rows(body, squares), _noise(squares)
    plus, minus = ([row for weight, row in signed if side * weight > 0] for side in (sign, -sign))
    given, rest = (Affine(part.terms, part.constant - bound).times(sign) for part in (body.linear, squares.rest))
    if not plus and not rest.terms and rest.constant <= noise:
        return None
    if minus:
        if len(minus) > 1 or rest.terms or rest.constant < -noise:
            raise NotConvex(_WRONG_CURVATURE)
        gap = math.sqrt(rest.constant) if rest.constant > squares.noise else 0.0
        return _Side(sign, _one_of_two_cones(minus[0], plus, gap, box))
    if not rest.terms and -rest.constant <= _MOST_SWELLING * _size(given, box):
        radius = 0.0 if 0 < rest.constant <= noise else math.copysign(math.sqrt(abs(rest.constant)), -rest.constant)
        return _Side(sign, [Affine({}, radius), *plus])
    if abs(rest.constant) <= abs(given.constant):
        return _rotated(sign, rest.times(-1), plus, box, abs(rest.constant))
    # The squares are better left as they were. An ellipsoid then passes near the origin, and the optimum may lie there
    # or, if the bounds let it, on the far side.
    far = 0.0 if rest.terms else min(-rest.constant, -given.span(box)[0])
    plus = [row for weight, row in signed[: len(body.squares)] if weight] + [Affine(row.terms) for row in squares.rows]
    near = abs(given.constant)
    return _rotated(sign, given.times(-1), plus, box, math.sqrt(near) * math.sqrt(max(near, far)))


def _size(linear: Affine, box: Box) -> float:
    """What a violation is to be measured against: the constant, or else the most that the terms can be."""
    return abs(linear.constant) or max(map(abs, linear.span(box)))


def _rotated(sign: float, bound: Affine, tail: list[Affine], box: Box, usual_bound: float) -> _Side:
    """|tail|^2 <= (bound / width) * width. The two factors are alike if `width` is about |tail| at the optimum."""
    width = math.sqrt(usual_bound or max(map(abs, bound.terms.values())))
    spans = [row.span(box) for row in tail]
    smallest = math.hypot(*(max(low, -high, 0.0) for low, high in spans))
    most = min(math.hypot(*(max(-low, high) for low, high in spans)), math.sqrt(max(bound.span(box)[1], 0.0)))
    if smallest < math.inf:
        width = max(min(width, most), smallest) or width
    if most > _MOST_IMBALANCE * width:
        return _Side(sign, [bound.times(1 / width), Affine({}, width), *tail], width, is_product=True)
    terms, constant = bound.times(0.5 / width)
    return _Side(sign, [Affine(terms, constant + width / 2), Affine(terms, constant - width / 2), *tail], width)


def _one_of_two_cones(head: Affine, tail: list[Affine], gap: float, box: Box) -> list[Affine]:
    """|head| >= |(tail, gap)|, where the bounds leave `head` one sign."""
    factors: list[Affine] = []
    partners = [row for row in tail if row.terms.keys() == head.terms.keys()]
    if len(partners) == 1:  # head^2 - partner^2 is a product uv, and u and v have the sign of head
        u, v = factors = [_without_noise(head, partners[0], side) for side in (1.0, -1.0)]
        head, tail = u.plus(v).times(0.5), [u.plus(v, -1).times(0.5), *(row for row in tail if row is not partners[0])]
    for side in (1.0, -1.0):
        lowest, *lows = (least(row.times(side), box) for row in (head, *factors))
        by_factors = lows and (min(lows) >= 0 or max(lows) > 0 or (gap > 0 and max(lows) >= 0))
        if lowest >= 0 or lowest > -gap or by_factors:
            return [head.times(side), *tail, *([Affine({}, gap)] if gap else [])]
    raise UnknownSign(list(head.terms))


def _without_noise(first: Affine, second: Affine, factor: float) -> Affine:
    terms, constant = first.plus(second, factor)
    kept = {key: value for key, value in terms.items() if abs(value) > CANCELLED * abs(first.terms[key])}
    return Affine(kept, constant if abs(constant) > CANCELLED * abs(first.constant) else 0.0)


def least(row: Affine, box: Box) -> float:
    """The row's least value in the box, or 0 if that is only what rounding leaves of its constant."""
    value = row.span(box)[0]
    return 0.0 if abs(value) <= CANCELLED * abs(row.constant) else value
