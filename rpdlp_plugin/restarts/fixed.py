"""Restart after a fixed number of steps."""

from dataclasses import dataclass

from rpdlp_plugin.engines.protocol import Method
from rpdlp_plugin.restarts.protocol import Epoch


@dataclass(frozen=True)
class FixedRule:
    period: int
    interval: int  # between chances for the loop to look at the point

    def steps_to_check(self, epoch: Epoch) -> int:
        return min(self.interval, self.period - epoch.steps)

    def is_due(self, epoch: Epoch, method: Method) -> bool:
        return epoch.steps >= self.period
