"""Restart when the fixed-point error has fallen.

Lu and Yang, "Restarted Halpern PDHG for linear programming".
"""

from typing import NamedTuple

from rpdlp_plugin.engines.protocol import Method
from rpdlp_plugin.restarts.protocol import Epoch
from rpdlp_plugin.runtime.jit import shared

_LONGEST_SHARE = 0.36


class FixedPointRule(NamedTuple):
    """The defaults suit a matrix-free method."""

    shortest_batch: int = 40
    sufficient: float = 0.2
    necessary: float = 0.5
    # A method that learns at restarts gains from having them early; the cap grows so that long epochs stay possible.
    first_cap: float = 200.0
    cap_growth: float = 10.0
    period: int = 0  # if there is one, it alone ends an epoch

    def steps_to_check(self, epoch: Epoch) -> int:
        return steps_to_check(self, epoch)

    def is_due(self, epoch: Epoch, method: Method) -> bool:
        return is_restart_due(self, epoch)


@shared
def steps_to_check(rule: FixedPointRule, epoch: Epoch) -> int:
    if rule.period:
        return min(rule.shortest_batch, rule.period - epoch.steps)
    return 1 if epoch.steps == 0 else max(rule.shortest_batch, epoch.steps // 8)


@shared
def is_restart_due(rule: FixedPointRule, epoch: Epoch) -> bool:
    if rule.period:
        return epoch.steps >= rule.period
    return epoch.steps > 1 and (
        epoch.error <= rule.sufficient * epoch.first_error
        or epoch.previous_error < epoch.error <= rule.necessary * epoch.first_error
        or epoch.steps >= _LONGEST_SHARE * epoch.total_steps
        or epoch.steps >= rule.first_cap * (1 + epoch.number / rule.cap_growth)
    )


def factored_rule(step_work: float, restart_work: float) -> FixedPointRule:
    """A slow epoch is cut short once it has cost about as much as the factorisation that follows."""
    return FixedPointRule(5, 0.1, 0.6, min(max(restart_work / step_work, 8.0), 20.0), 30.0)


MIXED_RULE = FixedPointRule(5, 0.01, 0.0, 20.0, 30.0)  # a restart empties the memory of Anderson's acceleration
