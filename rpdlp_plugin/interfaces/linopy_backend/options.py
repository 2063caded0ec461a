"""The keywords of a linopy solve: RPDLP's own options, and the few that PyPSA and HiGHS's users pass for the log."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rpdlp_plugin.interfaces.solver import Solver
from rpdlp_plugin.model.settings import canonical_options

_SWITCHES = {"relax_integrality": False, "log_to_console": True, "output_flag": True}


class Options(NamedTuple):
    core: dict[str, Any]
    relax_integrality: bool
    log_file: Any

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        core = {name: value for name, value in given.items() if value is not None}
        relax, to_console, has_output = (_switch(name, core.pop(name, usual)) for name, usual in _SWITCHES.items())
        log_file = core.pop("log_file", None)
        core = {"verbose": to_console and has_output} | canonical_options(core)
        Solver(**core)  # refuses a bad value before the model is translated
        return cls(core, relax, log_file)


def _switch(name: str, value: Any) -> bool:
    if value not in (False, True):
        raise TypeError(f"option {name} must be True or False, not {value!r}")
    return bool(value)
