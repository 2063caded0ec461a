"""The ratio of PDHG's dual step to its primal step, steered at each restart.

Lu, Peng and Yang, "cuPDLPx: a further enhanced GPU-based first-order solver for linear programming".
"""

import math

from rpdlp_plugin.methods.protocol import Feedback

_PROPORTIONAL, _INTEGRAL, _MEMORY = 0.99, 0.01, 0.3
_SOUND_MOVEMENT = 1e-16, 1e12
_SOUND_IMBALANCE = math.log(1e8)


class PrimalWeight:
    """Moves log(omega) toward log(|dy| / |dx|), which makes both halves of the norm count alike."""

    def __init__(self, value: float = 1.0) -> None:
        self.value = self._most_even = value
        self._least_imbalance = math.inf
        self._summed_error = 0.0

    def update(self, x_movement: float, y_movement: float, feedback: Feedback) -> None:
        imbalance = math.inf
        if feedback.primal_residual > 0 and feedback.dual_residual > 0:
            imbalance = abs(math.log(feedback.dual_residual / feedback.primal_residual))
        low, high = _SOUND_MOVEMENT
        if low < x_movement < high and low < y_movement < high and not _SOUND_IMBALANCE < imbalance < math.inf:
            error = math.log(y_movement / x_movement / self.value)
            self._summed_error = _MEMORY * self._summed_error + error
            self.value *= math.exp(_PROPORTIONAL * error + _INTEGRAL * self._summed_error)
        else:
            self.value, self._summed_error = self._most_even, 0.0
        if imbalance < self._least_imbalance:
            self._least_imbalance, self._most_even = imbalance, self.value
