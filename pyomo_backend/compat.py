"""The parts of Pyomo's new solver interface that moved or were renamed since 6.9.0, under today's names."""

from importlib import import_module
from typing import Any

from pyomo.version import version_info

_HAS_COMMON = version_info[:3] >= (6, 9, 2)


def _find(module: str, name: str) -> Any:
    package = "pyomo.contrib.solver.common" if _HAS_COMMON else "pyomo.contrib.solver"
    return getattr(import_module(f"{package}.{module}"), name)


def _error(name: str) -> Any:
    """Pyomo's exception of this name, in a form that takes a message, which the first ones did not."""
    if not _HAS_COMMON:
        return RuntimeError
    error = _find("util", name)
    if "__init__" not in vars(error):
        return error
    return type(name, (error,), {"__init__": Exception.__init__, "__module__": __name__})


SolverBase = _find("base", "SolverBase")
Availability = _find("base", "Availability") if _HAS_COMMON else SolverBase.Availability
BranchAndBoundConfig = _find("config", "BranchAndBoundConfig")
SolverFactory = _find("factory", "SolverFactory")
Results = _find("results", "Results")
SolutionStatus = _find("results", "SolutionStatus")
TerminationCondition = _find("results", "TerminationCondition")
SolutionLoader = _find(
    "solution_loader" if _HAS_COMMON else "solution",
    "SolutionLoader" if version_info[:3] >= (6, 10, 1) else "SolutionLoaderBase",
)

IncompatibleModelError = _error("IncompatibleModelError")
NoDualsError = _error("NoDualsError")
NoOptimalSolutionError = _error("NoOptimalSolutionError")
NoReducedCostsError = _error("NoReducedCostsError")
NoSolutionError = _error("NoSolutionError")

CONFIG_FIELD = "solver_config" if _HAS_COMMON else "solver_configuration"
# Before 6.10 a point that is not known to be feasible could only be called infeasible.
UNVERIFIED_POINT = getattr(SolutionStatus, "unknown", SolutionStatus.infeasible)
