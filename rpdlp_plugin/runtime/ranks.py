"""The reductions that make one code serve a whole model and a block of a distributed one.

A distributed model is split by columns or by rows, and every rank holds all of the other side. Whatever is summed
over columns goes through `ranks.cols`, and whatever over rows through `ranks.rows`. In one process both do nothing.
"""

import math
from typing import NamedTuple

from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.vectors import dot, largest


class Side:
    """The columns or the rows, here all in this process. Every number returned is the same on all ranks."""

    is_split = False

    def total(self, partial: Vector) -> Vector:
        """Complete, in place, a vector along the other side whose entries are sums over this one."""
        return partial

    def greatest(self, partial: Vector) -> Vector:
        """The same for maxima."""
        return partial

    def sums(self, values: Vector) -> Vector:
        """Complete a few sums over this side."""
        return values

    def sum(self, value: float) -> float:
        return value

    def max(self, value: float) -> float:
        return value

    def align(self, vector: Vector | Mask) -> None:
        """Make the ranks' copies of a vector along this side equal to the last bit."""

    def dot(self, a: Vector, b: Vector) -> float:
        return self.sum(dot(a, b))

    def norm(self, a: Vector) -> float:
        return math.sqrt(self.sum(dot(a, a)))

    def largest(self, a: Vector) -> float:
        return self.max(largest(a))

    def mean(self, a: Vector | Mask) -> float:
        return self.sum(float(a.sum())) / (self.sum(len(a)) or 1)


class Ranks(NamedTuple):
    cols: Side
    rows: Side

    @property
    def is_split(self) -> bool:
        return self.cols.is_split or self.rows.is_split

    def max(self, value: float) -> float:
        """The largest of the ranks' values, for a decision that all must take alike."""
        return self.cols.max(value)


ALONE = Ranks(Side(), Side())
