"""FISTA's steps on a quadratic over a box, at one product with P for each trial."""

import math
from typing import NamedTuple

from rpdlp_plugin.linalg.sliced import Sliced, multiply_share
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import fast_kernel

_BACKTRACKING = 1.25


class AgdState(NamedTuple):
    c: Vector
    lower: Vector
    upper: Vector
    x: Vector
    ahead: Vector  # x plus its momentum
    trial: Vector
    Px: Vector
    P_ahead: Vector
    P_trial: Vector


@fast_kernel
def accelerate(
    P: Sliced, state: AgdState, scratch: Vector, steps: int, weight: float, curvature: float, ceiling: float
) -> tuple[float, float, float]:
    """Returns the momentum's weight, the curvature, and the last gradient step's length.

    `ceiling` is at least |P|. There the test can fail only by rounding, so it is not made.
    """
    c, lower, upper, x, ahead, trial, Px, P_ahead, P_trial = state
    square = 0.0
    while steps > 0:
        for j in range(len(x)):
            trial[j] = min(max(ahead[j] - (c[j] + P_ahead[j]) / curvature, lower[j]), upper[j])
        multiply_share(steps * 0, steps * 0 + 1, P, trial, P_trial, scratch)
        # For a quadratic and a move d, the test of sufficient decrease is d'Pd <= curvature * d'd.
        square = secant = 0.0
        for j in range(len(x)):
            move = trial[j] - ahead[j]
            square += move * move
            secant += move * (P_trial[j] - P_ahead[j])
        if secant > curvature * square and curvature < ceiling:
            curvature = min(_BACKTRACKING * curvature, ceiling)
            continue
        earlier, weight = weight, (1 + math.sqrt(1 + 4 * weight * weight)) / 2
        momentum = (earlier - 1) / weight
        for j in range(len(x)):
            ahead[j], x[j] = trial[j] + momentum * (trial[j] - x[j]), trial[j]
        for j in range(len(x)):
            P_ahead[j], Px[j] = P_trial[j] + momentum * (P_trial[j] - Px[j]), P_trial[j]
        steps -= 1
    return weight, curvature, math.sqrt(square)
