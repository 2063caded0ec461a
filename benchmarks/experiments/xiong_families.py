"""The three-variable programs of Xiong and Freund's section 6.1, and their Algorithm 1 on them."""

import itertools
from math import cos, sin, sqrt
from typing import NamedTuple

import numpy as np

from rpdlp_plugin import Problem
from rpdlp_plugin.engines.protocol import Feedback, Task
from rpdlp_plugin.linalg.operator import lines_of
from rpdlp_plugin.model.limits import Limits
from rpdlp_plugin.model.problem import minimising_model
from rpdlp_plugin.model.settings import Settings
from rpdlp_plugin.published.saddle_point.pdhg import Pdhg
from rpdlp_plugin.restarts.normalized_gap import NormalizedGapRule
from rpdlp_plugin.restarts.protocol import Epoch
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.scaling.scaled import scale

DISTANCE, MOST_ITERATIONS = 1e-10, 2e8


class Program(NamedTuple):
    """min c'x over a'x = 1, x >= 0, with |a| = |c| = 1 and a'c = 0."""

    a: np.ndarray
    c: np.ndarray

    @property
    def problem(self) -> Problem:
        return Problem(self.c, [self.a], 1, 1)

    @property
    def optimum(self) -> np.ndarray:
        """x and y, end to end."""
        basic = min(np.flatnonzero(self.a > 0), key=lambda j: self.c[j] / self.a[j])
        return np.append(np.eye(3)[basic], self.c[basic]) / self.a[basic]


def family(number: int, gamma: float) -> Program:
    s, c, r = sin(gamma), cos(gamma), sqrt(2)
    row, cost = {
        1: ([s / r, c, s / r], [c / r, -s, c / r]),
        2: ([c / r, s, c / r], [s / r, -c, s / r]),
        3: (np.ones(3) / sqrt(3), c * np.array([-1, -1, 2]) / sqrt(6) + s * np.array([-1, 1, 0]) / r),
        4: ([s, c / r, -c / r], [0, 1 / r, 1 / r]),
    }[number]
    return Program(np.array(row), np.array(cost))


def hoffman_constant(program: Program) -> float:
    """Of the KKT system: the largest 1 / |K_J'v| over independent rows J and unit v >= 0."""
    a, c = program
    K = np.vstack([np.eye(3, 4), np.append(a, 0), np.append(-a, 0), np.outer(-a, [0, 0, 0, 1]), np.append(-c, 1)])
    largest = 0.0
    for rows in (list(chosen) for size in range(1, 5) for chosen in itertools.combinations(range(len(K)), size)):
        left, values, _ = np.linalg.svd(K[rows], full_matrices=False)
        # A minimiser is, on its own support, a singular vector of one sign.
        one_signed = (left > 0).all(axis=0) | (left < 0).all(axis=0)
        if values[-1] > 1e-13 and one_signed.any():
            largest = max(largest, 1 / values[one_signed].min())
    return largest


class _HalfSteps(Pdhg):
    """The theorems' steps, whose product is 1 / 4 here."""

    def _set_steps(self) -> None:
        self._tau[:], self._sigma[:] = 0.5 / self._ratio, 0.5 * self._ratio


def iterations(program: Program, ratio: float = 1.0) -> int | None:
    """Until a restart lands within DISTANCE of the optimum. The rule is asked at least every 2 % of an epoch."""
    settings = Settings(step_ratio=ratio)
    scaled = scale(minimising_model(program.problem), "none", Limits(settings))
    method = _HalfSteps(Task(scaled, lines_of(scaled.model), settings, Team(1), lambda: False, {}))
    rule, epoch, optimum = NormalizedGapRule(method, is_flexible=False), Epoch(), program.optimum
    method.start(None)
    while epoch.total_steps < MOST_ITERATIONS:
        steps = 1 + epoch.steps // 50
        method.advance(epoch.steps, steps, True)
        epoch.steps, epoch.total_steps = epoch.steps + steps, epoch.total_steps + steps
        if rule.is_due(epoch, method):
            x, y = method.candidate()
            if max(np.linalg.norm(x - optimum[:3]), abs(y[0] - optimum[3])) <= DISTANCE:
                return epoch.total_steps
            method.restart(Feedback(0.0, 1.0, 0))
            epoch = Epoch(epoch.number + 1, epoch.total_steps)
    return None
