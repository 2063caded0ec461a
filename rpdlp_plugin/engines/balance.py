"""What both engines do to their steps at a restart, whatever their shape."""

import math

from rpdlp_plugin.engines.protocol import Feedback
from rpdlp_plugin.runtime.jit import shared

# After this many epochs without progress, adaptation fades.
PATIENCE = 25


@shared
def primal_gain(
    primal_movement: float, dual_movement: float, feedback: Feedback, most: float, most_lag: float
) -> float:
    """The factor on the primal steps, and inverse factor on the dual ones, that evens out the two movements.

    Longer primal steps buy dual accuracy with primal accuracy, and the other way round. An iterate can drift along a
    face of optima for ever, so movement alone would go on selling a side that is already `most_lag` times behind.
    """
    if not (0 < primal_movement < math.inf and 0 < dual_movement < math.inf):
        return 1.0
    gain = min(max(primal_movement / dual_movement, 1 / most), most)
    return 1.0 if (feedback.lag > most_lag if gain < 1 else feedback.lag < 1 / most_lag) else gain


@shared
def adaptation_rate(feedback: Feedback) -> float:
    """1 while there is progress. Without it the values have a finite sum, so the steps converge."""
    return min(1.0, (PATIENCE / max(feedback.stale_epochs, 1)) ** 2)
