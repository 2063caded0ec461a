"""What one solve leaves for the next, and which parts of it still hold."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Model

if TYPE_CHECKING:
    from rpdlp_plugin.linalg.factor import Plan
    from rpdlp_plugin.linalg.operator import Lines
    from rpdlp_plugin.scaling import Scaled


def _same_pattern(a: sp.csc_array | None, b: sp.csc_array | None) -> bool:
    if a is None or b is None or a is b:
        return a is b
    return a.shape == b.shape and np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


def _same_values(a: sp.csc_array | None, b: sp.csc_array | None) -> bool:
    return a is None or b is None or a is b or np.array_equal(a.data, b.data)


@dataclass
class Carryover:
    """Validity is decided by comparing the presolved models, and never taken on trust."""

    model: Model | None = None
    scaling: str = ""
    plan: "Plan | None" = None  # needs the same pattern
    scaled: "Scaled | None" = None  # this and the rest need the same values, too
    lines: "Lines | None" = None
    learned: dict[str, Any] = field(default_factory=dict)  # by engine: its metric, and what else it can reuse
    winner: str = ""

    def adopt(self, model: Model, scaling: str) -> None:
        """Drop whatever does not hold for `model`."""
        last = self.model
        if last is None or not (_same_pattern(last.A, model.A) and _same_pattern(last.P, model.P)):
            self.plan, self.winner = None, ""
            self.drop_values()
        elif not (
            scaling == self.scaling
            and _same_values(last.A, model.A)
            and _same_values(last.P, model.P)
            and all(map(np.array_equal, last.cones, model.cones))
        ):
            self.drop_values()
        self.model, self.scaling = model, scaling

    def drop_values(self) -> None:
        self.scaled, self.lines, self.learned = None, None, {}
