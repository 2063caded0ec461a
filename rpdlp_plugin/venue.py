"""Where a solve runs. Here it is one process; `distributed` overrides these few steps for MPI ranks."""

from typing import TYPE_CHECKING

from rpdlp_plugin.limits import Limits
from rpdlp_plugin.model import Model
from rpdlp_plugin.problem import Problem, crossed_bounds, minimising_model
from rpdlp_plugin.result import Result
from rpdlp_plugin.settings import Settings

if TYPE_CHECKING:
    from rpdlp_plugin.presolve import Presolved


class Venue:
    def __init__(self, settings: Settings) -> None:
        self.limits = Limits(settings)

    def model(self, problem: Problem) -> Model:
        return minimising_model(problem)

    def crossed_bounds(self, problem: Problem) -> str | None:
        return crossed_bounds(problem)

    def presolve(self, model: Model) -> "Presolved":
        from rpdlp_plugin.presolve import presolve

        return presolve(model, self.limits.out_of_time)

    def divide(self, presolved: "Presolved") -> "Presolved":
        """The part of a presolved model that this process iterates on."""
        return presolved

    def whole(self, result: Result) -> Result | None:
        """The result for the whole problem, in the one process that saves it."""
        return result
