"""Drives a published method to its end, also on a model that has no optimum.

The loop judges progress by epochs. Under these rules an epoch may be one step long or never end, so here it is judged
by work. And an average tends to a ray only as 1/k, so rays are sought in the movement of the last iterate.
"""

import math
from functools import partial

from rpdlp_plugin.attempt import solve_aside
from rpdlp_plugin.engines import Engines
from rpdlp_plugin.methods.protocol import Point
from rpdlp_plugin.ray_search import RaySearch
from rpdlp_plugin.restarts.loop import Run
from rpdlp_plugin.restarts.trend import HINT, NOTABLE_GAIN, PROMISING_RAY, ROUNDING_LEVEL

# A run has stalled after this many passes over the model without a gain, and this multiple of all its work before.
_PASSES, _PASSES_AT_ROUNDING, _LEAST_STEPS, _MULTIPLE = 5e5, 1e4, 100, 4.0
# Shares of that patience: until the movement is examined, and until a search for a ray, with a hint and without.
_FIRST_LOOK, _HINTED_SEARCH, _BLIND_SEARCH = 1 / 2048, 1 / 128, 1 / 8


class _Progress:
    """Reads the history for the last notable gain."""

    def __init__(self, engines: Engines, run: Run) -> None:
        self._history, self._pass, self._run = engines.reporter.history, engines.task.lines.work, run
        self._read, self._least_error, self.gained_at = len(self._history), math.inf, 0.0

    def patience_used(self) -> float:
        for entry in self._history[self._read :]:
            if entry.error < NOTABLE_GAIN * self._least_error:
                self._least_error, self.gained_at = entry.error, self._run.work
        self._read = len(self._history)
        passes = _PASSES_AT_ROUNDING if self._least_error <= ROUNDING_LEVEL else _PASSES
        patience = max(passes * self._pass, _LEAST_STEPS * self._run.method.step_work, _MULTIPLE * self.gained_at, 1.0)
        return (self._run.work - self.gained_at) / patience


def drive_patiently(engines: Engines, run: Run) -> None:
    aside = partial(solve_aside, engines.task.settings, engines.limits)
    search = RaySearch(engines.task.model, engines.referee, engines.limits, aside)
    progress, earlier = _Progress(engines, run), None
    look_at, gained_at = _FIRST_LOOK, 0.0

    def goes_on() -> bool:
        nonlocal look_at, gained_at
        used = progress.patience_used()
        if progress.gained_at != gained_at:
            look_at, gained_at = _FIRST_LOOK, progress.gained_at
        return used < look_at or not run.has_candidate

    while not engines.is_over:
        engines.drive(run, goes_on)
        if engines.is_over:
            return
        is_suspect = False
        if not run.broke_down and not goes_on():
            point = Point(*(part.copy() for part in getattr(run.method, "last", run.method.candidate)()))
            has_hint = _offer_rays(engines, point, earlier, run.method.name)
            is_suspect = progress.patience_used() >= (_HINTED_SEARCH if has_hint else _BLIND_SEARCH)
            earlier, look_at = point, min(2 * progress.patience_used(), 1.0)
        has_ended = run.broke_down or progress.patience_used() >= 1
        if is_suspect or has_ended:
            run.is_spent = True  # which makes every kind of ray a suspect
            search.run_if_due(run)
        if has_ended:
            return
        run.is_spent = False


def _offer_rays(engines: Engines, point: Point, earlier: Point | None, name: str) -> bool:
    """Says whether the movement between the points hints at a ray."""
    if earlier is None:
        return False
    farkas, improving = engines.gauge.of_ray(point, earlier)
    if farkas <= PROMISING_RAY:
        engines.referee.offer_farkas_ray(engines.gauge.admitted.y, name)
    if improving <= PROMISING_RAY and engines.referee.verdict is None:
        engines.referee.offer_improving_ray(engines.gauge.admitted.x, name)
    return min(farkas, improving) <= HINT
