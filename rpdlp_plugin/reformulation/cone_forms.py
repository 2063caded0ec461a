"""Cones that modelling languages and file formats have, in terms of the four that `Problem` takes."""

import math
from collections.abc import Callable, Sequence

from rpdlp_plugin.reformulation.affine import Affine, ConeRows

NewVariable = Callable[[], Affine]


def rotated(u: Affine, v: Affine, tail: Sequence[Affine]) -> ConeRows:
    """2uv >= |tail|^2 with u, v >= 0, since 2uv = ((u + v)^2 - (u - v)^2) / 2."""
    half = math.sqrt(0.5)
    return ConeRows("soc", [u.plus(v).times(half), u.plus(v, -1).times(half), *tail])


def exponential(bound: Affine, scale: Affine, exponent: Affine) -> ConeRows:
    """bound >= scale exp(exponent / scale) with scale >= 0."""
    return ConeRows("exp", [exponent, scale, bound])


def dual_exponential(bound: Affine, exponent: Affine, scale: Affine) -> ConeRows:
    """bound >= -scale exp(exponent / scale - 1) with scale <= 0."""
    return exponential(bound, scale.times(-1), scale.plus(exponent, -1))


def dual_bases(bases: Sequence[Affine], weights: Sequence[float]) -> list[Affine]:
    """The dual of a power cone is that cone with each base divided by its share of the weights."""
    total = sum(weights)
    return [base.times(total / weight) for base, weight in zip(bases, weights, strict=True)]


def power(
    bases: Sequence[Affine], weights: Sequence[float], tail: Sequence[Affine], new_variable: NewVariable
) -> list[ConeRows]:
    """The weighted geometric mean of the bases, each nonnegative, is at least |tail|.

    The first cone joins the mean to the norm. Each half of the bases gets a variable for its own mean, and so on down.
    """
    if len(bases) == 1:
        return [ConeRows("soc", [bases[0], *tail])]
    if len(tail) != 1:
        norm = new_variable()
        return [*power(bases, weights, [norm], new_variable), ConeRows("soc", [norm, *tail])]
    middle, means, below = len(bases) // 2, list[Affine](), []
    for half in (slice(middle), slice(middle, None)):
        if len(bases[half]) == 1:
            means += bases[half]
        else:
            means.append(new_variable())
            below += power(bases[half], weights[half], means[-1:], new_variable)
    return [ConeRows("power", [*means, *tail], sum(weights[:middle]) / sum(weights)), *below]
