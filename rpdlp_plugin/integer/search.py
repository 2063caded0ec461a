"""Search, round, fix and certify; and search again, more strictly, until the certified point is within the gap."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rpdlp_plugin.integer.report import Reporter, no_point, unpriced
from rpdlp_plugin.integer.restatement import Restatement
from rpdlp_plugin.integer.tree import Tree, search_tree
from rpdlp_plugin.model import Limits, Problem, Result, Settings, Status, sense
from rpdlp_plugin.model.problem import axes, continuous, crossed_bounds, discrete_part
from rpdlp_plugin.model.result import CUT_SHORT
from rpdlp_plugin.runtime.arrays import Start, Vector
from rpdlp_plugin.runtime.threads import thread_count

SolveLp = Callable[[Problem, Settings], Result]

_GAP, _ABS_GAP = 1e-4, 1e-6  # HiGHS's own
_ROUNDS: tuple[dict[str, Any], ...] = (
    {},
    {"mip_feasibility_tolerance": 1e-9},
    {"mip_feasibility_tolerance": 1e-9, "presolve": "off"},
)
# Times the model's largest bound: how far a switched column with no bound of its own is searched, round by round.
_REACHES = 1e2, 1e4, 1e4
_TREE_SHARE = 0.95  # of the time that is left; the rest is for the LP
_GRACE = 0.5  # seconds that the LP gets after a limit or Ctrl-C
_PROOF_STEPS = 20_000  # for a ray that only confirms what the tree has found
_STOPS = {
    Status.TIME_LIMIT: "the time limit was reached",
    Status.ITERATION_LIMIT: "the iteration limit was reached",
    Status.INTERRUPTED: "the solve was interrupted",
    Status.STALLED: "no search by HiGHS gave a point that RPDLP could certify within the gap",
}


class NotLinearError(ValueError):
    """Integers beside a quadratic objective or a cone."""


def solve_integer(problem: Problem, settings: Settings, start: Start, solve_lp: SolveLp) -> Result:
    return _Search(problem, settings, solve_lp).run(None if start is None else start[0])


class _Search:
    """Costs are those of the minimising model, without the offset."""

    def __init__(self, problem: Problem, settings: Settings, solve_lp: SolveLp) -> None:
        discrete = discrete_part(problem)
        assert discrete is not None
        if problem.P is not None or problem.cones.number:
            curved = "cones or quadratic constraints" if problem.cones.number else "a quadratic objective"
            raise NotLinearError(
                f"RPDLP takes integers in linear models only, but {discrete.first(axes(problem)[1])} and the model "
                f"has {curved}. To solve the relaxation, make the variables continuous or relax their integrality"
            )
        self._problem, self._settings, self._solve_lp = problem, settings, solve_lp
        self._limits = Limits(settings)
        self._reporter = Reporter(problem, settings, self._limits)
        self._restated = Restatement(problem, discrete)
        self._gap = _GAP if settings.mip_gap is None else settings.mip_gap
        self._abs_gap = _ABS_GAP if settings.mip_abs_gap is None else settings.mip_abs_gap
        self._best, self._cost, self._bound = no_point(problem), math.inf, -math.inf

    def run(self, start: Vector | None) -> Result:
        relaxed = self._restated.relaxed
        if conflict := crossed_bounds(self._within(relaxed.col_lower, relaxed.col_upper)):
            return self._reporter.finish(self._best, Status.INFEASIBLE, f"{conflict}, in whole numbers", math.inf)
        sizes = np.abs(np.r_[relaxed.row_lower, relaxed.row_upper, self._problem.col_lower, self._problem.col_upper])
        size = sizes[np.isfinite(sizes)].max(initial=1.0)
        for options, reach in zip(_ROUNDS, _REACHES, strict=True):
            result = self._round(options, reach, size, self._best.x if self._cost < math.inf else start)
            if result is not None:
                return result
            self._reporter.say("That settles nothing, so HiGHS searches again, more strictly")
        return self._stopped(Status.STALLED)

    def _round(self, options: dict[str, Any], reach: float, size: float, start: Vector | None) -> Result | None:
        tree = self._tree(options, reach * size, start)
        is_endless = tree.status is Status.INFEASIBLE_OR_UNBOUNDED
        if is_endless:
            tree = self._tree(options, reach * size, start, has_costs=False)
        fixed = None if tree.x is None else self._fix(tree.x)
        open_column = self._restated.unbounded_column(self._cost, reach * size)
        may_be_unbounded = fixed and (is_endless or open_column is not None or fixed.ray is not None)
        if tree.x is not None and fixed and may_be_unbounded and (result := self._unbounded(tree.x, fixed)):
            return result
        self._bound = -math.inf if is_endless and tree.x is not None else tree.bound
        is_closed = self._cost < math.inf and abs(self._cost - self._bound) <= self._allowance()
        is_empty = tree.status is Status.INFEASIBLE and self._cost == math.inf
        if (is_empty or (is_closed and self._best.status is Status.OPTIMAL)) and (
            open_column is None or reach == _REACHES[-1]
        ):
            caveat = ""
            if open_column is not None:
                label = axes(self._problem)[1].label(open_column)
                caveat = f"{label} has no bound, so it was searched only as far as {reach * size:.3g}"
                warnings.warn(f"RPDLP: {caveat}. Give it one", RuntimeWarning, stacklevel=1)
            return self._infeasible(caveat) if is_empty else self._optimal(caveat)
        for status in (tree.status, fixed and fixed.status, self._limits.reached()):
            if status in CUT_SHORT:
                return self._stopped(status)
        return None

    def _allowance(self) -> float:
        """The gap holds with the offset and without it, so that a constant can hide no error."""
        size = min(abs(self._cost), abs(self._reporter.objective(self._cost)))
        return max(self._gap * size, self._abs_gap) + self._settings.tol * abs(self._cost) + 1e-9

    def _tree(self, options: dict[str, Any], reach: float, start: Vector | None, has_costs: bool = True) -> Tree:
        settings, model = self._settings, self._restated.model(self._cost, reach)
        options = options | {
            "mip_rel_gap": self._gap,
            "mip_abs_gap": self._abs_gap,
            "time_limit": _TREE_SHARE * self._limits.seconds_left,
            "threads": max(thread_count(settings.threads) // (1 if settings.threads else 2), 1),
            "random_seed": settings.seed % 2**31,
        }
        if self._cost < math.inf:
            options |= {"mip_rel_gap": 0.0, "mip_abs_gap": self._allowance() / 2}
        model = model if has_costs else replace(model, c=np.zeros_like(model.c))
        start = None if start is None else self._restated.with_binaries(start)
        with self._limits.phase("tree"):
            tree = search_tree(model, self._restated.is_integer, start, options, self._limits, self._reporter.record)
        self._reporter.record(tree)
        return tree

    def _within(self, lower: Vector, upper: Vector) -> Problem:
        return continuous(self._problem, col_lower=lower, col_upper=upper)

    def _solve(self, lp: Problem, **options: Any) -> Result:
        limits = self._limits
        seconds, steps = max(limits.seconds_left, _GRACE), min(limits.iterations_left, options.pop("steps", math.inf))
        settings = replace(
            self._settings, verbose=False, callback=None, checkpoint=None, warm_start=options.get("start"),
            time_limit=seconds if seconds < math.inf else None, max_iters=int(steps) if steps < math.inf else None,
        )  # fmt: skip
        with limits.phase("lp"):
            result = self._solve_lp(lp, settings)
        limits.iterations += result.iterations
        limits.restarts += result.restarts
        limits.interrupted |= result.status is Status.INTERRUPTED
        return result

    def _fix(self, point: Vector) -> Result:
        """Solve with the integers held as in `point`, and keep the answer if it is the best so far."""
        lower, upper = self._restated.fixed_bounds(point)
        x = np.clip(point[: len(lower)], lower, upper)
        found = fixed = self._solve(self._within(lower, upper), start=(x, None))
        self._reporter.say(f"Fixed      {fixed.status}, objective {fixed.objective:.10g}")
        if fixed.status in (*CUT_SHORT, Status.STALLED) and not fixed.is_close:
            found = unpriced(self._problem, x)
        cost = sense(self._problem) * float(self._problem.c @ found.x)
        is_feasible = found.status is Status.OPTIMAL or (
            fixed.status is not Status.INFEASIBLE and found.primal_residual <= self._settings.tol
        )
        if is_feasible and (cost < self._cost or (found.status is Status.OPTIMAL is not self._best.status)):
            self._best, self._cost = found, cost
        return fixed

    def _unbounded(self, point: Vector, fixed: Result) -> Result | None:
        """With rational data, a feasible integer model is unbounded if its relaxation is (Meyer's theorem)."""
        endless = fixed
        if fixed.status is Status.OPTIMAL:
            endless = self._solve(self._within(*self._restated.fixed_bounds(point, fixes_integers=False)))
        if endless.status is not Status.UNBOUNDED:
            return None
        message = "HiGHS found the integer point, and the objective improves without end along RPDLP's ray"
        found = replace(fixed, ray=endless.ray, objective=endless.objective)
        return self._reporter.finish(found, Status.UNBOUNDED, message, -math.inf)

    def _optimal(self, caveat: str) -> Result:
        message = "RPDLP certifies the point, its integers fixed; that none is better beyond the gap is HiGHS's word"
        message += caveat and f"; {caveat}"
        return self._reporter.finish(self._best, Status.OPTIMAL, message, min(self._bound, self._cost))

    def _infeasible(self, caveat: str) -> Result:
        relaxed = continuous(self._problem.relaxation(), c=np.zeros_like(self._problem.c))
        proof = self._solve(relaxed, steps=_PROOF_STEPS)
        if proof.status is Status.INFEASIBLE:
            return self._reporter.finish(proof, Status.INFEASIBLE, proof.message, math.inf)
        message = "no integer point meets all the constraints: this is HiGHS's word, and no ray proves it"
        return self._reporter.finish(self._best, Status.INFEASIBLE, message + (caveat and f"; {caveat}"), math.inf)

    def _stopped(self, status: Status) -> Result:
        status = Status.INTERRUPTED if self._limits.interrupted else status
        found = "this is the best integer point found" if self._cost < math.inf else "no integer point was found"
        message = f"{_STOPS[status]}; {found}, and the bound is HiGHS's word"
        return self._reporter.finish(self._best, status, message, min(self._bound, self._cost))
