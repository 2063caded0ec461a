"""What the restart loop asks of a method, and what a method is given."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.model import Model, Settings
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.scaling.scaled import Scaled


class Point(NamedTuple):
    x: Vector
    y: Vector


class Breakdown(Exception):
    """A method cannot go on, for want of memory or of a usable factorisation."""


class Setback(Exception):
    """An epoch went numerically wrong. The method has made itself safer and gone back to the anchor."""


@dataclass(frozen=True)
class Task:
    """A scaled model, and the means to work on it."""

    scaled: Scaled
    lines: Lines
    settings: Settings
    team: Team
    should_stop: Callable[[], bool]
    learned: dict[str, Any]  # where a method finds, and leaves, what it can reuse on the same matrices
    phase: Callable[[str], AbstractContextManager[object]] = nullcontext  # times a block under a name

    @property
    def model(self) -> Model:
        return self.scaled.model


class Feedback(NamedTuple):
    """How the epoch that just ended went, for a method that adapts its steps."""

    decay: float  # its last fixed-point error over its first
    lag: float  # how much further the dual side is from passing than the primal side, as a ratio
    stale_epochs: int  # how many epochs have passed since the best error last fell
    is_on_ray: bool = False  # the movement is near a ray, and getting nearer


class Engine(Protocol):
    name: str
    # The cost of one step and of one restart, in nonzeros read. Schedules use these, and never a clock.
    step_work: float
    restart_work: float

    def start(self, point: Point | None) -> None:
        """Begin the first epoch, at `point` if there is a guess."""

    def candidate(self) -> Point:
        """The answer that the method would give now: its last point, or its average. Later steps overwrite it."""

    def anchor(self) -> Point:
        """Where the epoch began."""


class Method(Engine, Protocol):
    """An engine that Python steps and restarts."""

    def advance(self, done: int, steps: int, measure: bool) -> float:
        """Take `steps` more steps of an epoch that has had `done`.

        With `measure`, also make `candidate` current and return the last step's fixed-point error.
        """

    def restart(self, feedback: Feedback) -> None:
        """Adapt the steps, and begin an epoch at the candidate."""
