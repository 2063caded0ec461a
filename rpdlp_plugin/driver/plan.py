"""The one loop over attempts. It owns the best point, and gives a status only on the certifier's word.

After each attempt, the first of these ways that applies gives the next:

    far_bounds      with more of the far bounds, when the answer without them lies beyond one
    feasible_point  without the objective, since an improving ray shows nothing unless a point is feasible
    widened         with wider rows, when the data is infeasible by less than the tolerance
    refined         for the correction to the best point, in the units, or for matrices the basis, that suit it
    plain           with no presolve, warm start or dropped bound, and with linear rows for cones that are pinned

The sixth way is the search for a ray, which runs beside an engine that has stopped gaining: see ray_search.py.
"""

import math
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from rpdlp_plugin.certify.assessment import CLOSE, OWN_SCALE_ALLOWANCE, Assessment
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.indefinite import with_ridge
from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.driver.far_bounds import least_crossed, without_far_bounds
from rpdlp_plugin.driver.pinned_cones import with_pinned_cones_as_rows
from rpdlp_plugin.driver.ray_search import least_violation
from rpdlp_plugin.driver.stages import Attempt, Hook, run_stages
from rpdlp_plugin.driver.widening import largest_move, widened_past_ray, widened_to_point, with_gap_closed
from rpdlp_plugin.model import Model, Status
from rpdlp_plugin.model.result import AttemptSummary, Stop, Stretch
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.termination import Outcome, Termination
from rpdlp_plugin.refinement.congruence import Congruence, suits_congruence
from rpdlp_plugin.refinement.correction import Correction
from rpdlp_plugin.refinement.polish import polished
from rpdlp_plugin.runtime.arrays import Start, Vector

_MOST_REFINEMENTS, _MOST_WIDENINGS = 3, 8
# An attempt that may be in vain gets twice the steps of those before it, and these.
_LEAST_STEPS = 3000
_LP_TOL, _RAY_TOL, _WELL_ABOVE = 1e-9, 1e-13, 10.0
_PINNED = "the rows hold a cone on its edge, where it has no finite price; y is that of the model on that edge"
_NEWS = {
    "far_bounds": "Going on with more of the far bounds",
    "feasible_point": "The objective improves without end along a ray; looking for a feasible point",
    "widened": "The data may be infeasible by less than the tolerance; widening the rows",
    "refined": "Going on from the best point, as the origin",
    "plain": "Starting again, without presolve",
}


def solve_aside(
    context: Context, model: Model, tol: float, start: Start = None, cache: SolveCache | None = None
) -> Solution:
    """The solution of a model of our own making."""
    return Plan(Attempt(Certifier(model), context.aside(tol), start, cache or SolveCache()), []).run()


def without_objective(model: Model) -> Model:
    return replace(model, c=np.zeros_like(model.c), P=None)


class Plan:
    """`ridge` is what P's diagonal needs, to make up for the rounding of its entries."""

    def __init__(self, first: Attempt, hooks: list[Hook], ridge: Vector | None = None) -> None:
        self._first, self._hooks, self._given = first, hooks, first.certifier
        self._tol, self._limits, model = first.context.settings.tol, first.context.limits, first.certifier.model
        self._stretch = Stretch(diagonal=0.0 if ridge is None else float(ridge.max()))
        self._convex = model if ridge is None or model.P is None else replace(model, P=with_ridge(model.P, ridge))
        # What the attempts are after: the given model, a stretch of it, or any of its points.
        self._goal = self._given if self._convex is model else Certifier(self._convex)
        self._latest: Outcome | None = None  # on the goal, and with no ray
        self._best: Outcome | None = None  # on the given model, and with no ray
        self._stretched: Outcome | None = None  # the optimum of a stretched model
        self._farkas: Outcome | None = None
        self._improving: Outcome | None = None
        self._postponed: Attempt | None = None
        self._is_feasible, self._share = False, 0.0
        self._message: str | None = None
        self._summaries: list[AttemptSummary] = []
        self._tried: list[str] = []  # the ways, since the goal last changed

    def run(self) -> Solution:
        try:
            chosen = "first", without_far_bounds(replace(self._first, certifier=self._goal))
            while (following := self._after(*chosen)) is not None:
                chosen = following
                self._first.context.log.say(_NEWS[chosen[0]])
        except KeyboardInterrupt:
            self._limits.interrupted = True
        return self._solution()._replace(attempts=tuple(self._summaries))

    def _after(self, way: str, attempt: Attempt) -> tuple[str, Attempt] | None:
        """The next way and its attempt, once this one has been made."""
        before, steps = self._limits.iterations, attempt.most_steps
        with nullcontext() if steps is None else self._limits.at_most(steps):
            outcome = run_stages(attempt, self._hooks)
        self._summaries.append(AttemptSummary(way, outcome.stop, outcome.algorithm, self._limits.iterations - before))
        self._tried.append(way)
        self._record(attempt, outcome)
        if self._is_widenings_doing():
            self._stretched = None
            return None
        ways = self._far_bounds, self._feasible_point, self._widened, self._refined, self._plain
        for name, offer in [] if self._limits.reached() else zip(_NEWS, ways, strict=True):
            if (following := offer(attempt, outcome)) is not None:
                return name, following
        return None

    def best_so_far(self, termination: Termination) -> Solution | None:
        """The solution if the solve were interrupted now, during the attempt that `termination` watches."""
        if termination.best is None:
            return None
        _, point, algorithm, _ = termination.best_outcome(Stop.LIMIT)
        point = point if termination.certifier is self._given else self._given.assess(point.x, point.y)
        if self._best is not None and self._best.point.rank(self._tol) < point.rank(self._tol):
            _, point, algorithm, _ = self._best
        return Solution(Status.OPTIMAL if point.error <= self._tol else Status.INTERRUPTED, point, None, algorithm)

    def _record(self, attempt: Attempt, outcome: Outcome) -> None:
        """Take an outcome to the goal, and from there to the given model."""
        tol, given, goal = self._tol, self._given, self._goal
        self._latest = Outcome(outcome.stop, self._taken(goal, attempt.certifier, outcome.point), outcome.algorithm)
        point = self._latest.point
        found = self._latest._replace(point=point if goal is given else given.assess(point.x, point.y))
        if outcome.stop is Stop.FARKAS_RAY and outcome.ray is not None:
            ray = outcome.ray if attempt.certifier is given else given.farkas_ray(outcome.ray, tol)
            # Without some bounds, or with wider rows, the model is a relaxation, and its proof holds all the more.
            self._farkas = self._farkas or found._replace(ray=outcome.ray if ray is None else ray)
        elif outcome.stop is Stop.IMPROVING_RAY and outcome.ray is not None:
            ray = outcome.ray if attempt.certifier is given else given.improving_ray(outcome.ray, tol)
            self._improving = None if ray is None else found._replace(ray=ray)
        elif self._improving is not None:
            self._is_feasible, self._best = point.error <= tol, found
        elif goal is not given and point.error <= tol:
            self._stretched = self._latest
            if self._message is not _PINNED:  # which moves bounds, but no feasible point
                self._stretch = self._stretch._replace(bounds=largest_move(given.model, goal.model))
            found = found._replace(point=self._taken(given, goal, point))
            if self._stretch.bounds == 0 < self._stretch.diagonal:  # near its optimum P is often convex enough as it is
                self._aim_at(given, found)
            elif found.point.error > tol:
                found = found._replace(point=with_gap_closed(given, found.point, self._farkas and self._farkas.ray))
        if self._best is None or (found.point.rank(tol) < self._best.point.rank(tol) and not self._is_feasible):
            self._best = found

    def _is_widenings_doing(self) -> bool:
        """Whether the optimum of wider rows rests on that width, and a ray proves that the given ones have none.

        The ray is also sought if they have not been solved.
        """
        given, latest, tol = self._given, self._latest, self._tol
        if latest is None or self._improving or "widened" not in (summary.way for summary in self._summaries):
            return False
        point, own = given.assess(latest.point.x, latest.point.y), latest.point
        is_material = point.objective_error > OWN_SCALE_ALLOWANCE * tol + _WELL_ABOVE * own.objective_error
        if self._farkas is None and (is_material or own.error > tol) and not given.model.ranks.is_split:
            with self._limits.at_most(_LEAST_STEPS):
                y = solve_aside(self._first.context, least_violation(given.model), _RAY_TOL).point.y
            if (ray := given.farkas_ray(y, tol)) is not None:
                self._farkas = Outcome(Stop.FARKAS_RAY, point, latest.algorithm, ray)
        return self._farkas is not None and is_material and own.norm_error <= CLOSE

    def _taken(self, to: Certifier, source: Certifier, point: Assessment) -> Assessment:
        """A point of `source`, assessed by `to`."""
        if to is source:
            return point
        found = to.assess(point.x, point.y)
        if point.error <= self._tol < found.doubt and found.primal_error <= CLOSE:
            return polished(to, found, self._tol, self._limits.iterations)
        return found

    def _aim_at(self, goal: Certifier, latest: Outcome | None = None) -> None:
        self._goal, self._latest, self._tried = goal, latest, []

    def _bounded(self, attempt: Attempt) -> Attempt:
        return replace(attempt, most_steps=_LEAST_STEPS + 2 * self._limits.iterations)

    def _far_bounds(self, last: Attempt, outcome: Outcome) -> Attempt | None:
        postponed, self._postponed = self._postponed, None
        if last.certifier is self._goal or outcome.stop is Stop.FARKAS_RAY:
            return None
        if postponed is not None:
            return postponed
        crossed = least_crossed(self._goal.model, last.certifier.model, outcome)
        if crossed == math.inf or (outcome.stop is Stop.IMPROVING_RAY and self._improving is not None):
            return None
        further = without_far_bounds(replace(last, certifier=self._goal, ordinary=2 * crossed))
        if outcome.stop is Stop.IMPROVING_RAY and "feasible_point" not in self._tried:
            self._postponed = further  # out at the far bounds, a conflict among small numbers would be lost in rounding
            return None
        return further

    def _feasible_point(self, last: Attempt, outcome: Outcome) -> Attempt | None:
        if self._postponed is not None:
            return self._bounded(last.afresh(Certifier(without_objective(last.certifier.model))))
        if outcome.stop is not Stop.IMPROVING_RAY or self._improving is None:
            return None
        self._aim_at(Certifier(without_objective(self._goal.model)))
        self._convex = self._goal.model
        return without_far_bounds(self._first.afresh(self._goal))

    def _widened(self, last: Attempt, outcome: Outcome) -> Attempt | None:
        if sum(summary.way == "widened" for summary in self._summaries) >= _MOST_WIDENINGS:
            return None
        if outcome.stop is Stop.INCONSISTENT:
            wider = widened_to_point(self._goal.model, outcome.point.x)
        elif outcome.stop is Stop.FARKAS_RAY and outcome.ray is not None:
            if (found := widened_past_ray(self._given, outcome.ray, self._tol, self._share)) is None:
                return None
            (lower, upper), self._share = found
            wider = replace(self._goal.model, row_lower=lower, row_upper=upper)
        else:
            return None
        self._aim_at(Certifier(wider))
        start = (outcome.point.x, outcome.point.y) if outcome.stop is Stop.INCONSISTENT else None
        return self._bounded(without_far_bounds(replace(self._first.afresh(self._goal), start=start)))

    def _refined(self, last: Attempt, outcome: Outcome) -> Attempt | None:
        if self._latest is None or outcome.stop in (Stop.FARKAS_RAY, Stop.IMPROVING_RAY) or self._is_settled(False):
            return None
        point, tol, rounds = self._latest.point, self._tol, self._tried[-_MOST_REFINEMENTS:].count("refined")
        is_blurred = outcome.stop in (Stop.SOLVED, Stop.OUT_OF_DIGITS) or self._goal.survey.has_big_entries
        # From a point that is not about feasible, a congruence can lead so far out that rounding hides a conflict.
        is_thin = point.error > tol and point.row_error <= CLOSE and suits_congruence(self._goal.model)
        is_near = point.norm_error <= CLOSE or ((is_blurred or is_thin) and rounds == 0)
        most_rounds = 1 if point.error <= tol or self._stretched or self._farkas else _MOST_REFINEMENTS
        if not (is_near and point.error < math.inf and rounds < most_rounds):
            return None
        is_cold = is_thin or (outcome.algorithm == "interior_point" and self._goal.model.cones.number > 0)
        if (is_optional := is_cold and self._is_settled()) and rounds:
            return None
        seen_from = self._goal, point, self._convex
        correction = Congruence(*seen_from) if is_thin else Correction(*seen_from, tol)
        attempt = self._first.afresh(self._goal, correction=correction, ordinary=math.inf)
        attempt = replace(attempt, may_stop_early=rounds + 1 < _MOST_REFINEMENTS)
        if outcome.algorithm == "adaptive_admm" and point.error <= tol and not self._goal.model.cones.number:
            # An optimum gets few steps for its last digits, and a head start would use them up.
            settings = replace(attempt.context.settings, algorithm=outcome.algorithm)
            attempt = replace(attempt, context=replace(attempt.context, settings=settings))
        if is_optional:  # an optimum's last digits are worth another such run, but no first-order fallback
            return replace(attempt, most_steps=2 * self._limits.iterations)
        return self._bounded(attempt if is_cold else replace(attempt, start=(point.x, point.y)))

    def _plain(self, last: Attempt, outcome: Outcome) -> Attempt | None:
        # A congruence can lead so far out that only rounding passes its optimum, which a user's check then fails.
        is_far_out = isinstance(last.correction, Congruence) and outcome.point.plain_error > self._tol
        if (self._is_settled() and not is_far_out) or self._farkas or self._stretched or "plain" in self._tried:
            return None
        first, is_cut_short = self._first, any(summary.stop is not Stop.STALLED for summary in self._summaries)
        if self._goal is self._given and self._given.model.cones.number and not self._is_settled():
            with self._limits.at_most(_LEAST_STEPS):
                pinned = with_pinned_cones_as_rows(self._goal, lambda lp: solve_aside(first.context, lp, _LP_TOL))
            if pinned is not None:
                self._aim_at(Certifier(pinned))
                self._convex, self._message = pinned, _PINNED
                return without_far_bounds(first.afresh(self._goal))
        if not (is_cut_short or first.start is not None or first.cache.model is not self._goal.model):
            return None
        return first.afresh(self._goal, may_presolve=False, may_stop_early=False)

    def _is_settled(self, by_any_optimum: bool = True) -> bool:
        """Whether the goal is met. If not `by_any_optimum`, a user's own check, which is plainer, must pass too."""
        best = self._best if self._goal is self._given else self._latest
        if best is None or best.point.error > self._tol:
            return False
        return by_any_optimum or self._goal is not self._given or best.point.doubt <= self._tol

    def _solution(self) -> Solution:
        _, point, algorithm, _ = self._best or Outcome(Stop.LIMIT, self._given.assess_origin(), "none")
        tol, stretch = self._tol, self._stretch
        if self._improving is not None and (self._is_feasible or self._farkas is None):
            status = Status.UNBOUNDED if self._is_feasible else Status.INFEASIBLE_OR_UNBOUNDED
            return Solution(status, point, self._improving.ray, self._improving.algorithm)
        is_unchecked = self._first.context.settings.time_limit == 0
        if point.error <= tol and not is_unchecked and (self._farkas is None or self._stretched is not None):
            return Solution(Status.OPTIMAL, point, None, algorithm, stretch=stretch._replace(diagonal=0.0))
        if self._stretched is not None:
            on_given = self._given.assess(self._stretched.point.x, self._stretched.point.y)
            found = self._stretched.point._replace(objective=on_given.objective)
            found = found._replace(reduced_costs=on_given.reduced_costs) if stretch.diagonal else found
            found = found._replace(primal_residual=on_given.primal_residual, row_error=on_given.row_error)
            if found.error <= tol:
                return Solution(Status.OPTIMAL, found, None, self._stretched.algorithm, self._message, stretch=stretch)
        if self._farkas is not None:
            return Solution(Status.INFEASIBLE, self._farkas.point, self._farkas.ray, self._farkas.algorithm)
        return Solution(self._limits.reached() or Status.STALLED, point, None, algorithm)
