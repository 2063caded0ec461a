"""Anderson's acceleration within an epoch of `adaptive_admm`, for large semidefinite blocks.

A step is then an eigendecomposition, beside which mixing a few earlier iterates costs little. Walker and Ni,
"Anderson acceleration for fixed-point iterations".
"""

import math
from typing import NamedTuple

import numpy as np

from rpdlp_plugin.linalg.vector_kernels import copy, inner
from rpdlp_plugin.runtime.arrays import Offsets, Vector
from rpdlp_plugin.runtime.jit import fast_subroutine

_MEMORY, _RIDGE = 10, 1e-10


class Mixer(NamedTuple):
    before: Vector  # the iterate that the last step began at
    image: Vector  # where the one before that led, and its weighted residual
    residual: Vector
    image_changes: Vector  # a row for each remembered step
    residual_changes: Vector
    products: Vector  # of those, and then the system for the weights
    images: Offsets  # one entry: how many there have been
    error: Vector  # one entry: that of the last step that was kept


def new_mixer(size: int) -> Mixer:
    products, changes = np.zeros((2 * _MEMORY, _MEMORY + 1)), np.empty((2, _MEMORY, size))
    return Mixer(*np.empty((3, size)), *changes, products, np.zeros(1, np.int64), np.zeros(1))  # type: ignore[call-arg]


@fast_subroutine
def _solve(system: Vector, used: int) -> None:
    """Gauss-Jordan elimination on a positive definite system, whose right side is its last column."""
    for k in range(used):
        for row in range(used):
            factor = system[row, k] / system[k, k] if row != k else 0.0
            for col in range(_MEMORY + 1):
                system[row, col] -= factor * system[k, col]


@fast_subroutine
def mix(mixer: Mixer, v: Vector, t: Vector, error: float) -> None:
    """Replace v, a step's image, by the combination of the last few whose residual is least."""
    count = mixer.images[0]
    if count > 1 and error > mixer.error[0]:  # the last mix did harm, so go on from the plain step
        copy(mixer.image, v)
        mixer.images[0] = 0
        return
    mixer.images[0], mixer.error[0] = count + 1, error
    place, used, system = max(count - 1, 0) % _MEMORY, min(count, _MEMORY), mixer.products[_MEMORY:]
    change, image_change = mixer.residual_changes[place], mixer.image_changes[place]
    for j in range(len(v)):
        residual = (v[j] - mixer.before[j]) / math.sqrt(t[j])
        change[j], image_change[j] = residual - mixer.residual[j], v[j] - mixer.image[j]
        mixer.residual[j], mixer.image[j] = residual, v[j]
    for k in range(used):
        mixer.products[place, k] = mixer.products[k, place] = inner(mixer.residual_changes[k], change)
    for k in range(used):
        copy(mixer.products[k], system[k])
        system[k, k] += _RIDGE * system[k, k] + 1e-300
        system[k, _MEMORY] = inner(mixer.residual_changes[k], mixer.residual)
    _solve(system, used)
    for k in range(used):
        weight, image_change = system[k, _MEMORY] / system[k, k], mixer.image_changes[k]
        for j in range(len(v)):
            v[j] -= weight * image_change[j]
