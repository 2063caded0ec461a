"""What one solve leaves for the next, and which parts of it still hold."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.engines.conic.system import System
from rpdlp_plugin.linalg.blocks.finding import Blocks
from rpdlp_plugin.linalg.kkt import AnyPlan
from rpdlp_plugin.linalg.operator import Lines
from rpdlp_plugin.linalg.patterns import same_pattern
from rpdlp_plugin.model import Limits, Model, Settings
from rpdlp_plugin.presolve import PresolveMemory
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.scaling.far import ORDINARY, Units
from rpdlp_plugin.scaling.scaled import Scaled, rescale, scale

if TYPE_CHECKING:
    from rpdlp_plugin.driver.repeats import Repeater

_ROUNDING = 2e-15
# A change of units this large is better met by scaling afresh, and could overflow.
_MOST_MULTIPLE = 1e6


def _same_values(a: sp.csc_array, b: sp.csc_array) -> bool:
    return a is b or np.array_equal(a.data, b.data)


def _multiple(old: sp.csc_array | None, new: sp.csc_array | None) -> float | None:
    """The positive number that turns one matrix into another of the same pattern, if there is one."""
    if old is None or new is None or _same_values(old, new):
        return 1.0
    ratios = new.data / old.data
    least, most = float(ratios.min()), float(ratios.max())
    is_even = 1 / _MOST_MULTIPLE < least and most <= min(least * (1 + _ROUNDING), _MOST_MULTIPLE)
    return (least + most) / 2 if is_even else None


@dataclass
class SolveCache:
    """Validity is decided by comparing the presolved models, and never taken on trust."""

    presolve_memory: PresolveMemory = field(default_factory=PresolveMemory)
    model: Model | None = None
    scaling: str = ""
    has_blocks: bool = False  # then the next four are numbered in lane order
    plan: AnyPlan | None = None  # needs the same pattern
    scaled: Scaled | None = None  # this and the rest need the same values, too
    lines: Lines | None = None
    learned: dict[str, Any] = field(default_factory=dict)  # by engine: its metric, and what else it can reuse
    system: System | None = None  # of the interior-point engine, which compares the pattern itself
    winner: str = ""
    steering: tuple[object, ...] = ()  # the options that `learned` and `winner` came about under
    given: Model | None = None  # the last model before presolve, if it suits the fast path
    repeater: "Repeater | None" = None  # for that pattern

    def follow(self, settings: Settings) -> None:
        """Keep one call's choice of engine or steps from steering the next."""
        steering = settings.algorithm, settings.restart, settings.step_ratio
        if steering != self.steering:
            self.drop_lessons()
        self.steering = steering

    def scale(
        self, model: Model, method: str, limits: Limits, ordinary: float = ORDINARY, units: Units | None = None,
        blocks: Blocks | None = None, team: Team | None = None,
    ) -> Scaled:  # fmt: skip
        """The model in the last one's units, if they still suit it."""
        if self.has_blocks != (blocks is not None):
            self.model, self.has_blocks = None, blocks is not None
        self._adopt(model, method)
        if (scaled := None if self.scaled is None else rescale(model, self.scaled, ordinary)) is None:
            self.drop_values()
            scaled = scale(model, method, limits, ordinary, units, blocks, team)
        self.scaled = scaled
        return scaled

    def _adopt(self, model: Model, scaling: str) -> None:
        """Drop whatever does not hold for `model`."""
        last = self.model
        if last is None or not (same_pattern(last.A, model.A) and same_pattern(last.P, model.P)):
            self.plan, self.winner = None, ""
            self.drop_values()
        elif not (
            scaling == self.scaling
            and _same_values(last.A, model.A)
            and (multiple := _multiple(last.P, model.P))
            and all(map(np.array_equal, last.cones.parts, model.cones.parts))
        ):
            self.drop_values()
        elif multiple != 1 and (scaled := self.scaled) is not None:
            # A weight on the whole of P, as along a frontier, is a new unit of cost: the scaled P stays as it is.
            y_unit, objective_unit = scaled.y_unit * multiple, scaled.objective_unit * multiple
            self.scaled = replace(scaled, y_unit=y_unit, objective_unit=objective_unit)
        self.model, self.scaling = model, scaling

    def drop_values(self) -> None:
        self.scaled, self.lines, self.learned = None, None, {}

    def drop_lessons(self) -> None:
        self.learned, self.winner = {}, ""
