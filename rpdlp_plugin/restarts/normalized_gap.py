"""Restart when the normalized duality gap has fallen by a factor of e.

Rule 30 of Applegate, Hinder, Lu and Lubin, "Faster first-order primal-dual methods for linear programming using
restarts and sharpness". Its flexible form, their Remark 6, takes the last iterate when that beats the average.
"""

import math

from rpdlp_plugin.engines.protocol import Method
from rpdlp_plugin.restarts.averaged import Averaged
from rpdlp_plugin.restarts.protocol import Epoch

_BETA = math.exp(-1)


class NormalizedGapRule:
    def __init__(self, method: Averaged, is_flexible: bool) -> None:
        self._method, self._is_flexible = method, is_flexible
        self._anchor_gap = math.inf  # so the first epoch ends at its first check

    def steps_to_check(self, epoch: Epoch) -> int:
        return self._method.check_interval

    def is_due(self, epoch: Epoch, method: Method) -> bool:
        gap = self._method.normalized_gap()
        if self._is_flexible:
            last_gap = self._method.normalized_gap(last=True)
            self._method.choose(last=last_gap < gap)
            gap = min(gap, last_gap)
        if is_due := gap <= _BETA * self._anchor_gap:
            self._anchor_gap = gap
        return is_due
