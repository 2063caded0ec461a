"""What the restart loop asks of a rule."""

import math
from dataclasses import dataclass
from typing import Protocol

from rpdlp_plugin.engines.protocol import Method


@dataclass
class Epoch:
    """The stretch of steps since the last restart. Errors are the method's fixed-point errors."""

    number: int = 0
    earlier_steps: int = 0
    steps: int = 0
    first_error: float = math.inf
    previous_error: float = math.inf
    error: float = math.inf

    @property
    def total_steps(self) -> int:
        return self.earlier_steps + self.steps

    def record(self, error: float) -> None:
        if self.first_error == math.inf:
            self.first_error = error
        self.previous_error, self.error = self.error, error


class RestartRule(Protocol):
    def steps_to_check(self, epoch: Epoch) -> int:
        """How many steps to take before `is_due` is asked again."""

    def is_due(self, epoch: Epoch, method: Method) -> bool:
        """Whether to restart now."""
