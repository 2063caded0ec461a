"""What goes into a solve and what comes out."""

from rpdlp_plugin.model.canonical import Model
from rpdlp_plugin.model.cones import Cones
from rpdlp_plugin.model.limits import LimitReached, Limits
from rpdlp_plugin.model.problem import Problem, minimising_model, sense
from rpdlp_plugin.model.result import Progress, Result, Status
from rpdlp_plugin.model.settings import Settings

__all__ = [
    "Cones", "LimitReached", "Limits", "Model", "Problem", "Progress", "Result", "Settings", "Status",
    "minimising_model", "sense",
]  # fmt: skip
