"""How far a vector is from its cones, entry by entry."""

import math

from rpdlp_plugin.cones import exponential, power, second_order, semidefinite
from rpdlp_plugin.cones.projection import ConeArrays
from rpdlp_plugin.cones.triples import plus, read
from rpdlp_plugin.model.cones import EXP, PSD, SOC
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine

_ROUNDING, _PRECISION = 1e-16, 1.05


@subroutine
def _is_within(kind: int, alpha: float, s: Vector, terms: Vector, share: float) -> bool:
    if len(s) == 1:
        return bool(s[0] + share * terms[0] >= 0)
    if kind == SOC:
        return second_order.is_within(s, terms, share)
    slack = plus((0.0, 0.0, 0.0), share, read(terms, 0))
    return exponential.is_within(read(s, 0), slack) if kind == EXP else power.is_within(read(s, 0), slack, alpha)


@kernel
def shortfall(cones: ConeArrays, s: Vector, terms: Vector) -> float:
    """The least share of its terms by which each entry must move to bring s into the cones, rounded up a little.

    The entries are in the cones' order, with second-order cones in rotated form. No entry exceeds its terms.
    """
    worst = _ROUNDING
    for cone in range(len(cones.kind)):
        first, last, kind = cones.start[cone], cones.start[cone + 1], cones.kind[cone]
        if kind == PSD:
            share = semidefinite.shortfall(cones.lapack, s[first:last], terms[first:last], cones.workspace)
            worst = worst if share <= worst else share if share < 1 else 1.0
        elif not _is_within(kind, cones.alpha[cone], s[first:last], terms[first:last], worst):
            low, worst = worst, 1.0
            while worst > _PRECISION * low:
                middle = math.sqrt(low * worst)
                if _is_within(kind, cones.alpha[cone], s[first:last], terms[first:last], middle):
                    worst = middle
                else:
                    low = middle
    return worst if worst > _ROUNDING else 0.0
