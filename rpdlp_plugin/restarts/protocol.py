"""What the restart loop asks of a rule, and what it knows of an epoch."""

import math
from dataclasses import dataclass
from typing import Protocol

from rpdlp_plugin.engines.protocol import Method
from rpdlp_plugin.runtime.jit import shared

# An engine's point is estimated after this much work at the latest, so that a limit finds a recent one.
# It costs a step, so it waits for a few.
_WORK_PER_ESTIMATE, _STEPS_PER_ESTIMATE = 3e8, 20


@dataclass
class Epoch:
    """The stretch of steps since the last restart. Errors are the method's fixed-point errors."""

    number: int = 0
    total_steps: int = 0  # with those of the epochs before
    steps: int = 0
    first_error: float = math.inf
    previous_error: float = math.inf
    error: float = math.inf
    estimated_at: int = 0  # the `total_steps` at the last estimate
    error_ratio: float = 0.0  # that estimate's error over the fixed-point error, if it was of this epoch


@shared
def record_error(epoch: Epoch, error: float) -> None:
    if epoch.first_error == math.inf:
        epoch.first_error = error
    epoch.previous_error, epoch.error = epoch.error, error


@shared
def record_estimate(epoch: Epoch, error: float) -> None:
    epoch.estimated_at, epoch.error_ratio = epoch.total_steps, error / (epoch.error or 1.0)


@shared
def decay_of(epoch: Epoch) -> float:
    return epoch.error / (epoch.first_error or 1.0)


@shared
def is_estimate_due(epoch: Epoch, least_error: float, tol: float, step_work: float) -> bool:
    """Within an epoch the true error falls about as the fixed-point error does, so the latter says when."""
    since = epoch.total_steps - epoch.estimated_at
    is_near = least_error <= 100 * tol and epoch.error_ratio * epoch.error <= 10 * tol
    is_late = since >= max(100, epoch.estimated_at // 10) or since >= max(
        _WORK_PER_ESTIMATE / step_work, _STEPS_PER_ESTIMATE
    )
    return epoch.steps > 1 and (is_near or is_late)


@shared
def move_on(epoch: Epoch) -> None:
    """Make it the next epoch."""
    epoch.number, epoch.steps, epoch.error_ratio = epoch.number + 1, 0, 0.0
    epoch.first_error = epoch.previous_error = epoch.error = math.inf


class RestartRule(Protocol):
    def steps_to_check(self, epoch: Epoch) -> int:
        """How many steps to take before `is_due` is asked again."""

    def is_due(self, epoch: Epoch, method: Method) -> bool:
        """Whether to restart now."""
