"""The rules by which each atom becomes cones. `RULES` lists them in the order in which they are tried."""

import math
from functools import partial

from rpdlp_plugin.reformulation import cone_forms
from rpdlp_plugin.reformulation.affine import Affine, ConeRows
from rpdlp_plugin.reformulation.epigraph import Epigraph, Rule, scale_and_atom
from rpdlp_plugin.reformulation.factors import nonnegative_factors, whole_if_near
from rpdlp_plugin.reformulation.functions import (
    Atom,
    Function,
    apply,
    distributed,
    log,
    over,
    power,
    product,
    times,
    total,
)
from rpdlp_plugin.reformulation.quadratic import CANCELLED, rows_of_norm
from rpdlp_plugin.reformulation.signs import known_sign

_ONE = Affine({}, 1.0)


def _exp(e: Epigraph, atom: Atom, sign: float) -> Affine | None:
    if sign < 0:
        return None
    t, exponent = e.variable(), e.bound(atom.args[0], 1)
    e.cones.append(cone_forms.exponential(t, _ONE, exponent))
    return t


def _log(e: Epigraph, atom: Atom, sign: float) -> Affine | None:
    if sign > 0:
        return None
    t, argument = e.variable(), e.bound(atom.args[0], -1)
    e.cones.append(cone_forms.exponential(argument, _ONE, t))
    return t


def _log_of_product(e: Epigraph, atom: Atom, sign: float) -> Affine | None:
    """log(c f^p g^q) = log c + p log f + q log g, and log exp f = f."""
    if inner := atom.args[0].only_atom("exp"):
        return e.bound(inner.args[0], sign)
    coefficient, factors = nonnegative_factors(e, atom.args[0])
    if coefficient <= 0 or factors == {atom.args[0]: 1.0}:
        return None
    logs = total(log(base).scaled(exponent) for base, exponent in factors.items())
    return e.bound(logs.add(Function(constant=math.log(coefficient))), sign)


def _log_sum_exp(e: Epigraph, atom: Atom, sign: float) -> Affine | None:
    """t >= log(sum of f) is 1 >= sum of exp(log f - t), for any terms f whose logarithms are convex."""
    (f,) = atom.args
    if sign < 0 or f.size < 2 or f.constant < 0:
        return None
    t = e.variable()
    shares = total(apply("exp", log(part).add(Function(*t), -1)) for part in f.summands())
    e.require(_ONE.plus(e.bound(shares, 1), -1))
    return t


def _log_of_fraction(e: Epigraph, atom: Atom, sign: float) -> Affine | None:
    """log(1 - f / g) = log((g - f) / g), as in the likelihood of a logistic model."""
    (f,) = atom.args
    denominators = {base for part in f.summands() for base, p in part.factors()[1].items() if p == -1}
    if f.size < 2 or len(denominators) != 1:
        return None
    (g,) = denominators
    return e.bound(log(over(distributed(f, g), g)), sign)


def _abs(e: Epigraph, atom: Atom, sign: float) -> Affine | None:
    (f,) = atom.args
    side = known_sign(f, e.box)
    return e.bound(f.scaled(side) if side else apply("max", f, f.scaled(-1)), sign)


def _max(e: Epigraph, atom: Atom, sign: float) -> Affine | None:
    if sign < 0:
        return None
    t = e.variable()
    for f in atom.args:
        e.require(t.plus(e.bound(f, 1), -1))
    return t


def _powers(e: Epigraph, atom: Atom, sign: float, in_groups: bool = False) -> Affine | None:
    """A product of powers is concave if they are positive and add up to 1 at most. It is convex if all are negative,
    or if all but one are and they add up to 1 at least. Either way it is a weighted geometric mean above a number.
    """
    coefficient, factors = nonnegative_factors(e, Function(atoms={atom: 1.0}), in_groups)
    if list(factors.values()) in ([], [1]):
        return e.bound(product(factors, coefficient), sign)
    t, degree = e.variable(), whole_if_near(sum(factors.values()))
    above = [base for base, exponent in factors.items() if exponent > 0]
    if sign * coefficient < 0 and len(above) == len(factors) and degree <= 1:
        means, number = [(_ONE, 1 - degree)], t
    elif sign * coefficient > 0 and not above:
        means, number = [(t, 1.0)], _ONE
    elif sign * coefficient > 0 and len(above) == 1 and degree >= 1:
        means, number = [(t, 1.0), (_ONE, degree - 1)], _magnitude(e, above[0])
        del factors[above[0]]
    else:
        return None
    means += [(e.bound(base, -1), abs(exponent)) for base, exponent in factors.items()]
    bases, weights = zip(*(pair for pair in means if pair[1]), strict=True)
    e.cones += cone_forms.power(bases, weights, [number], e.variable)
    return t.times(coefficient)


def _magnitude(e: Epigraph, f: Function) -> Affine:
    """A row whose absolute value is at least f, for a cone that takes the absolute value itself."""
    absolute = f.only_atom("abs")
    return absolute.args[0].affine if absolute and absolute.args[0].is_affine else e.bound(f, 1)


def _norm(e: Epigraph, atom: Atom, sign: float) -> Affine | None:
    """f^(1/p), where f is a sum of p-th powers. How it compares with t > 0 shows in f t^(1-p) against t."""
    (f,), (order,) = atom.args, atom.powers
    if sign * (order - 1) < 0:
        return None
    t = e.variable(least=0.0)
    if order == 2:
        quadratic, rest = f.split()
        rows, dropped = rows_of_norm(quadratic)
        rows += [e.bound(power(part, 0.5), 1) for part in rest.summands()]
        e.cones.append(ConeRows("soc", [t, *rows]))
        e.dropped = max(e.dropped, dropped)
    else:
        side = -1.0 if 0 < order < 1 else 1.0
        shares = e.bound(distributed(f, power(Function(*t), 1 - order)), side)
        e.require(t.plus(shares, -1).times(side))
    return t


def _perspective(e: Epigraph, atom: Atom, sign: float) -> Affine | None:
    """a exp(h / a), a log(a / h) and a log(h / a), for an affine a >= 0. So x log x is the second, with h = 1."""
    if (found := scale_and_atom(atom)) is None:
        return None
    scale, inner = found
    side = known_sign(scale, e.box)
    a, sign, (g,), t = scale.scaled(side or 1.0), sign * (side or 1.0), inner.args, e.variable()
    h = over(a, g) if inner.kind == "log" and sign > 0 else times(a, g)
    if inner.kind == "exp" and side and sign > 0:
        e.cones.append(cone_forms.exponential(t, a.affine, e.bound(h, 1)))
    elif inner.kind == "log" and (side or known_sign(h, e.box) > 0):  # g > 0, so a has the sign of h
        e.cones.append(cone_forms.exponential(e.bound(h, -1), a.affine, t.times(-sign)))
        e.positive += [key for key, weight in a.terms.items() if a.size == 1 and weight > 0]
    else:
        return None
    return t.times(side or 1.0)


def _exp_of_log(e: Epigraph, atom: Atom, sign: float) -> Affine | None:
    """A product is convex if its logarithm is, as exp(x) exp(y) and exp(x) / y are."""
    coefficient, factors = nonnegative_factors(e, Function(atoms={atom: 1.0}))
    logs = total(log(base).scaled(exponent) for base, exponent in factors.items())
    return e.bound(apply("exp", logs).scaled(coefficient), sign)


def _ratio(e: Epigraph, atom: Atom, sign: float) -> Affine | None:
    """(k g + r) / g = k + r / g, as in x / (1 + x)."""
    factors = dict(zip(atom.args, atom.powers, strict=True))
    above, below = ([f for f, p in factors.items() if p == exponent and f.is_affine] for exponent in (1, -1))
    for f, g in ((f, g) for f in above for g in below if f.terms.keys() == g.terms.keys()):
        k, *others = (f.terms[key] / weight for key, weight in g.terms.items())
        if all(math.isclose(k, other, rel_tol=CANCELLED) for other in others):
            r = 0.0 if math.isclose(f.constant, k * g.constant, rel_tol=CANCELLED) else f.constant - k * g.constant
            del factors[f], factors[g]
            return e.bound(distributed(Function(constant=k).add(power(g, -1.0), r), product(factors)), sign)
    return None


def _multiplied_out(e: Epigraph, atom: Atom, sign: float) -> Affine | None:
    """f (g + h) = f g + f h, as in x (1 + x^4) and x (log x - 1)."""
    factors = dict(zip(atom.args, atom.powers, strict=True))
    sums = sorted((f for f, p in factors.items() if p == 1 and f.size > 1), key=lambda f: f.is_affine)
    if not sums:
        return None
    del factors[sums[0]]
    return e.bound(distributed(sums[0], product(factors)), sign)


RULES: dict[str, list[Rule]] = {
    "exp": [_exp],
    "log": [_log, _log_of_product, _log_sum_exp, _log_of_fraction],
    "abs": [_abs],
    "max": [_max],
    "norm": [_norm],
    "product": [_powers, partial(_powers, in_groups=True), _perspective, _ratio, _exp_of_log, _multiplied_out],
}
