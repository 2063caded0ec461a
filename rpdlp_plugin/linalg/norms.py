"""The largest eigenvalue of a positive semidefinite operator."""

import math
from collections.abc import Callable

import numpy as np

from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.ranks import ALONE, Side

_MOST_STEPS = 60
_SETTLED = 2e-4


def largest_eigenvalue(
    apply: Callable[[Vector], Vector],
    size: int,
    seed: int,
    stop: Callable[[], bool],
    enough: float = math.inf,
    side: Side = ALONE.rows,
) -> float:
    """Lanczos's estimate, which rises to the true value far sooner than power iteration's.

    It ends early once it passes `enough`. `apply` may reuse its output. `size` is this rank's part of `side`.
    """
    vector = np.random.default_rng(seed).standard_normal(size)
    vector /= side.norm(vector) or 1.0
    previous, coupling = np.zeros(size), 0.0
    diagonal: list[float] = []
    couplings: list[float] = []
    estimate, most_steps = 0.0, min(int(side.sum(size)), _MOST_STEPS)
    for step in range(1, most_steps + 1):
        image = apply(vector)
        diagonal.append(side.dot(image, vector))
        previous *= -coupling
        previous += image
        previous -= diagonal[-1] * vector
        coupling = side.norm(previous)
        last = step == most_steps or coupling <= 1e-10 * max(diagonal) or stop()
        if last or step % 3 == 0:
            before, estimate = estimate, float(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(couplings, -1))[-1])
            if last or estimate >= enough or estimate - before <= _SETTLED * estimate:
                break
        couplings.append(coupling)
        previous, vector = vector, previous / coupling
    return estimate
