"""Affine functions of a few variables, and cones over them: what a reformulation gives back."""

import math
from array import array
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.runtime.arrays import Vector

Box = Mapping[int, tuple[float, float]]


class Affine(NamedTuple):
    """`terms` has the coefficient of each variable, under whatever number the caller knows it by."""

    terms: dict[int, float]
    constant: float = 0.0

    def at(self, x: Mapping[int, float]) -> float:
        return self.constant + sum(value * x[key] for key, value in self.terms.items())

    def times(self, factor: float) -> "Affine":
        return Affine({key: factor * value for key, value in self.terms.items()}, factor * self.constant)

    def plus(self, other: "Affine", factor: float = 1.0) -> "Affine":
        terms = dict(self.terms)
        for key, value in other.terms.items():
            terms[key] = terms.get(key, 0.0) + factor * value
        return Affine(terms, self.constant + factor * other.constant)

    def moved(self, origin: Mapping[int, float], side: float = 1.0) -> "Affine":
        """The same function of x - origin. A `side` of -1 undoes that."""
        shifts = [side * value * origin[key] for key, value in self.terms.items() if key in origin] if origin else []
        return Affine(self.terms, math.fsum([self.constant, *shifts])) if shifts else self

    def span(self, box: Box) -> tuple[float, float]:
        """Its least and greatest values in the box."""
        least = most = self.constant
        for key, value in self.terms.items():
            if value:
                low, high = box[key] if value > 0 else box[key][::-1]
                least, most = least + value * low, most + value * high
        return least, most


class ConeRows(NamedTuple):
    """As `Cone`, with the rows themselves in place of their numbers. "zero" and "nonnegative" rows are linear ones."""

    kind: str
    rows: list[Affine]
    alpha: float | None = None


def stacked(
    rows: Sequence[Affine], width: int, position: Mapping[int, int] | None = None
) -> tuple[sp.csr_array, Vector]:
    """The matrix and the constants of `rows`. `position` has each variable's column, if that is not its number."""
    keys, values, starts = array("q"), array("d"), [0]
    for row in rows:
        keys.extend(row.terms if position is None else map(position.__getitem__, row.terms))
        values.extend(row.terms.values())
        starts.append(len(keys))
    matrix = sp.csr_array((np.array(values), np.array(keys), starts), (len(rows), width))
    return matrix, np.array([row.constant for row in rows], float)


def norm_at(rows: Iterable[Affine], x: Mapping[int, float]) -> float:
    return math.hypot(*(row.at(x) for row in rows))
