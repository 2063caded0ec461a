"""RPDLP's part: the LPs that certify a point, a ray or a conflict, and the best point that has passed."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rpdlp_plugin.integer.report import no_point, unpriced
from rpdlp_plugin.integer.restatement import Restatement
from rpdlp_plugin.model import Limits, Problem, Result, Settings, Status, sense
from rpdlp_plugin.model.problem import continuous
from rpdlp_plugin.model.result import CUT_SHORT
from rpdlp_plugin.runtime.arrays import Vector

SolveLp = Callable[[Problem, Settings], Result]

_GRACE = 0.5  # seconds that an LP gets after a limit or Ctrl-C
_PROOF_STEPS = 20_000  # for a ray that would only confirm what the tree has found
_HIGHS_TOLERANCE = 1e-6


class Incumbent:
    """`cost` is that of `best` in the minimising model, without the offset."""

    def __init__(
        self, problem: Problem, restated: Restatement, settings: Settings, limits: Limits, solve_lp: SolveLp
    ) -> None:
        self._problem, self._restated, self._limits, self._solve_lp = problem, restated, limits, solve_lp
        self._settings = replace(settings, verbose=False, callback=None, checkpoint=None)
        self.best, self.cost = no_point(problem), math.inf

    @property
    def exists(self) -> bool:
        return self.cost < math.inf

    def offer(self, point: Vector) -> Result:
        """Solve with the discrete choices held as in `point`, and keep the answer if it is the best so far."""
        lower, upper = self._restated.fixed_bounds(point)
        x = np.clip(point[: len(lower)], lower, upper)
        found = fixed = self._solve(continuous(self._problem, col_lower=lower, col_upper=upper), x)
        if fixed.status in (*CUT_SHORT, Status.STALLED):
            found = unpriced(self._problem, x)
        cost = sense(self._problem) * float(self._problem.c @ found.x)
        if found.status is Status.OPTIMAL:
            is_better = cost < self.cost or self.best.status is not Status.OPTIMAL
        else:
            is_better = found is not fixed and found.primal_residual <= _HIGHS_TOLERANCE and cost < self.cost
        if is_better:
            self.best, self.cost = found, cost
        return fixed

    def unbounded(self, point: Vector, fixed: Result) -> Result | None:
        """With rational data, a feasible integer model is unbounded if its relaxation is (Meyer's theorem)."""
        endless = fixed
        if fixed.status is Status.OPTIMAL:
            lower, upper = self._restated.fixed_bounds(point, fixes_integers=False)
            endless = self._solve(continuous(self._problem, col_lower=lower, col_upper=upper))
        is_unbounded = endless.status is Status.UNBOUNDED
        return replace(fixed, ray=endless.ray, objective=endless.objective) if is_unbounded else None

    def infeasible_relaxation(self) -> Result | None:
        with self._limits.at_most(_PROOF_STEPS):
            proof = self._solve(continuous(self._problem.relaxation(), c=np.zeros_like(self._problem.c)))
        return proof if proof.status is Status.INFEASIBLE else None

    def _solve(self, lp: Problem, start: Vector | None = None) -> Result:
        limits = self._limits
        seconds, steps = max(limits.seconds_left, _GRACE), limits.iterations_left
        settings = replace(
            self._settings,
            warm_start=None if start is None else (start, None),
            time_limit=seconds if seconds < math.inf else None,
            max_iters=int(steps) if steps < math.inf else None,
        )
        with limits.phase("lp"):
            result = self._solve_lp(lp, settings)
        limits.iterations += result.iterations
        limits.restarts += result.restarts
        limits.interrupted |= result.status is Status.INTERRUPTED
        return result
