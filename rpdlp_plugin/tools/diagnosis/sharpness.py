"""LP sharpness at a single optimum: the least slope of the objective along an edge that leaves it (Theorem 5.2).

Every such edge belongs to a basis B of the optimal vertex. With the tableau T = inverse(A_B) A_N, raising x_j moves
x_B by -T[:, j], and raising a basic slack s_i moves s_N by T[i, :]. A degenerate vertex has many bases.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.tools.diagnosis.budget import Budget, Intractable

# One basis costs about rank^2 * columns operations, and no less than the interpreter's share.
_MOST_WORK, _LEAST_WORK_PER_BASIS = 1e10, 1e6
_ROUNDING = 1e-11


class Edge(NamedTuple):
    slope: float  # the objective's rise for a unit of length
    variable: int  # the one that leaves zero


def _bases(rows: Vector, required: Mask, optional: Mask, budget: Budget) -> Iterator[tuple[Mask, Vector]]:
    """Each basis that holds all the `required` columns and some `optional` ones, with its tableau."""
    (rank, n), candidates = rows.shape, np.flatnonzero(optional)
    wanted = rank - int(required.sum())
    if not 0 <= wanted <= len(candidates):
        raise Intractable("rounding hides which bounds are active at the optimum")
    count = math.comb(len(candidates), wanted)
    if count > max(1.0, _MOST_WORK / max(rank * rank * n, _LEAST_WORK_PER_BASIS)):
        raise Intractable(f"the optimum is degenerate, with up to 1e{math.log10(count):.0f} bases to search for edges")
    for chosen in itertools.combinations(candidates, wanted):
        budget.enforce()
        basic = required.copy()
        basic[list(chosen)] = True
        try:
            tableau = np.asarray(np.linalg.solve(rows[:, basic], rows[:, ~basic]), np.float64)
        except np.linalg.LinAlgError:
            continue
        # The rows are orthonormal, so the tableau is as large as the basis is near to singular.
        if np.abs(tableau).max(initial=0.0) < 1 / _ROUNDING:
            yield basic, tableau


def flattest_edge(rows: Vector, optimum: Vector, prices: Vector, is_primal: bool, budget: Budget) -> Edge:
    """`rows` is an orthonormal basis of A's rows, and `prices` the other side's optimum, which serves as objective."""
    at_zero, edges = optimum == 0, []
    required = ~at_zero if is_primal else np.zeros_like(at_zero)
    for basic, tableau in _bases(rows, required, at_zero, budget):
        rising, moves = (~basic, -tableau.T) if is_primal else (basic, tableau)
        lengths = np.sqrt(1.0 + np.einsum("ij,ij->i", moves, moves))
        slopes = (prices[rising] + moves @ prices[~rising]) / lengths
        is_feasible = moves[:, at_zero[~rising]].min(axis=1, initial=0.0) >= -_ROUNDING * lengths
        if is_feasible.any():
            flattest = np.where(is_feasible, slopes, np.inf).argmin()
            edges.append(Edge(float(slopes[flattest]), int(np.flatnonzero(rising)[flattest])))
    if not edges:
        raise Intractable("no edge leaves the optimum, which is the only feasible point")
    if not min(edges).slope > 0:
        raise Intractable("an edge from the optimum is flat to within rounding")
    return min(edges)
