"""A product with its nested powers multiplied through, over bases that are not negative."""

import math

from rpdlp_plugin.reformulation.epigraph import Epigraph, UnknownCurvature
from rpdlp_plugin.reformulation.functions import Atom, Factors, Function, apply
from rpdlp_plugin.reformulation.signs import known_sign

# Exponents that should add or multiply to a whole number, such as 0.1 + 0.2 + 0.7, miss it by rounding.
_EXPONENT_NOISE = 1e-12


def whole_if_near(exponent: float) -> float:
    return float(round(exponent)) if abs(exponent - round(exponent)) <= _EXPONENT_NOISE else exponent


def nonnegative_factors(e: Epigraph, f: Function, in_groups: bool = False) -> tuple[float, Factors]:
    """The coefficient of f, and the power of each base.

    With `in_groups`, a sum of p-th powers is a norm to the p, and a product that curves as a whole stays one base.
    """
    coefficient, factors, under_roots = _expanded(e, *f.factors(), in_groups)
    powers: Factors = {}
    for base, exponent in factors:
        powers[base] = whole_if_near(powers.get(base, 0.0) + exponent)
    for base in under_roots:
        if powers[base] == 0 or powers[base] >= 1:  # the cone of any other power has the root's domain
            e.require(e.bound(base, -1))
    return coefficient, {base: exponent for base, exponent in powers.items() if exponent}


# The coefficient, the bases with their powers, and the bases that are nonnegative only because a root is taken of them.
_Expansion = tuple[float, list[tuple[Function, float]], list[Function]]


def _expanded(e: Epigraph, coefficient: float, factors: Factors, in_groups: bool) -> _Expansion:
    powers, under_roots = [], []
    for base, exponent in factors.items():
        factor, more_powers, more_roots = _of_power(e, base, exponent, in_groups)
        coefficient *= factor
        powers += more_powers
        under_roots += more_roots
    return coefficient, powers, under_roots


def _of_power(e: Epigraph, base: Function, exponent: float, in_groups: bool) -> _Expansion:
    is_whole = exponent % 1 == 0
    if (absolute := base.only_atom("abs")) and (sign := known_sign(absolute.args[0], e.box)):
        base = absolute.args[0].scaled(sign)
    if (inner := base.factors())[1] != {base: 1.0}:
        try:
            coefficient, powers, under_roots = _expanded(e, *inner, in_groups)
            if (coefficient > 0 or is_whole) and not (in_groups and _is_better_whole(e, base, powers)):
                return coefficient**exponent, [(f, p * exponent) for f, p in powers], under_roots
        except UnknownCurvature:
            pass  # the whole may have a sign that its factors lack
    if in_groups and (norm := _as_norm(e, base, exponent)):
        return 1.0, [(norm[0], norm[1] * exponent)], []
    sign = known_sign(base, e.box)
    if sign > 0 or not is_whole:
        return 1.0, [(base, exponent)], [] if sign > 0 else [base]
    if sign < 0:
        return math.pow(-1, exponent), [(base.scaled(-1), exponent)], []
    if exponent % 2 == 0 and exponent > 0:
        return 1.0, [(apply("abs", base), exponent)], []
    raise UnknownCurvature(None, unsigned=base)


def _is_better_whole(e: Epigraph, base: Function, powers: list[tuple[Function, float]]) -> bool:
    """Whether the base has a curvature that its factors do not show, as x / (1 + x) has."""
    if len(powers) == 1 or all(p > 0 and e.can_bound(f, -1) for f, p in powers):
        return False
    return e.can_bound(base, -1) or e.can_bound(base, 1)


def _as_norm(e: Epigraph, f: Function, exponent: float) -> tuple[Function, float] | None:
    """f^(1/p) and p, for a p that makes it convex (p > 1) or concave (p < 1), if f is a sum of powers."""
    if f.size < 2 or f.is_affine:
        return None
    degrees = [_degree(part) for part in f.summands() if part.products or part.atoms]
    written, least = whole_if_near(1 / exponent), min((degree for degree in degrees if degree > 1), default=1.0)
    orders = [
        written if written > least > 1 else 1.0,  # a term that is itself a norm has more than its degree shows
        least,
        max((degree for degree in degrees if 0 < degree < 1), default=1.0),
        min((degree for degree in degrees if degree < 0), default=1.0),
        written,
    ]
    for order in orders:
        norm = Function(atoms={Atom("norm", (f,), (order,)): 1.0})
        if order != 1 and e.can_bound(norm, 1 if order > 1 else -1):
            return norm, order
    return None


def _degree(f: Function) -> float:
    return sum(p * (1.0 if base == f else _degree(base)) for base, p in f.factors()[1].items())
