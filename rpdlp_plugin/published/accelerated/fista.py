"""FISTA with backtracking on a caller's loss and prox. `agd` is its compiled form for a quadratic over a box."""

import math
from collections.abc import Callable

import numpy as np

from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import dot, norm

Loss = Callable[[Vector], tuple[float, Vector]]
Prox = Callable[[Vector, float], Vector]

_BACKTRACKING, _ROUNDING = 1.25, 1e-14
_PROBE = 1e-4


class Fista:
    """`error` is the norm of a subgradient of loss plus penalty at x, over 1 + the norm of the loss's gradient."""

    def __init__(self, loss: Loss, prox: Prox, x: Vector) -> None:
        self._loss, self._prox = loss, prox
        self.x = self._ahead = self._anchor = x
        self.value, self._gradient = loss(x)
        if not _is_finite(self.value, self._gradient):
            raise ValueError("loss must give a finite value and gradient at x0")
        self._weight, self._curvature = 1.0, self._first_curvature()
        self.error, self.is_stuck = math.inf, False

    def step(self) -> None:
        value, gradient = (self.value, self._gradient) if self._ahead is self.x else self._loss(self._ahead)
        if not _is_finite(value, gradient):  # the momentum left the loss's domain
            self._ahead, self._weight, value, gradient = self.x, 1.0, self.value, self._gradient
        before = self.x
        while not self._descend(value, gradient):
            self._curvature *= _BACKTRACKING
            if self._curvature == math.inf:
                raise ValueError("no step is short enough: loss must be smooth and finite where prox leads")
        self.is_stuck = np.array_equal(self.x, before) and np.array_equal(self.x, self._ahead)
        earlier, self._weight = self._weight, (1 + math.sqrt(1 + 4 * self._weight**2)) / 2
        self._ahead = self.x + (earlier - 1) / self._weight * (self.x - before)

    def travelled(self) -> float:
        return norm(self.x - self._anchor)

    def restart(self) -> None:
        self._ahead = self._anchor = self.x
        self._weight = 1.0
        self._curvature /= 2  # the loss may be flatter here than on the way

    def _descend(self, value: float, gradient: Vector) -> bool:
        """Take the proximal gradient step from the point ahead, unless the curvature proves too small."""
        forward = self._ahead - gradient / self._curvature
        trial = self._prox(forward, 1 / self._curvature)
        new_value, new_gradient = self._loss(trial)
        if not _is_finite(new_value, new_gradient):
            return False
        move = trial - self._ahead
        allowed, secant = self._curvature * dot(move, move), dot(new_gradient - gradient, move)
        # Near the optimum values differ by rounding alone, and gradients must decide. By convexity, excess <= secant.
        excess = min(new_value - value - dot(gradient, move) - _ROUNDING * abs(value), secant)
        if not (excess <= allowed / 2 and secant <= allowed):
            return False
        self.x, self.value, self._gradient = trial, new_value, new_gradient
        self.error = norm(new_gradient + self._curvature * (forward - trial)) / (1 + norm(new_gradient))
        return True

    def _first_curvature(self) -> float:
        """A secant's slope, which is in the loss's own units and no more than its Lipschitz constant."""
        length = _PROBE * (1 + norm(self.x))
        direction = self._gradient if self._gradient.any() else np.ones_like(self.x)
        _, gradient = self._loss(self.x - length / (norm(direction) or 1.0) * direction)
        slope = norm(gradient - self._gradient) / length
        return max(slope, _ROUNDING**0.5 * norm(self._gradient) / (1 + norm(self.x))) if 0 < slope < math.inf else 1.0


def _is_finite(value: float, gradient: Vector) -> bool:
    return math.isfinite(value) and bool(np.isfinite(gradient).all())
