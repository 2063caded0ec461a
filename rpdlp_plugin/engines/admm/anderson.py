"""`adaptive_admm` for large semidefinite blocks, with Anderson's acceleration within each epoch.

A step is then an eigendecomposition, beside which mixing a few earlier iterates costs little. Walker and Ni,
"Anderson acceleration for fixed-point iterations".
"""

import math

import numpy as np

from rpdlp_plugin.cones.projection import cone_arrays
from rpdlp_plugin.engines.admm.engine import AdaptiveAdmm
from rpdlp_plugin.engines.admm.steps import Pace, admm_steps
from rpdlp_plugin.engines.protocol import Breakdown, Task
from rpdlp_plugin.linalg.kkt import AnyPlan
from rpdlp_plugin.model.cones import NO_CONES
from rpdlp_plugin.runtime.arrays import Vector

_MEMORY, _RIDGE = 10, 1e-10
_PACE = Pace(0.0, 1.6, False)


class Mixer:
    """Combines the last few iterates so that their residual is least."""

    def __init__(self, size: int) -> None:
        self._residual_changes, self._image_changes = np.empty((2, _MEMORY, size))
        self._products = np.zeros((_MEMORY, _MEMORY))
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self._last: tuple[Vector, Vector] | None = None

    def mixed(self, image: Vector, residual: Vector) -> Vector:
        last, self._last = self._last, (image, residual)
        if last is None:
            return image
        place, used = self._count % _MEMORY, min(self._count + 1, _MEMORY)
        change, changes = residual - last[1], self._residual_changes[:used]
        length = math.sqrt(np.einsum("i,i", change, change)) or 1.0
        changes[place], self._image_changes[place] = change / length, (image - last[0]) / length
        # einsum starts none of NumPy's BLAS threads, which would spin beside those of SciPy's LAPACK.
        self._products[place, :used] = self._products[:used, place] = np.einsum("ki,i", changes, changes[place])
        self._count += 1
        products = self._products[:used, :used] + _RIDGE * np.eye(used)
        weights = np.linalg.solve(products, np.einsum("ki,i", changes, residual))
        return image - np.einsum("k,ki", weights, self._image_changes[:used])


class AndersonAdmm(AdaptiveAdmm):
    is_polishable = False

    def __init__(self, task: Task, plan: AnyPlan) -> None:
        super().__init__(task, plan)
        self._metric.is_smoothed = False
        self._mixer = Mixer(len(self._all.v))
        self._lines = task.lines._replace(cones=cone_arrays(NO_CONES))  # the cones are projected on after mixing
        self._unmixed: Vector | None = None

    def advance(self, done: int, steps: int, measure: bool) -> float:
        if self.can_polish_start:
            self._start_afresh()
        both, mixer = self._all, self._mixer
        if done == 0:
            mixer.forget()
            self._weights, self._unmixed = 1 / np.sqrt(both.t), None
        arguments = self._lines, self.kkt.factor.arrays, self._state, _PACE, self._scratch, 0, 1, True
        for _ in range(steps):
            before = both.v.copy()
            error = math.sqrt(self._task.team.run(1, admm_steps, *arguments)[0])
            if not error < math.inf:
                raise Breakdown("the iterate has overflowed")
            if self._unmixed is not None and error > self._error:  # the mix did harm, so go on from the plain step
                both.v[:], self._unmixed = self._unmixed, None
                mixer.forget()
            else:
                self._error, image = error, both.v.copy()
                both.v[:] = mixed = mixer.mixed(image, (image - before) * self._weights)
                self._unmixed = None if mixed is image else image
            self._metric.project(both.v, both.w)
        return self._error
