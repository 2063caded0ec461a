"""The weight mu of the barrier that rounds the projections' corners. It follows the fixed-point error."""

import math

from rpdlp_plugin.runtime.jit import shared

USUAL_RATIO = 2.5  # sqrt(mu) over the typical fixed-point error of a coordinate, or of a cone's eigenvalue
_MU_CHANGE = 0.05, 10.0


@shared
def next_smoothing(mu: float, ratio: float, error: float, count: int, is_poor: bool) -> tuple[float, float]:
    """mu and its ratio, after an epoch that left `error` over `count` coordinates. They may be why it was poor."""
    ratio = ratio / 2 if is_poor else min(1.4 * ratio, USUAL_RATIO)
    wanted = (ratio * error) * (ratio * error) / count
    return min(max(wanted, mu * _MU_CHANGE[0]), mu * _MU_CHANGE[1] if mu > 0 else math.inf), ratio
