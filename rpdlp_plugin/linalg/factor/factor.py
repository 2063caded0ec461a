"""A factor's storage, and refactoring it for new diagonals."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.factor.dense import GROWTH, SCRATCH
from rpdlp_plugin.linalg.factor.lane_solve import NO_LANES
from rpdlp_plugin.linalg.factor.numeric import Numbers, Workspace, factor_tasks
from rpdlp_plugin.linalg.factor.plan import Assembly, Plan, Updates
from rpdlp_plugin.linalg.factor.team_solve import plan_sharing
from rpdlp_plugin.linalg.factor.tiles import TILE_ROWS
from rpdlp_plugin.linalg.factor.triangular import FactorArrays
from rpdlp_plugin.linalg.matrices import diagonal_of
from rpdlp_plugin.runtime.arrays import Indices, Offsets, Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine
from rpdlp_plugin.runtime.team import Team

# In the estimated seconds of `Plan.effort`.
_EFFORT_PER_CALL = 0.08
_EFFORT_PER_THREAD = 5e-4
# A factor that outgrows a core's cache is solved with in float32, which halves the bytes read. That moves M, in its
# own norm, by about 6e-8 times the root of the growth: the largest ratio of the terms summed into a pivot to the pivot.
_CACHED_ENTRIES = 100_000
# That bound is seldom met, so only growth that leaves a pivot no digits rules float32 out beforehand.
_SAFE_GROWTH, _MOST_GROWTH = 1e10, 1.5e14


def _batches(plan: Plan, effort: float) -> list[Offsets]:
    """The first panel of each task, cut into calls. A task is a branch, or one panel of the trunk."""
    count = len(plan.effort)
    if effort < _EFFORT_PER_THREAD:
        return [np.array([0, count], np.int64)]
    calls = np.flatnonzero(np.diff(np.cumsum(plan.effort) // _EFFORT_PER_CALL)) + 1
    tasks = np.unique(np.concatenate((plan.branch_start, np.arange(plan.branch_start[-1], count + 1), calls)))
    cuts = np.searchsorted(tasks, [0, *calls, count])
    return [tasks[first : last + 1] for first, last in pairwise(cuts)]


@kernel
def _set_diagonal(
    cols: Vector, rows: Vector, curvature: Vector, node: Indices, numbers: Numbers, scratch: Vector
) -> None:
    for j in range(len(cols)):
        numbers.diagonal[j] = cols[j]
    for i in range(len(rows)):
        numbers.diagonal[len(cols) + i] = -rows[i]
    for slot in range(len(node)):
        numbers.least[slot] = numbers.diagonal[node[slot]]
    for j in range(len(curvature)):
        numbers.diagonal[j] += curvature[j]
    for place in range(GROWTH, len(scratch), SCRATCH):
        scratch[place] = 0.0


@kernel
def _is_finite(values: Vector) -> bool:
    is_finite = True
    for place in range(len(values)):
        is_finite &= abs(values[place]) < np.inf
    return is_finite


class Refactoring(NamedTuple):
    """What a kernel needs to refactor by itself."""

    assembly: Assembly
    updates: Updates
    numbers: Numbers
    work: Workspace
    tasks: Offsets  # empty where that takes more than one call or one thread


_NO_OFFSETS, _NO_INDICES, _NO_SLOTS, _NO_VALUES = (np.zeros(0, kind) for kind in (np.int64, np.int32, np.uint32, float))
NO_REFACTORING = Refactoring(
    Assembly(_NO_INDICES, _NO_OFFSETS, _NO_SLOTS, _NO_OFFSETS, _NO_SLOTS, _NO_SLOTS),
    Updates(_NO_OFFSETS, _NO_SLOTS, _NO_SLOTS),
    Numbers(_NO_VALUES, _NO_VALUES, _NO_VALUES, _NO_VALUES, np.zeros(0, np.float32), _NO_VALUES),
    Workspace(_NO_INDICES, _NO_VALUES, _NO_INDICES, _NO_OFFSETS),
    _NO_OFFSETS,
)


@subroutine
def refactor_alone(
    signals: Offsets, arrays: FactorArrays, parts: Refactoring, cols: Vector, rows: Vector, curvature: Vector
) -> int:
    """How many pivots were repaired, or -1 if the factor is not finite."""
    _set_diagonal(cols, rows, curvature, parts.assembly.node, parts.numbers, parts.work.scratch)
    repaired = factor_tasks(
        0, 1, signals, arrays.layout, parts.assembly, parts.updates, parts.numbers, parts.work, parts.tasks
    )
    return repaired if _is_finite(parts.numbers.pivots) else -1


class Factor:
    """L and D with M = LDL', for the values of A and P. These must have the pattern that `plan` was made for.

    With `may_round`, solves read a float32 copy of a large L. That suits a caller who solves for residuals.
    """

    def __init__(self, plan: Plan, A: sp.csc_array, P: sp.csc_array | None, *, may_round: bool = True) -> None:
        self.plan, self._shape = plan, A.shape
        entries = plan.layout.value_start.item(-1) + TILE_ROWS  # vector loads run past the last column
        self.repaired = 0  # pivots, in the last factorisation
        self._curvature = diagonal_of(P)
        self._numbers = Numbers(
            edge_value=(A.data if P is None else np.concatenate((A.data, P.data))).take(plan.origin),
            diagonal=np.empty(sum(A.shape)),
            least=np.empty(plan.size),
            values=np.zeros(entries),
            rounded=np.zeros(entries if may_round and plan.nonzeros > _CACHED_ENTRIES else 0, np.float32),
            pivots=np.empty(plan.size),
        )
        self._most_growth = _MOST_GROWTH
        effort = float(np.add.reduce(plan.effort))
        self._batches = _batches(plan, effort)
        self._useful_threads = max(1, int(effort / _EFFORT_PER_THREAD))
        self._work = self._workspace(1)
        values, rounded = self._numbers.values, self._numbers.rounded
        self.arrays = FactorArrays(np.zeros(1, np.bool_), plan.layout, values, rounded, plan_sharing(plan), NO_LANES)

    def set_values(self, values: Vector, curvature: Vector | None) -> None:
        """New numbers for the next `refactor`: A.data followed by P.data, and P's diagonal."""
        values.take(self.plan.origin, out=self._numbers.edge_value, mode="clip")
        self._curvature = diagonal_of(None) if curvature is None else curvature

    def refactoring(self, team: Team) -> Refactoring:
        if len(self._batches) > 1 or len(self._numbers.rounded) or min(team.most, self._useful_threads) > 1:
            return NO_REFACTORING
        return Refactoring(self.plan.assembly, self.plan.updates, self._numbers, self._work, self._batches[0])

    def _workspace(self, threads: int) -> Workspace:
        size = self.plan.size
        return Workspace(
            indices=np.empty(threads * 2 * size, np.int32),
            scratch=np.zeros(threads * SCRATCH),
            identity=np.arange(size, dtype=np.int32),
            finished=np.zeros(len(self.plan.effort) + 1, np.int64),
        )

    def refactor(self, col_diagonal: Vector, row_diagonal: Vector, team: Team, should_stop: Callable[[], bool]) -> bool:
        """Factor for these positive diagonals. After False (stopped, or not finite) the factor is not fit for use."""
        numbers, threads = self._numbers, 1 if self._useful_threads == 1 else min(team.capacity, self._useful_threads)
        if threads * SCRATCH > len(self._work.scratch):
            self._work = self._workspace(threads)
        if (len(row_diagonal), len(col_diagonal)) != self._shape:
            raise ValueError("the diagonals do not fit the matrix")
        _set_diagonal(col_diagonal, row_diagonal, self._curvature, self.plan.assembly.node, numbers, self._work.scratch)
        self.repaired = 0
        for tasks in self._batches:
            if should_stop():
                return False
            self.repaired += self._run(tasks, team, threads)
        if len(numbers.rounded):
            self.arrays.is_rounded[0] = self._can_round()
            if not self.arrays.is_rounded[0] and self._most_growth == _SAFE_GROWTH:  # growth seldom falls again
                numbers.rounded.resize(0, refcheck=False)
        return _is_finite(numbers.pivots)

    def stop_rounding(self) -> bool:
        """Solve in float64 from now on. False if the last solves were already."""
        was_rounding = self.arrays.is_rounded[0]
        if was_rounding:
            self.arrays.is_rounded[0] = False
            self._numbers.rounded.resize(0, refcheck=False)
        return bool(was_rounding)

    def doubt_rounding(self) -> None:
        """The caller is converging slowly. From the next factorisation on, round only where that cannot be why."""
        self._most_growth = _SAFE_GROWTH

    def _can_round(self) -> bool:
        if not self._work.scratch[GROWTH::SCRATCH].max() <= self._most_growth:
            return False
        sizes = np.abs(self._numbers.pivots)  # within these, 1/d and every entry of L that matters fit a float32
        return bool(sizes.min() > 1e-25 and sizes.max() < 1e25)

    def _run(self, tasks: Offsets, team: Team, threads: int) -> int:
        plan = self.plan
        if threads > 1:
            self._work.finished[: tasks[0]] = 1
            self._work.finished[tasks[0] :] = 0
        arguments = plan.layout, plan.assembly, plan.updates, self._numbers, self._work, tasks
        return sum(team.run(threads, factor_tasks, *arguments))
