"""The engine for cones: a primal-dual interior-point method on the homogeneous model. See docs/cones.md."""

import contextlib
import math

import numpy as np

from rpdlp_plugin.engines.conic.factored import REGULARISATION, ScaledSystem
from rpdlp_plugin.engines.conic.sides import Dual, Primal, Sums
from rpdlp_plugin.engines.conic.start import first_point
from rpdlp_plugin.engines.conic.system import System
from rpdlp_plugin.engines.interior.errors import measure
from rpdlp_plugin.engines.interior.newton import MOST_REFINEMENTS, Newton
from rpdlp_plugin.engines.interior.steps import DEGREE, KAPPA, MU, TAU, Iterate, pose, take_step
from rpdlp_plugin.engines.protocol import Breakdown, Feedback, Point, Task
from rpdlp_plugin.runtime.vectors import largest

# The regularisation rises when pivots are lost, and falls when refinement is slow without that.
_REGULARISATION_RANGE, _REGULARISATION_STEP = (1e-16, 1e-5), 4.0
# A direction's error as a share of the gap: what refinement aims at, and how many of its steps count as slow.
_USUAL, _EXACTING = (1e-2, 2), (1e-9, 6)
# The error that needs no other regularisation, the one that is worth factoring again for, and the one that is garbage.
_FINE_ENOUGH, _MOST_ERROR, _TOLERATED_ERROR = 1e-6, 0.03, 1e4
_TRIES, _FUSSY_TRIES = 5, 2
# Centring ends after a step that was this short, or that began this near the path and so ends at its square.
_BLOCKED, _CENTRED = 0.3, 0.02
# Each costs a factorisation, so after the first they get only this much work in passes.
_MOST_CENTRING_STEPS, _UNNOTICED_WORK = 5, 1e5


class InteriorPoint:
    name = "interior_point"
    step_work = restart_work = 1.0  # no schedule shares time with it by work

    def __init__(self, task: Task, side: Primal | Dual, system: System) -> None:
        self._task, self._side, self._form = task, side, side.form
        self._system, count = ScaledSystem(task, side.form, system), sum(side.form.C.shape)
        krylov = np.empty((MOST_REFINEMENTS, count + 1)), np.empty((MOST_REFINEMENTS, count))
        residual, scaled_point, weight, along_theta, error = np.zeros((5, count))
        self._newton = Newton(residual, scaled_point, weight, along_theta, error, *krylov)
        self._candidate: Point | None = None
        self.is_exacting, self.step_length, self._last_move = False, 1.0, math.inf

    def start(self, point: Point | None) -> None:
        warm = None if point is None else self._side.start(point)
        start = first_point(self._form, warm)
        numbers, count = np.array([1.0, start.mu, start.degree, start.mu]), len(start.point)
        (residual, right), (ds, dz, target) = np.zeros((2, count)), np.zeros((3, len(start.s)))
        move = np.zeros(count + 1)
        self._iterate = Iterate(start.point, start.s, numbers, residual, start.size, move, right, ds, dz, target)
        self._regularisation, self._least_regularisation = REGULARISATION, _REGULARISATION_RANGE[0]
        self._measure()

    @property
    def mu(self) -> float:
        return float(self._iterate.numbers[MU])

    @property
    def complementarity(self) -> float:
        """s'z of the candidate."""
        numbers = self._iterate.numbers
        return float(numbers[MU] * numbers[DEGREE] / numbers[TAU] / numbers[TAU])

    @property
    def leans_to_ray(self) -> bool:
        return bool(self._iterate.numbers[KAPPA] > self._iterate.numbers[TAU])

    def candidate(self) -> Point:
        if self._candidate is None:
            point, n = self._iterate.point / self._iterate.numbers[TAU], len(self._form.data.c)
            self._candidate = self._side.point(point[:n], point[n:])
        return self._candidate

    def anchor(self) -> Point:
        return self.candidate()

    def restart(self, feedback: Feedback) -> None:
        """Every step fits a new metric already."""

    def advance(self, done: int, steps: int, measure: bool) -> float:
        for _ in range(steps):
            self.step_length = self._step(self.is_exacting)
        return self.mu

    def centre(self, most_steps: float) -> int:
        """The steps taken toward the central path.

        Along a curved cone's surface a point can be off by the root of mu with no effect on the gap. On the path it is
        off by mu only, and its slacks are inside the cones.
        """
        steps, most_steps = 0, min(most_steps, _MOST_CENTRING_STEPS, 1 + _UNNOTICED_WORK // self._task.lines.work)
        with contextlib.suppress(Breakdown):
            while steps < most_steps and not self._task.should_stop():
                steps += 1
                if self._step(is_exacting=True, centres=True) < _BLOCKED or self._last_move < _CENTRED:
                    break
        return steps

    def _step(self, is_exacting: bool, centres: bool = False) -> float:
        """Its length. A direction that is too inexact is computed again, under another regularisation."""
        team, state = self._task.team, (self._system.solver, self._newton, self._iterate)
        accuracy, slow = _EXACTING if is_exacting else _USUAL
        for tries in range(_TRIES):
            is_finite = self._refactor()
            is_noisy = not is_finite or self._system.kkt.factor.repaired > 0
            may_improve = tries < _FUSSY_TRIES and (is_noisy or self._regularisation > self._least_regularisation)
            most_error = _MOST_ERROR if may_improve else _TOLERATED_ERROR
            length, error, refinements = 0.0, math.inf, 0
            if is_finite:
                pose(*state, self._system.scaled)
                aims = accuracy, most_error, centres
                length, error, refinements = team.run(self._system.members, take_step, *state, *aims)[0]
            if (refinements >= slow and (error > _FINE_ENOUGH or not is_exacting)) or not error < _USUAL[0]:
                self._adapt_regularisation(error, is_noisy or not error < _TOLERATED_ERROR)
            if length > 0 and error < most_error:
                self._last_move = largest(self._iterate.target) / math.sqrt(self.mu) if centres and self.mu > 0 else 0.0
                self._measure()
                return length
        raise Breakdown("no direction is exact enough")

    def _adapt_regularisation(self, error: float, is_noisy: bool) -> None:
        now, factor = self._regularisation, _REGULARISATION_STEP ** (1 if error < _MOST_ERROR else 2)
        if is_noisy and not error < _MOST_ERROR:  # it is not tried this low again
            self._least_regularisation = _REGULARISATION_STEP * now
        lowered = max(now / factor, min(self._least_regularisation, now))
        self._regularisation = min(now * factor, _REGULARISATION_RANGE[1]) if is_noisy else lowered

    def _refactor(self) -> bool:
        it = self._iterate
        z = it.point[len(self._form.data.c) :]
        return self._system.refit(it.s, z, it.size, self.mu, it.numbers[TAU], self._regularisation)

    def _measure(self) -> None:
        form, side = self._form, self._side
        self._candidate = None
        self.sums = side.sums(Sums(*measure(form.data, form.cones, self._iterate, side.unit, self._system.solver.cols)))
