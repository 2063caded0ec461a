"""Search, round, fix and certify; and search again, more strictly, until the certified point is within the gap."""

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rpdlp_plugin.integer.big_ms import STEP, could_leak, geared, tightened
from rpdlp_plugin.integer.incumbent import Incumbent, SolveLp
from rpdlp_plugin.integer.report import Reporter
from rpdlp_plugin.integer.restatement import Restatement
from rpdlp_plugin.integer.tree import Tree, search_tree, unit_of
from rpdlp_plugin.model import Limits, Model, Problem, Result, Settings, Status
from rpdlp_plugin.model.problem import axes, continuous, crossed_bounds, discrete_part
from rpdlp_plugin.model.result import CUT_SHORT
from rpdlp_plugin.runtime.arrays import Mask, Start, Vector
from rpdlp_plugin.runtime.threads import thread_count


class _Round(NamedTuple):
    tolerance: float  # HiGHS's, for rows and for whole numbers
    geared_tolerance: float  # a tight one makes HiGHS cut off true points of a geared model
    gears_above: float | None  # None leaves the big Ms as they are
    reach: float  # see `Restatement.model`


_ROUNDS = (
    _Round(1e-6, 1e-6, None, 1e1),
    _Round(1e-8, 1e-6, 1e6, 1e4),
    _Round(1e-9, 1e-6, 1e6, 1e4),
    _Round(1e-9, 1e-6, STEP, 1e4),
    _Round(1e-10, 1e-9, STEP, 1e4),
)
_GAP, _ABS_GAP = 1e-4, 1e-6  # HiGHS's own
_TREE_SHARE = 0.95  # of the time that is left; the rest is for the LP
_STOPS = {
    Status.TIME_LIMIT: "the time limit was reached",
    Status.ITERATION_LIMIT: "the iteration limit was reached",
    Status.INTERRUPTED: "the solve was interrupted",
    Status.STALLED: "RPDLP could certify no point within the gap",
}


class NotLinearError(ValueError):
    """Integers beside a quadratic objective or a cone."""


def solve_integer(problem: Problem, settings: Settings, start: Start, solve_lp: SolveLp) -> Result:
    search = _Search(problem, settings, None if start is None else start[0], solve_lp)
    try:
        return search.run()
    except KeyboardInterrupt:
        return search.stopped(Status.INTERRUPTED)


class _Search:
    """Costs and bounds are those of the minimising model, without the offset."""

    def __init__(self, problem: Problem, settings: Settings, start: Vector | None, solve_lp: SolveLp) -> None:
        discrete = discrete_part(problem)
        assert discrete is not None
        if problem.P is not None or problem.cones.number:
            curved = "cones or quadratic constraints" if problem.cones.number else "a quadratic objective"
            raise NotLinearError(
                f"RPDLP takes integers in linear models only, but {discrete.first(axes(problem)[1])} and the model "
                f"has {curved}. To solve the relaxation, make the variables continuous or relax their integrality"
            )
        self._problem, self._settings, self._start, self._limits = problem, settings, start, Limits(settings)
        self._reporter = Reporter(problem, settings, self._limits)
        self._restated = Restatement(problem, discrete)
        self._incumbent = Incumbent(problem, self._restated, settings, self._limits, solve_lp)
        self._unit = float(unit_of(np.abs(problem.c).max()))
        self._gap = _GAP if settings.mip_gap is None else settings.mip_gap
        self._abs_gap = _ABS_GAP * self._unit if settings.mip_abs_gap is None else settings.mip_abs_gap
        self._bound = -math.inf

    def run(self) -> Result:
        whole = self._restated.relaxed
        if conflict := crossed_bounds(continuous(self._problem, col_lower=whole.col_lower, col_upper=whole.col_upper)):
            message = f"{conflict}, once the bounds of integers are rounded"
            return self._reporter.finish(self._incumbent.best, Status.INFEASIBLE, message, math.inf)
        for round_ in _ROUNDS:
            if result := self._settled_by(round_):
                return result
            self._reporter.say("That does not settle it, so HiGHS searches again, more strictly")
        return self.stopped(Status.STALLED)

    def _settled_by(self, round_: _Round) -> Result | None:
        incumbent, cutoff = self._incumbent, self._incumbent.cost
        model, is_integer = self._restated.model(cutoff, round_.reach), self._restated.is_integer
        if round_.gears_above is not None:
            model, is_integer = geared(tightened(model, is_integer, cutoff), is_integer, round_.gears_above)
        tree = self._search(model, is_integer, round_)
        self._bound = tree.bound
        if may_be_unbounded := tree.status is Status.INFEASIBLE_OR_UNBOUNDED:
            tree = self._search(replace(model, c=np.zeros_like(model.c)), is_integer, round_)
            self._bound = -math.inf
        fixed = None if tree.x is None else self._fix(tree.x, model, is_integer)
        confined = self._restated.confined_column(cutoff, round_.reach, incumbent.cost)
        if tree.x is not None and fixed is not None:
            may_be_unbounded |= confined is not None or fixed.status is Status.UNBOUNDED
            if may_be_unbounded and (endless := incumbent.unbounded(tree.x, fixed)):
                message = "HiGHS found the integer point, and the objective improves without end along RPDLP's ray"
                return self._reporter.finish(endless, Status.UNBOUNDED, message, -math.inf)
        is_empty = tree.status is Status.INFEASIBLE and not incumbent.exists
        if is_empty and (proof := incumbent.infeasible_relaxation()):
            return self._reporter.finish(proof, Status.INFEASIBLE, proof.message, math.inf)
        stop = next((each for each in (tree.status, fixed and fixed.status) if each in CUT_SHORT), None)
        if round_ is _ROUNDS[0]:
            x = self._restated.with_binaries(incumbent.best.x) if incumbent.exists else None
            is_provisional = confined is not None or could_leak(model, is_integer, x, round_.tolerance)
        else:  # small Ms are safer than geared ones, and a first point may be all that it takes to make them small
            is_provisional = (
                self._has_gears(is_integer) and round_ is _ROUNDS[1] and incumbent.cost < cutoff == math.inf
            )
        if (is_empty or self._is_within_gap()) and not is_provisional:
            if is_empty or incumbent.best.status is Status.OPTIMAL:
                return self._on_highs_word(confined, round_.reach)
            return self.stopped(stop or Status.STALLED)  # the LP is what failed, and another search would not help
        if confined is not None:
            self._bound = -math.inf
        if stop is None and self._limits.out_of_time():
            stop = Status.TIME_LIMIT
        return self.stopped(stop) if stop else None

    def _has_gears(self, is_integer: Mask) -> bool:
        return len(is_integer) > len(self._restated.is_integer)

    def _is_within_gap(self) -> bool:
        """With the offset and without it, so that a constant can hide no error. A bound above the point is wrong."""
        cost = self._incumbent.cost
        allowed = max(self._gap * min(abs(cost), abs(self._reporter.objective(cost))), self._abs_gap)
        allowed += self._settings.tol * (self._unit + abs(cost))
        return self._incumbent.exists and abs(cost - self._bound) <= allowed

    def _search(self, model: Model, is_integer: Mask, round_: _Round) -> Tree:
        settings, incumbent, gap, start = self._settings, self._incumbent, self._gap, self._start
        if incumbent.exists:  # HiGHS does not know the offset
            start, value = incumbent.best.x, abs(incumbent.best.objective)
            gap *= 0.5 * (value / abs(incumbent.cost) if value < abs(incumbent.cost) else 1.0)
        has_gears = self._has_gears(is_integer)
        options: dict[str, Any] = {
            "mip_rel_gap": gap,
            "mip_abs_gap": self._abs_gap,
            "mip_feasibility_tolerance": round_.geared_tolerance if has_gears else round_.tolerance,
            "presolve": "choose" if settings.presolve and not has_gears else "off",
            "time_limit": _TREE_SHARE * self._limits.seconds_left,
            "threads": thread_count(settings.threads) if settings.threads else max(thread_count(None) // 2, 1),
            "random_seed": settings.seed % 2**31,
        }
        start = None if start is None else self._restated.with_binaries(start)
        is_feasibility_search = self._problem.c.any() and not model.c.any()
        report = (lambda _: None) if is_feasibility_search else self._reporter.record
        with self._limits.phase("tree"):
            tree = search_tree(model, is_integer, start, options, self._limits, report)
        report(tree)
        return tree

    def _fix(self, point: Vector, model: Model, is_integer: Mask) -> Result:
        """If the nearest whole numbers fail, those that leak are also tried on their other side."""
        fixed = self._incumbent.offer(point)
        self._reporter.say(f"Fixed      {fixed.status}, objective {fixed.objective:.10g}")
        if fixed.status is Status.INFEASIBLE:
            errors = np.where(is_integer, point - np.round(point), 0.0)
            leaks = np.abs(errors) * abs(model.A).sum(axis=0) > self._settings.tol
            if leaks.any():
                self._incumbent.offer(point + leaks * np.sign(errors))
        return fixed

    def _on_highs_word(self, confined: int | None, reach: float) -> Result:
        status, message = Status.OPTIMAL, "RPDLP certifies the point, its integers fixed; the bound is HiGHS's word"
        if not self._incumbent.exists:
            status, message = Status.INFEASIBLE, "no integer point fits: this is HiGHS's word, and no ray proves it"
            self._bound = math.inf
        if confined is not None:
            label, far = axes(self._problem)[1].label(confined), reach * self._restated.size
            caveat = f"{label} is in a set or semicontinuous, and lacks a bound: the search went as far as {far:.3g}"
            warnings.warn(f"RPDLP: {caveat}", RuntimeWarning, stacklevel=1)  # the hosts do not show a message
            message += f"; {caveat}"
        return self._reporter.finish(self._incumbent.best, status, message, min(self._bound, self._incumbent.cost))

    def stopped(self, status: Status) -> Result:
        incumbent, status = self._incumbent, Status.INTERRUPTED if self._limits.interrupted else status
        found = "this is the best integer point found" if incumbent.exists else "no integer point was found"
        message = f"{_STOPS[status]}; {found}, and the bound is HiGHS's word"
        return self._reporter.finish(incumbent.best, status, message, min(self._bound, incumbent.cost))
