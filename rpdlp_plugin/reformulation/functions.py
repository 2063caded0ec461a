"""A function of the variables as a sum of linear terms, products of two variables, and atoms such as exp and log."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from rpdlp_plugin.reformulation.affine import Affine
from rpdlp_plugin.reformulation.quadratic import Quadratic

Factors = dict["Function", float]
_LAST_DIGITS = 4 * math.ulp(1.0)


@dataclass(unsafe_hash=True)
class Atom:
    """`kind` applied to `args`. A "product" has each argument to its power. `source` is the term as it was written."""

    kind: str
    args: tuple["Function", ...]
    powers: tuple[float, ...] = ()
    source: object = field(default=None, compare=False)


@dataclass(eq=False)
class Function:
    """Each dictionary has the weight of a term. Equal terms make equal functions, so `add` only to a new one."""

    terms: dict[int, float] = field(default_factory=dict)
    constant: float = 0.0
    products: dict[tuple[int, int], float] = field(default_factory=dict)
    atoms: dict[Atom, float] = field(default_factory=dict)

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return self.constant, *(frozenset(part.items()) for part in (self.terms, self.products, self.atoms))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and self._key == other._key

    @property
    def is_affine(self) -> bool:
        return not (self.products or self.atoms)

    @property
    def affine(self) -> Affine:
        return Affine(self.terms, self.constant)

    @property
    def size(self) -> int:
        """The number of terms, with the constant."""
        return len(self.terms) + len(self.products) + len(self.atoms) + bool(self.constant)

    @property
    def is_constant(self) -> bool:
        return self.is_affine and not self.terms

    def only_atom(self, *kinds: str) -> Atom | None:
        """The atom that is all of this function, if it has one of these kinds."""
        return next((a for a, weight in self.atoms.items() if self.size == weight == 1 and a.kind in kinds), None)

    def add(self, other: "Function", factor: float = 1.0) -> Self:
        self.constant += factor * other.constant
        _accumulate(self.terms, other.terms, factor)
        _accumulate(self.products, other.products, factor)
        _accumulate(self.atoms, other.atoms, factor)
        return self

    def scaled(self, factor: float) -> "Function":
        return Function().add(self, factor)

    def summands(self) -> Iterator["Function"]:
        yield from (Function(atoms={atom: weight}) for atom, weight in self.atoms.items())
        yield from (Function(products={pair: weight}) for pair, weight in self.products.items())
        yield from (Function({key: weight}) for key, weight in self.terms.items())
        if self.constant:
            yield Function(constant=self.constant)

    def factors(self) -> tuple[float, Factors]:
        """The coefficient, and the power of each base. A sum is its own base."""
        if self.size > 1:
            return 1.0, {self: 1.0}
        for key, weight in self.terms.items():
            return weight, {Function({key: 1.0}): 1.0}
        for (i, j), weight in self.products.items():
            return weight, {Function({key: 1.0}): 2.0 if i == j else 1.0 for key in (i, j)}
        for atom, weight in self.atoms.items():
            is_product = atom.kind == "product"
            return weight, dict(zip(atom.args, atom.powers, strict=True)) if is_product else {_alone(atom): 1.0}
        return self.constant, {}

    def split(self, least_origin: float = 0.0) -> tuple[Quadratic, "Function"]:
        """The terms of degree two at most, and the atoms that are left.

        Each square of a sum is kept as such. Products such as (x - a)(y - b) are multiplied out around (a, b), where
        those are beyond `least_origin`.
        """
        squares, pairs, rest = [], [], Function()
        for atom, weight in self.atoms.items():
            if atom.kind != "product" or atom.powers not in ((2,), (1, 1)) or not all(f.is_affine for f in atom.args):
                rest.atoms[atom] = weight
                continue
            u, v = atom.args[0], atom.args[-1]
            if u.size > 1 and (ratio := _ratio(v, u)):
                squares.append((weight * ratio, u.affine))
            else:
                pairs.append((weight, u.affine, v.affine))
        factors = [row for _, row in squares] + [row for pair in pairs for row in pair[1:]]
        origin = _origin(factors, self.products, least_origin) if factors else {}
        linear, products = Function(*self.affine.moved(origin)).scaled(1.0), defaultdict(float, self.products)
        for weight, first, second in pairs:
            f, g = first.moved(origin), second.moved(origin)
            linear.add(Function(*f), weight * g.constant).add(Function(g.terms), weight * f.constant)
            for i, left in f.terms.items():
                for j, right in g.terms.items():
                    products[i, j] += weight * left * right
        for i, j in [(i, j) for i, j in products if i > j and (j, i) in products]:
            products[j, i] += products.pop((i, j))
        kept = {pair: total for pair, total in products.items() if total}
        if not (kept or squares):
            return Quadratic(linear.affine.moved(origin, -1), {}), rest
        return Quadratic(linear.affine, kept, [(w, row.moved(origin)) for w, row in squares], origin), rest


def _ratio(f: Function, g: Function) -> float:
    """The k with f = k g, for affine functions, or else 0."""
    if f.terms.keys() != g.terms.keys():
        return 0.0
    pairs = [(f.terms[key], weight) for key, weight in g.terms.items()]
    k = pairs[0][0] / pairs[0][1]
    return (
        k if all(math.isclose(a, k * b, rel_tol=_LAST_DIGITS) for a, b in [*pairs, (f.constant, g.constant)]) else 0.0
    )


def _origin(factors: list[Affine], products: Iterable[tuple[int, int]], least: float) -> dict[int, float]:
    """For each variable, the root nearest to 0 among the factors that hold it alone, which swells no term."""
    roots = {key: 0.0 for pair in products for key in pair}
    for terms, constant in factors:
        if len(terms) == 1:
            ((key, weight),) = terms.items()
            roots[key] = min(roots.get(key, math.inf), -constant / weight, key=abs)
    return {key: root for key, root in roots.items() if least < abs(root) < math.inf}


def _accumulate(totals: dict[Any, float], weights: Mapping[Any, float], factor: float) -> None:
    for key, weight in weights.items():
        if total := totals.get(key, 0.0) + factor * weight:
            totals[key] = total
        else:
            totals.pop(key, None)


def _alone(atom: Atom) -> Function:
    return Function(atoms={atom: 1.0})


def apply(kind: str, *args: Function) -> Function:
    return _alone(Atom(kind, args))


def log(f: Function) -> Function:
    return Function(constant=math.log(f.constant)) if f.is_constant else apply("log", f)


def total(parts: Iterable[Function]) -> Function:
    result = Function()
    for part in parts:
        result.add(part)
    return result


def product(factors: Factors, coefficient: float = 1.0) -> Function:
    if not factors:
        return Function(constant=coefficient)
    if list(factors.values()) == [1]:
        return next(iter(factors)).scaled(coefficient)
    return Function(atoms={Atom("product", tuple(factors), tuple(factors.values())): coefficient})


def _whole_factors(f: Function) -> tuple[float, Factors]:
    """As `factors`, but a root stays one base: sqrt(x) sqrt(x) is not x, which may be negative."""
    coefficient, factors = f.factors()
    return coefficient, {product(factors): 1.0} if any(p % 1 for p in factors.values()) else factors


def times(f: Function, g: Function) -> Function:
    if f.is_constant or g.is_constant:
        return g.scaled(f.constant) if f.is_constant else f.scaled(g.constant)
    (first, factors), (second, others) = _whole_factors(f), _whole_factors(g)
    _accumulate(factors, others, 1.0)
    return product(factors, first * second)


def power(f: Function, exponent: float) -> Function:
    if f.is_constant or exponent == 0:
        return Function(constant=math.pow(f.constant, exponent))
    coefficient, factors = (1.0, {f: 1.0}) if exponent % 1 else _whole_factors(f)
    return product({base: p * exponent for base, p in factors.items()}, coefficient**exponent)


def over(f: Function, g: Function) -> Function:
    return times(f, power(g, -1.0))


def distributed(f: Function, g: Function) -> Function:
    """f g, with each term of f multiplied by itself."""
    return total(times(part, g) for part in f.summands())
