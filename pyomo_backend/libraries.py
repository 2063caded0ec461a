"""What libraries that are built on Pyomo need to be told of a solver."""

import sys

# Benders cuts look the solver's name up in these modules. -1 is their word for duals that are d(objective)/d(bound).
_WITH_DUAL_SIGNS = ("pyomo.contrib.benders.benders_cuts", "mpisppy.utils.lshaped_cuts")


def declare_dual_signs(name: str) -> None:
    """Only a module that is loaded already is touched, since these import MPI."""
    for module in _WITH_DUAL_SIGNS:
        table = getattr(sys.modules.get(module), "solver_dual_sign_convention", None)
        if isinstance(table, dict):
            table.setdefault(name, -1)
