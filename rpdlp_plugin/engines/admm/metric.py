"""The step of each coordinate in `adaptive_admm`, and the smoothing of its bounds, learned from the iterates.

A coordinate far from its bounds should move freely, and one held at a bound by a large multiplier should not, so a
step tends to distance / multiplier. Both are uncertain by about the movement of the last epoch, which keeps the
ratio moderate until the iterate has settled. Softening the bounds by about the fixed-point error keeps doubtful
coordinates off them, where both quantities can still be read, and makes the iteration smooth. See docs/engines.md.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rpdlp_plugin.cones.projection import cone_arrays
from rpdlp_plugin.engines.admm.metric_steps import Coordinates, carry_over, first_shape, reshape, settle, soft_project
from rpdlp_plugin.engines.admm.smoothing import Smoothing
from rpdlp_plugin.engines.balance import adaptation_rate, primal_gain
from rpdlp_plugin.engines.protocol import Feedback
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.team import Outcome, Team
from rpdlp_plugin.runtime.vectors import norm

# Shapes lie within 1/spread and spread. A wide spread speeds the iteration up and makes its linear system worse.
_FIRST_SPREAD, _USUAL_SPREAD, _WIDEST_SPREAD = 1e6, 1e7, 1e9
_UNCERTAINTY = 0.03  # times the typical movement of an epoch
# Late in a large solve a few coordinates make all the movement, and the typical one says nothing of theirs.
_OWN_UNCERTAINTY = 0.05
_START_SMOOTHING, _START_UNCERTAINTY, _LEAST_UNCERTAINTY = 1.0, 0.5, 1e-15
_MOST_GAIN, _MOST_LAG, _GAIN_RATE = 30.0, 5.0, 0.7
# An epoch that does not halve its error is held back by something: too narrow a spread, or smoothing where the model
# has no interior. One that hardly lowers it is a drift toward a far point, and needs longer steps whatever else lags.
POOR_DECAY, _DRIFT = 0.5, 0.7
_COORDINATE_COST = 5  # in nonzeros
# Rounding leaves the duals an error of about 1e-16 over the least step. So when they lag for a few epochs at a small
# fixed-point error, all steps are lengthened.
_NOISY_LAG, _NOISY_EPOCHS, _NOISY_ERROR, _NOISY_GAIN = 10.0, 2, 1e-7, 4.0
_FROZEN = 0.1  # the adaptation_rate below which the steps are left as they are


class Metric:
    """Each step is t = size * shape. `size` balances the primal against the dual; `shape` follows the coordinate."""

    def __init__(self, model: Model, team: Team) -> None:
        self._cones, self._num_cols = cone_arrays(model.cones), model.num_cols
        lower = np.concatenate((model.col_lower, model.row_lower))
        upper = np.concatenate((model.col_upper, model.row_upper))
        (shape, t, w, z), moved = (np.zeros(len(lower)) for _ in range(4)), np.zeros((2, len(lower)), np.float32)
        self.at = Coordinates(lower, upper, shape, t, w, z, *moved)
        self._team, self._work = team, _COORDINATE_COST * len(lower)
        first_shape(self.at, _FIRST_SPREAD)
        self.size, self.mu, self.is_smoothed = 1.0, 0.0, True
        self.is_adapting, self._lagging_epochs = True, 0
        self._spread, self._widest, self._smoothing = _USUAL_SPREAD, _WIDEST_SPREAD, Smoothing()

    def sweep(self, function: Callable[..., Outcome], *arguments: Any) -> list[Outcome]:
        """Share out a kernel over the coordinates."""
        return self._team.run(self._team.size_for_one_call(self._work), function, self.at, *arguments)

    def project(self, v: Vector, out: Vector, is_hard: bool = False) -> None:
        self.sweep(
            soft_project, self._cones, self._num_cols, v, self.mu if self.is_smoothed and not is_hard else 0.0, out
        )

    def settle(self, v: Vector, w: Vector) -> tuple[float, float]:
        """Take v as the next epoch's beginning, and leave its projection in w. Returns the movements for `learn`."""
        self.project(v, w)
        w_squares, z_squares = map(sum, zip(*self.sweep(settle, v, w), strict=True))
        return w_squares, z_squares

    def residual(self, w: Vector, z: Vector) -> float:
        """How far w is from its bounds and from complementing z."""
        nearest = np.empty_like(w)
        self.project(w - z, nearest)
        return norm(nearest - w)

    def resume(self, earlier: "Metric", follows_bounds: bool) -> bool:
        """Take the steps, but not yet the shape, of a solve with the same matrices, and begin where that one ended.

        Says whether a bound that was active has given way.
        """
        moved = np.empty_like(self.at.w)
        gave_way = carry_over(earlier.at, self.at, follows_bounds, moved)
        self.project(moved, self.at.w)
        return gave_way

    def fit(self, w: Vector, z: Vector) -> None:
        """Begin near (w, z), with the steps and the smoothing that suit its distance from a fixed point."""
        at, v, nearest = self.at, w - z, np.empty_like(w)
        uncertainty = max(_START_SMOOTHING * self.residual(w, z) / math.sqrt(len(w)), _LEAST_UNCERTAINTY)
        self.mu, at.t[:] = uncertainty * uncertainty, 1.0
        self.settle(v, nearest)
        for _ in range(2):  # there is no earlier shape to stay near
            self._reshape(_START_UNCERTAINTY * uncertainty, is_adapting=True)

    def narrow(self) -> bool:
        """Draw the steps closer together, which makes the linear system better conditioned. False if they are close."""
        at = self.at
        self._widest = min(self._spread, max(at.shape.max(initial=1), 1 / at.shape.min(initial=1))) / 2
        self._spread = self._widest / 3
        np.clip(at.shape, 1 / self._spread, self._spread, out=at.shape)
        np.multiply(at.shape, self.size, out=at.t)
        return self._spread > 1

    def learn(self, movements: tuple[float, float], error: float, feedback: Feedback, is_inexact: bool) -> bool:
        """Says whether t changed. `is_inexact` says that the last factorisation lost pivots to rounding."""
        count, (w_squares, z_squares) = len(self.at.t), movements
        rate, is_poor = adaptation_rate(feedback), feedback.decay > POOR_DECAY
        self.is_adapting = rate == 1
        self.mu = self._smoothing.next_mu(self.mu, error, count, is_poor or not self.is_adapting)
        most_lag = math.inf if feedback.decay > _DRIFT else _MOST_LAG
        gain = primal_gain(math.sqrt(w_squares) / self.size, math.sqrt(z_squares), feedback, _MOST_GAIN, most_lag)
        self._lagging_epochs = self._lagging_epochs + 1 if feedback.lag > _NOISY_LAG else 0
        if self._lagging_epochs >= _NOISY_EPOCHS and error < _NOISY_ERROR:
            gain = max(gain, _NOISY_GAIN)
        size = self.size * gain ** (_GAIN_RATE * rate)
        uncertainty = _UNCERTAINTY * math.sqrt((w_squares / size + z_squares * size) / count)
        if rate < _FROZEN or not 0 < uncertainty < math.inf:
            return False
        self.size = size
        self._widest = min(1.1 * self._widest, _WIDEST_SPREAD)
        widening = 1 if is_inexact else 3 if is_poor else 1.3 if self._spread < _USUAL_SPREAD else 1
        self._spread = min(self._spread * widening, self._widest)
        self._reshape(uncertainty, self.is_adapting, _OWN_UNCERTAINTY)
        return True

    def _reshape(self, uncertainty: float, is_adapting: bool, own_share: float = 0.0) -> None:
        arguments = self._cones, self._num_cols, self.size, uncertainty, 1 / self._spread, self._spread, is_adapting
        self.sweep(reshape, *arguments, own_share)
