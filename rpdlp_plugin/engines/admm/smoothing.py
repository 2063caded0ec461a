"""The weight mu of the barrier that rounds the projections' corners. It follows the fixed-point error."""

import math

_USUAL = 2.5  # sqrt(mu) over the typical fixed-point error of a coordinate, or of a cone's eigenvalue
_MU_CHANGE = 1e-3, 10.0


class Smoothing:
    def __init__(self) -> None:
        self._ratio = _USUAL

    def next_mu(self, mu: float, error: float, count: int, is_poor: bool) -> float:
        """After an epoch that left `error` over `count` coordinates. Smoothing may be what held a poor one back."""
        self._ratio = self._ratio / 2 if is_poor else min(1.4 * self._ratio, _USUAL)
        wanted = (self._ratio * error) * (self._ratio * error) / count
        return min(max(wanted, mu * _MU_CHANGE[0]), mu * _MU_CHANGE[1] or math.inf)
