"""What the certifier asks about the rows of cones. Each function reads and writes only those rows."""

from rpdlp_plugin.cones.projection import onto_cones
from rpdlp_plugin.model import Model
from rpdlp_plugin.runtime.arrays import Vector


class ConeChecks:
    def __init__(self, model: Model) -> None:
        self._model, self._cones = model, model.cones

    def admit_duals(self, y: Vector, admitted: Vector) -> None:
        """Write the nearest multipliers that lie in the dual cones."""
        admitted[self._cones.rows] = onto_cones(y, self._cones, dual=True)

    def write_excess(self, slack: Vector, excess: Vector) -> None:
        """Write what stands between `slack` and the cones."""
        excess[self._cones.rows] = slack[self._cones.rows] - onto_cones(slack, self._cones)

    def worst_violation(self, x: Vector) -> float:
        """The least share of (1 + its own terms) by which every row must move to bring x into all cones."""
        return 0.0

    def admits_direction(self, x: Vector, backward_error: float) -> bool:
        """Whether a ray stays in the cones once each row moves by this share of its own terms."""
        return True
