"""Restart, at the better of the average and the last iterate, when the self-centred smoothed gap has halved.

Algorithm 4 of Fercoq, "Quadratic error bound of the smoothed gap and the restarted averaged primal-dual hybrid
gradient".
"""

import math

from rpdlp_plugin.engines.protocol import Method
from rpdlp_plugin.restarts.averaged import Averaged
from rpdlp_plugin.restarts.protocol import Epoch

# A gap that has grown this much shows that the last restart smoothed too strongly.
_SUFFICIENT, _OUTGROWN = 0.5, 100.0


class SmoothedGapRule:
    def __init__(self, method: Averaged) -> None:
        self._method = method
        self._anchor_gap = self._anchor_beta = math.inf  # so the first epoch ends at its first check

    def steps_to_check(self, epoch: Epoch) -> int:
        return max(self._method.check_interval, epoch.steps // 16)

    def is_due(self, epoch: Epoch, method: Method) -> bool:
        beta = min(1 / epoch.steps, 2 * self._anchor_beta)
        average_gap, last_gap = self._method.smoothed_gap(beta), self._method.smoothed_gap(beta, last=True)
        self._method.choose(last=last_gap < average_gap)
        gap = min(average_gap, last_gap)
        if is_due := gap <= _SUFFICIENT * self._anchor_gap or gap >= _OUTGROWN * self._anchor_gap:
            self._anchor_gap, self._anchor_beta = gap, beta
        return is_due
