"""Operations on all cones at once, in numpy."""

import numpy as np

from rpdlp_plugin.model import Cones
from rpdlp_plugin.runtime.arrays import Vector


def over_cones(reduction: np.ufunc, values: Vector, cones: Cones) -> Vector:
    """For each of `cones.rows`, the reduction of `values` over the rows of its cone."""
    return np.repeat(reduction.reduceat(values[cones.rows], cones.start[:-1]), np.diff(cones.start))


def onto_cones(s: Vector, cones: Cones) -> Vector:
    """The projection of s onto the cones, for each of `cones.rows`."""
    tails, heads = s[cones.rows], cones.start[:-1]
    head = tails[heads]
    tails[heads] = 0.0
    length = np.sqrt(np.add.reduceat(tails * tails, heads))
    inside = length <= head
    height = np.where(inside, head, np.maximum(0.5 * (head + length), 0.0))
    tails *= np.repeat(np.where(inside, 1.0, height / np.where(length > 0, length, 1.0)), np.diff(cones.start))
    tails[heads] = height
    return tails
