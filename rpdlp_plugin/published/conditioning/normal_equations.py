"""Solves with AA' + diag(d), through the sparse factorisation."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.engines.protocol import Breakdown
from rpdlp_plugin.linalg.factor import Factor, analyse
from rpdlp_plugin.published.conditioning.normal_solve import NormalArrays, normal_solve
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.team import Team


class NormalEquations:
    """Raises MemoryError if the factor would not fit, and Breakdown if it is stopped or is not finite."""

    def __init__(self, A: sp.csc_array, diagonal: Vector, team: Team, should_stop: Callable[[], bool]) -> None:
        self._num_cols = A.shape[1]
        plan = analyse(A, None, should_stop, memory.most_factor_entries(sum(A.shape)))
        if plan is None and should_stop():
            raise Breakdown("the factorisation did not finish")
        if plan is None or not memory.fits(plan.bytes):
            raise MemoryError("the sparse factor of AA', which scaling='complete' needs, does not fit in memory")
        self.plan, self._factor = plan, Factor(plan, A, None, may_round=False)
        self.arrays = NormalArrays(self._factor.arrays, plan.row_slot.astype(np.uint32), np.zeros(plan.size))
        self.refactor(diagonal, team, should_stop)

    def refactor(self, diagonal: Vector, team: Team, should_stop: Callable[[], bool]) -> None:
        if not self._factor.refactor(np.ones(self._num_cols), diagonal, team, should_stop):
            raise Breakdown("the factorisation did not finish")

    def solve(self, right_side: Vector, team: Team) -> Vector:
        solution = np.array(right_side, dtype=np.float64)
        team.run(team.size_for_one_call(self.plan.nonzeros), normal_solve, self.arrays, solution)
        return solution
