"""What a restart rule may ask of a method that averages its iterates over an epoch."""

from typing import Protocol

from rpdlp_plugin.engines.protocol import Method, Point

# Steps between two checks of a rule, for a method that names no `check_interval`.
CHECK_INTERVAL = 30


class Averaged(Method, Protocol):
    """All of it holds after a measured `advance`. With `last` a question is about the last iterate, not the average."""

    check_interval: int

    def average(self) -> Point:
        """The mean of the epoch's iterates. Later steps overwrite it."""

    def last(self) -> Point:
        """The newest iterate. Later steps overwrite it."""

    def choose(self, last: bool) -> None:
        """Say which of the two is the `candidate`, and so where a restart begins. At first it is the average."""

    def travelled(self, last: bool = False) -> float:
        """The distance from the anchor, in the method's own norm."""

    def normalized_gap(self, last: bool = False) -> float:
        """The largest duality gap within the distance travelled, over that distance."""

    def smoothed_gap(self, beta: float, last: bool = False) -> float:
        """The largest value of the duality gap less beta / 2 times the squared distance."""
