"""The parts of Pyomo's new solver interface that moved or were renamed since 6.9.0, under today's names."""

from importlib import import_module
from typing import Any

from pyomo.version import version_info

_HAS_COMMON = version_info[:3] >= (6, 9, 2)


def _find(module: str, name: str, fallback: Any = None) -> Any:
    package = "pyomo.contrib.solver.common" if _HAS_COMMON else "pyomo.contrib.solver"
    found = import_module(f"{package}.{module}")
    return getattr(found, name) if fallback is None else getattr(found, name, fallback)


SolverBase = _find("base", "SolverBase")
Availability = _find("base", "Availability") if _HAS_COMMON else SolverBase.Availability
SolverConfig = _find("config", "SolverConfig")
SolverFactory = _find("factory", "SolverFactory")
Results = _find("results", "Results")
SolutionStatus = _find("results", "SolutionStatus")
TerminationCondition = _find("results", "TerminationCondition")
SolutionLoader = _find(
    "solution_loader" if _HAS_COMMON else "solution",
    "SolutionLoader" if version_info[:3] >= (6, 10, 1) else "SolutionLoaderBase",
)

IncompatibleModelError = _find("util", "IncompatibleModelError", RuntimeError)
NoDualsError = _find("util", "NoDualsError", RuntimeError)
NoOptimalSolutionError = _find("util", "NoOptimalSolutionError", RuntimeError)
NoReducedCostsError = _find("util", "NoReducedCostsError", RuntimeError)
NoSolutionError = _find("util", "NoSolutionError", RuntimeError)

CONFIG_FIELD = "solver_config" if _HAS_COMMON else "solver_configuration"
# Before 6.10 a point that is not known to be feasible could only be called infeasible.
UNVERIFIED_POINT = getattr(SolutionStatus, "unknown", SolutionStatus.infeasible)
