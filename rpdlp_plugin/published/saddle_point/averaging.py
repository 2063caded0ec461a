"""What the averaged methods share: the epoch's mean, the norm, and a step ratio that follows the movement."""

import math
from abc import ABC, abstractmethod

import numpy as np

from rpdlp_plugin.engines.balance import adaptation_rate, primal_gain
from rpdlp_plugin.engines.protocol import Breakdown, Feedback, Point, Task
from rpdlp_plugin.published.saddle_point import gaps
from rpdlp_plugin.restarts.averaged import CHECK_INTERVAL
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import dot

# With cones the normalized gap takes a search for a root.
_CHECK_INTERVAL_WITH_CONES = 200
_MOST_GAIN, _MOST_LAG, _RATIO_RANGE = 16.0, 100.0, 1e8


class Averaging(ABC):
    """An iterate is one vector: a primal part, a dual part, and whatever else the method averages.

    Its squared norm is the sum of primal^2 / tau and dual^2 / sigma. The steps add each iterate to `_total`.
    """

    name: str
    step_work: float
    restart_work: float

    def __init__(self, task: Task, primal_size: int, dual_size: int, other_size: int = 0) -> None:
        self._task, ratio = task, task.settings.step_ratio
        self._ratio, self._adapts = 1.0 if isinstance(ratio, str) else ratio, ratio == "adaptive"
        self.check_interval = _CHECK_INTERVAL_WITH_CONES if task.model.cones.number else CHECK_INTERVAL
        self._primal, self._dual = slice(primal_size), slice(primal_size, primal_size + dual_size)
        self._tau, self._sigma = np.ones(primal_size), np.ones(dual_size)
        self._last, self._total, self._mean, self._anchor = np.zeros((4, primal_size + dual_size + other_size))
        self._offers_last = False

    @abstractmethod
    def _set_steps(self) -> None:
        """Fill `_tau` and `_sigma` for `_ratio`."""

    @abstractmethod
    def _iterate_at(self, point: Point) -> Vector: ...

    @abstractmethod
    def _point(self, z: Vector) -> Point: ...

    @abstractmethod
    def _take(self, steps: int) -> None: ...

    @abstractmethod
    def _sides(self, z: Vector) -> gaps.Sides: ...

    def _jump(self, z: Vector) -> None:
        self._last[:] = z

    def start(self, point: Point | None) -> None:
        model = self._task.model
        self._set_steps()
        self._jump(self._iterate_at(point or Point(np.zeros(model.num_cols), np.zeros(model.num_rows))))
        self._anchor[:] = self._mean[:] = self._last
        self._total[:] = 0.0

    def advance(self, done: int, steps: int, measure: bool) -> float:
        if steps > measure:
            self._take(steps - measure)
        if not measure:
            return 0.0
        self._mean[:] = self._last
        self._take(1)
        error = math.hypot(*self._lengths(self._last - self._mean))
        if not error < math.inf:
            raise Breakdown("the iterate overflowed")
        np.divide(self._total, done + steps, out=self._mean)
        return error

    def restart(self, feedback: Feedback) -> None:
        if not self._offers_last:
            self._jump(self._mean)
        if self._adapts and not feedback.is_on_ray:  # halfway, on a logarithmic scale, to even movements
            gain = primal_gain(*self._lengths(self._last - self._anchor), feedback, _MOST_GAIN, _MOST_LAG)
            self._ratio = min(
                max(self._ratio / gain ** (adaptation_rate(feedback) / 2), 1 / _RATIO_RANGE), _RATIO_RANGE
            )
            self._set_steps()
        self._anchor[:] = self._last
        self._total[:] = 0.0

    def average(self) -> Point:
        return self._point(self._mean)

    def last(self) -> Point:
        return self._point(self._last)

    def anchor(self) -> Point:
        return self._point(self._anchor)

    def choose(self, last: bool) -> None:
        self._offers_last = last

    def candidate(self) -> Point:
        return self.last() if self._offers_last else self.average()

    def travelled(self, last: bool = False) -> float:
        return math.hypot(*self._lengths((self._last if last else self._mean) - self._anchor))

    def normalized_gap(self, last: bool = False) -> float:
        return gaps.normalized_gap(self._sides(self._last if last else self._mean), self.travelled(last))

    def smoothed_gap(self, beta: float, last: bool = False) -> float:
        return gaps.smoothed_gap(self._sides(self._last if last else self._mean), beta)

    def _lengths(self, move: Vector) -> tuple[float, float]:
        primal, dual = move[self._primal], move[self._dual]
        return math.sqrt(dot(primal, primal / self._tau)), math.sqrt(dot(dual, dual / self._sigma))
