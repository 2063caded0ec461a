"""Shrink a model before it is solved, and carry points and rays between the two."""

from rpdlp_plugin.presolve.driver import presolve
from rpdlp_plugin.presolve.memory import PresolveMemory
from rpdlp_plugin.presolve.presolved import Presolved

__all__ = ["PresolveMemory", "Presolved", "presolve"]
