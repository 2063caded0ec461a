"""The largest eigenvalue of a positive semidefinite operator."""

import math
from collections.abc import Callable

import numpy as np

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.vectors import dot, norm

_MOST_STEPS = 60
_SETTLED = 2e-4


def largest_eigenvalue(
    apply: Callable[[Vector], Vector], size: int, seed: int, stop: Callable[[], bool], enough: float = math.inf
) -> float:
    """Lanczos's estimate, which rises to the true value far sooner than power iteration's.

    It ends early once it passes `enough`. `apply` may reuse its output.
    """
    vector = np.random.default_rng(seed).standard_normal(size)
    vector /= norm(vector) or 1.0
    previous, coupling = np.zeros(size), 0.0
    diagonal: list[float] = []
    couplings: list[float] = []
    estimate = 0.0
    for step in range(1, min(size, _MOST_STEPS) + 1):
        image = apply(vector)
        diagonal.append(dot(image, vector))
        previous *= -coupling
        previous += image
        previous -= diagonal[-1] * vector
        coupling = norm(previous)
        last = step == min(size, _MOST_STEPS) or coupling <= 1e-10 * max(diagonal) or stop()
        if last or step % 3 == 0:
            before, estimate = estimate, float(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(couplings, -1))[-1])
            if last or estimate >= enough or estimate - before <= _SETTLED * estimate:
                break
        couplings.append(coupling)
        previous, vector = vector, previous / coupling
    return estimate
