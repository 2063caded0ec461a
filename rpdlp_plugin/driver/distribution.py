"""How a problem's data is spread. Here one process holds it all; `distributed` overrides these steps for MPI ranks."""

from rpdlp_plugin.model import Limits, Model, Result, Settings
from rpdlp_plugin.model.problem import Problem, crossed_bounds, minimising_model
from rpdlp_plugin.presolve import Presolved, PresolveMemory, presolve


class Distribution:
    is_known_convex = False

    def limits(self, settings: Settings) -> Limits:
        return Limits(settings)

    def model(self, problem: Problem) -> Model:
        return minimising_model(problem)

    def crossed_bounds(self, problem: Problem, model: Model) -> str | None:
        return crossed_bounds(problem, model)

    def presolve(self, model: Model, limits: Limits, memory: PresolveMemory) -> Presolved:
        return presolve(model, limits.out_of_time, memory)

    def divide(self, presolved: Presolved) -> Presolved:
        """The part of a presolved model that this process iterates on."""
        return presolved

    def whole(self, result: Result) -> Result | None:
        """The result for the whole problem, in the one process that saves it."""
        return result
