"""The step of each coordinate in `adaptive_admm`, and the smoothing of its bounds, learned from the iterates.

A coordinate far from its bounds should move freely, and one held at a bound by a large multiplier should not, so a
step tends to distance / multiplier. Both are uncertain by about the movement of the last epoch, which keeps the
ratio moderate until the iterate has settled. Softening the bounds by about the fixed-point error keeps doubtful
coordinates off them, where both quantities can still be read, and makes the iteration smooth. See docs/engines.md.
"""

import math
from dataclasses import dataclass

from rpdlp_plugin.engines.balance import adaptation_rate, primal_gain
from rpdlp_plugin.engines.protocol import Feedback
from rpdlp_plugin.runtime.jit import subroutine

# Settled shapes lie within 1/spread and spread. A wide one speeds the iteration up and makes its linear system worse.
FIRST_SPREAD, _USUAL_SPREAD, _WIDEST_SPREAD = 1e6, 1e7, 1e9
_UNCERTAINTY = 0.03  # times the typical movement of an epoch
_USUAL_RATIO = 2.5  # sqrt(mu) over the typical fixed-point error of a coordinate
_MU_CHANGE = 1e-3, 10.0
# Among many coordinates a few carry the error, so the typical one understates it. A small model's is taken at half.
_MANY, _SIZE_POWER = 1e5, 0.15
_MOST_GAIN, _MOST_LAG, _GAIN_RATE = 30.0, 5.0, 0.7
# An epoch that does not halve its error is held back by something: too narrow a spread, or smoothing where the model
# has no interior. One that hardly lowers it is a drift toward a far point, and needs longer steps whatever else lags.
_POOR_DECAY, _DRIFT = 0.5, 0.7
# Rounding leaves the duals an error of about 1e-16 over the least step. So when they lag for a few epochs at a small
# fixed-point error, all steps are lengthened.
_NOISY_LAG, _NOISY_EPOCHS, _NOISY_ERROR, _NOISY_GAIN = 10.0, 2, 1e-7, 4.0
_FROZEN = 0.1  # the adaptation_rate below which the steps are left as they are


@dataclass
class Metric:
    """A record. Each step is t = size * shape: `size` balances the primal against the dual, and `shape` follows the
    coordinate."""

    size: float = 1.0
    mu: float = 0.0
    mu_ratio: float = _USUAL_RATIO
    spread: float = _USUAL_SPREAD
    widest: float = _WIDEST_SPREAD
    w_squares: float = 0.0  # the last epoch's movements, under the shape
    z_squares: float = 0.0
    lagging_epochs: int = 0
    is_adapting: bool = True
    is_inexact: bool = False  # the last factorisation lost pivots to rounding
    was_poor: bool = False  # any epoch
    gave_way: bool = False  # a bound that was active in the earlier solve


@subroutine
def learn(metric: Metric, count: int, error: float, feedback: Feedback) -> float:
    """How uncertain each of `count` coordinates is after an epoch; 0 if the steps stay. Sets all but the shape."""
    rate, is_poor = adaptation_rate(feedback), feedback.decay > _POOR_DECAY
    metric.is_adapting, metric.was_poor = rate == 1, metric.was_poor or is_poor
    metric.mu_ratio = metric.mu_ratio / 2 if is_poor or rate != 1 else min(1.4 * metric.mu_ratio, _USUAL_RATIO)
    root = metric.mu_ratio * error * min(max((count / _MANY) ** _SIZE_POWER, 0.5), 1.0)
    wanted = root * root / count
    metric.mu = min(max(wanted, metric.mu * _MU_CHANGE[0]), metric.mu * _MU_CHANGE[1]) if metric.mu > 0 else wanted
    most_lag = math.inf if feedback.decay > _DRIFT else _MOST_LAG
    primal, dual = math.sqrt(metric.w_squares) / metric.size, math.sqrt(metric.z_squares)
    gain = primal_gain(primal, dual, feedback, _MOST_GAIN, most_lag)
    metric.lagging_epochs = metric.lagging_epochs + 1 if feedback.lag > _NOISY_LAG else 0
    if metric.lagging_epochs >= _NOISY_EPOCHS and error < _NOISY_ERROR:
        gain = max(gain, _NOISY_GAIN)
    size = metric.size * gain ** (_GAIN_RATE * rate)
    uncertainty = _UNCERTAINTY * math.sqrt((metric.w_squares / size + metric.z_squares * size) / count)
    if rate < _FROZEN or not 0 < uncertainty < math.inf:
        return 0.0
    metric.size, metric.widest = size, min(1.1 * metric.widest, _WIDEST_SPREAD)
    widening = 1.0 if metric.is_inexact else 3.0 if is_poor else 1.3 if metric.spread < _USUAL_SPREAD else 1.0
    metric.spread = min(metric.spread * widening, metric.widest)
    return uncertainty
