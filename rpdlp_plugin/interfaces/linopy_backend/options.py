"""The keywords of a linopy solve. The log is printed by default, as by linopy's other solvers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rpdlp_plugin.interfaces.solver import Solver
from rpdlp_plugin.model.settings import canonical_options


class Options(NamedTuple):
    core: dict[str, Any]
    relax_integrality: bool

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        core = {name: value for name, value in given.items() if value is not None}
        if (relax := core.pop("relax_integrality", False)) not in (False, True):
            raise TypeError(f"option relax_integrality must be True or False, not {relax!r}")
        core = {"verbose": True} | canonical_options(core)
        Solver(**core)  # refuses a bad value before the model is translated
        return cls(core, bool(relax))
