"""A product with its nested powers multiplied through, over bases that are not negative."""

import math

from rpdlp_plugin.reformulation.epigraph import Epigraph, UnknownCurvature
from rpdlp_plugin.reformulation.functions import Atom, Factors, Function, apply
from rpdlp_plugin.reformulation.signs import known_sign

# Exponents that should add or multiply to a whole number, such as 0.1 + 0.2 + 0.7, miss it by rounding.
_EXPONENT_NOISE = 1e-12


def whole_if_near(exponent: float) -> float:
    return float(round(exponent)) if abs(exponent - round(exponent)) <= _EXPONENT_NOISE else exponent


def nonnegative_factors(e: Epigraph, f: Function, with_norms: bool = False) -> tuple[float, Factors]:
    """The coefficient of f, and the power of each base. With `with_norms`, a sum of p-th powers is a norm to the p."""
    coefficient, factors, under_roots = _expanded(e, *f.factors(), with_norms)
    powers: Factors = {}
    for base, exponent in factors:
        powers[base] = whole_if_near(powers.get(base, 0.0) + exponent)
    for base in under_roots:
        if powers[base] == 0 or powers[base] >= 1:  # the cone of any other power has the root's domain
            e.require(e.bound(base, -1))
    return coefficient, {base: exponent for base, exponent in powers.items() if exponent}


# The coefficient, the bases with their powers, and the bases that are nonnegative only because a root is taken of them.
_Expansion = tuple[float, list[tuple[Function, float]], list[Function]]


def _expanded(e: Epigraph, coefficient: float, factors: Factors, with_norms: bool) -> _Expansion:
    powers, under_roots = [], []
    for base, exponent in factors.items():
        factor, more_powers, more_roots = _of_power(e, base, exponent, with_norms)
        coefficient *= factor
        powers += more_powers
        under_roots += more_roots
    return coefficient, powers, under_roots


def _of_power(e: Epigraph, base: Function, exponent: float, with_norms: bool) -> _Expansion:
    is_whole = exponent % 1 == 0
    if (absolute := base.only_atom("abs")) and (sign := known_sign(absolute.args[0], e.box)):
        base = absolute.args[0].scaled(sign)
    if (inner := base.factors())[1] != {base: 1.0}:
        try:
            coefficient, powers, under_roots = _expanded(e, *inner, with_norms)
            if coefficient > 0 or is_whole:
                return coefficient**exponent, [(f, p * exponent) for f, p in powers], under_roots
        except UnknownCurvature:
            pass  # the whole may have a sign that its factors lack
    if with_norms and (order := _order_of_norm(base)):
        return 1.0, [(Function(atoms={Atom("norm", (base,), (order,)): 1.0}), order * exponent)], []
    sign = known_sign(base, e.box)
    if sign > 0 or not is_whole:
        return 1.0, [(base, exponent)], [] if sign > 0 else [base]
    if sign < 0:
        return math.pow(-1, exponent), [(base.scaled(-1), exponent)], []
    if exponent % 2 == 0 and exponent > 0:
        return 1.0, [(apply("abs", base), exponent)], []
    raise UnknownCurvature(None, unsigned=base)


def _order_of_norm(f: Function) -> float | None:
    """The p for which f^(1/p) is likeliest to be convex (p > 1) or concave (p < 1): the degree that is nearest to 1."""
    if f.size < 2:
        return None
    degrees = [_degree(part) for part in f.summands() if part.products or part.atoms]
    degrees = [degree for degree in degrees if degree not in (0, 1)]
    return min(degrees, key=lambda degree: abs(degree - 1), default=None)


def _degree(f: Function) -> float:
    return sum(p * (1.0 if base == f else _degree(base)) for base, p in f.factors()[1].items())
