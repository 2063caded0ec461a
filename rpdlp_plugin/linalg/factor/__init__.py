"""A sparse LDL' factorisation of the quasi-definite system of the factored engine; see docs/factorisation.md."""

from rpdlp_plugin.linalg.factor.analysis import analyse
from rpdlp_plugin.linalg.factor.factor import Factor
from rpdlp_plugin.linalg.factor.plan import Plan
from rpdlp_plugin.linalg.factor.triangular import FactorArrays, solve_in_place

__all__ = ["Factor", "FactorArrays", "Plan", "analyse", "solve_in_place"]
