"""Restart when the distance travelled, over the method's rate, has fallen by a constant factor.

Condition (1) of Hinder and Lubin, "A generic adaptive restart scheme with applications to saddle point algorithms".
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rpdlp_plugin.model import Settings
from rpdlp_plugin.restarts.protocol import Epoch

# An epoch overruns the condition by this share of its length at the most.
_OVERRUN = 1 / 8


@dataclass
class DistanceRule:
    """The method must have `travelled()`: the distance from its anchor to its candidate."""

    rate: Callable[[int], float]  # phi: the method's gap falls as 1 / phi(steps)
    decay: float  # beta
    longest_batch: int = 1
    shortest_batch: int = 1
    _potential: float = math.inf  # of the last epoch; so the first ends at its first check

    def steps_to_check(self, epoch: Epoch) -> int:
        return min(max(int(_OVERRUN * epoch.steps), self.shortest_batch), self.longest_batch)

    def is_due(self, epoch: Epoch, method: Any) -> bool:
        return self.ends_epoch(method.travelled(), epoch.steps)

    def ends_epoch(self, distance: float, steps: int) -> bool:
        potential = distance / self.rate(steps)
        if not potential <= self.decay * self._potential:
            return False
        self._potential = potential or math.inf  # nothing could improve on a standstill
        return True


def accelerated_rule(longest_batch: int = 1) -> DistanceRule:
    """The constants of the paper's Corollary 2."""
    return DistanceRule(lambda steps: (steps + 1) ** 2, 1 / 4, longest_batch)


def distance_rule(method: Any, settings: Settings) -> DistanceRule:
    if settings.algorithm == "agd":
        return accelerated_rule(method.check_interval)
    # One sampled step says nothing of the distance that a pass would travel.
    shortest = method.check_interval if settings.algorithm == "stochastic_egm" else 1
    return DistanceRule(float, 1 / 2, method.check_interval, shortest)
