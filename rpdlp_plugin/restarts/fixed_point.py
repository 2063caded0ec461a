"""Restart when the fixed-point error has fallen.

Lu and Yang, "Restarted Halpern PDHG for linear programming".
"""

from dataclasses import dataclass

from rpdlp_plugin.engines.protocol import Method
from rpdlp_plugin.restarts.protocol import Epoch

_LONGEST_SHARE = 0.36


@dataclass(frozen=True)
class FixedPointRule:
    shortest_batch: int
    sufficient: float
    necessary: float
    # A method that learns at restarts gains from having them early; the cap grows so that long epochs stay possible.
    first_cap: float
    cap_growth: float

    def steps_to_check(self, epoch: Epoch) -> int:
        return 1 if epoch.steps == 0 else max(self.shortest_batch, epoch.steps // 8)

    def is_due(self, epoch: Epoch, method: Method) -> bool:
        return epoch.steps > 1 and (
            epoch.error <= self.sufficient * epoch.first_error
            or epoch.previous_error < epoch.error <= self.necessary * epoch.first_error
            or epoch.steps >= _LONGEST_SHARE * epoch.total_steps
            or epoch.steps >= self.first_cap * (1 + epoch.number / self.cap_growth)
        )
