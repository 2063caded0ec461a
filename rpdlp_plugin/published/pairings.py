"""Every method, where it lives, and the rules, options and models that it takes."""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from rpdlp_plugin.model import Problem, Settings


class Entry(NamedTuple):
    builder: str  # of a Method from a Task
    restarts: tuple[str, ...]  # the first is the method's own
    ratios: tuple[str, ...]  # the values of step_ratio besides "adaptive"


_BY_GAP = "normalized_gap", "flexible", "smoothed_gap", "fixed", "none"
_ANY_RATIO = "number", "search", "learned"

METHODS = {
    "halpern_pdhg": Entry("engines.pdhg.engine:HalpernPdhg", ("fixed_point", "fixed", "none"), _ANY_RATIO),
    "adaptive_admm": Entry("engines.admm.engine:AdaptiveAdmm", ("fixed_point", "fixed"), ()),
    "pdhg": Entry("saddle_point.pdhg:Pdhg", (*_BY_GAP, "distance"), _ANY_RATIO),
    "egm": Entry("saddle_point.egm:Egm", (*_BY_GAP, "distance"), _ANY_RATIO),
    "admm": Entry("saddle_point.admm:Admm", _BY_GAP, ("number", "search")),
    "ppm": Entry("saddle_point.ppm:Ppm", _BY_GAP, ("number",)),
    "agd": Entry("accelerated.agd:Agd", ("distance", "fixed", "none"), ()),
    "stochastic_egm": Entry(
        "stochastic.stochastic_egm:StochasticEgm", ("fixed", "distance", "normalized_gap", "none"), ("number",)
    ),
}
_COMPLETELY_SCALED = "pdhg", "halpern_pdhg"


def load(place: str) -> Any:
    """By name, so that a solve imports only the method that it runs."""
    module, name = place.split(":")
    package = "rpdlp_plugin" if module.startswith("engines") else __package__
    return getattr(import_module(f"{package}.{module}"), name)


def chosen_algorithm(settings: Settings) -> str:
    """Left open, it is the matrix-free engine, or averaged PDHG under a rule that needs an average."""
    if settings.algorithm != "auto":
        return settings.algorithm
    return "halpern_pdhg" if settings.restart in ("auto", *METHODS["halpern_pdhg"].restarts) else "pdhg"


def chosen_restart(settings: Settings) -> str:
    return METHODS[chosen_algorithm(settings)].restarts[0] if settings.restart == "auto" else settings.restart


def check_pairing(settings: Settings, model: Problem) -> None:
    """Raise ValueError for options that do not go with each other, or with the model."""
    if settings.is_standard:
        return
    if settings.algorithm == "interior_point":
        raise ValueError("algorithm='interior_point' has no restarts, step ratio, oracle or complete scaling to choose")
    _check_options(settings, chosen_algorithm(settings), chosen_restart(settings))
    extra = "cones" if model.cones.number else None if model.P is None else "a quadratic objective"
    if extra and settings.algorithm == "stochastic_egm":
        raise ValueError(f"algorithm='stochastic_egm' is for linear programs, and this problem has {extra}")
    if extra and settings.scaling == "complete":
        raise ValueError(f"scaling='complete' is for linear programs, and this problem has {extra}")
    if settings.algorithm == "agd":  # a row of one variable is a bound
        coupling = np.count_nonzero(np.bincount(model.A.indices) > 1)
        if coupling or model.cones.number:
            found = f"{coupling:,} {'row' if coupling == 1 else 'rows'} of several variables" if coupling else "cones"
            raise ValueError(f"algorithm='agd' is for problems with bounds only, and this one has {found}")


def _check_options(settings: Settings, algorithm: str, restart: str) -> None:
    entry, chosen = METHODS[algorithm], f"algorithm={settings.algorithm!r}"
    if restart not in entry.restarts:
        takers = [name for name, other in METHODS.items() if restart in other.restarts]
        raise ValueError(
            f"restart={restart!r} does not go with {chosen}, which takes {', '.join(entry.restarts)}. "
            f"It is for {', '.join(takers)}"
        )
    if settings.restart_period is not None and restart != "fixed":
        raise ValueError(f"restart_period is for restart='fixed', and means nothing with restart={settings.restart!r}")
    if settings.restart_period is None and settings.restart == "fixed":
        raise ValueError("restart='fixed' needs restart_period, the number of iterations between restarts")
    if settings.oracle is not None and algorithm != "stochastic_egm":
        raise ValueError(f"oracle is for algorithm='stochastic_egm', and means nothing with {chosen}")
    ratio = settings.step_ratio if isinstance(settings.step_ratio, str) else "number"
    if ratio not in ("adaptive", *entry.ratios):
        takers = [name for name, other in METHODS.items() if ratio in other.ratios]
        raise ValueError(f"step_ratio={settings.step_ratio!r} does not go with {chosen}. It is for {', '.join(takers)}")
    if settings.scaling == "complete" and algorithm not in _COMPLETELY_SCALED:
        raise ValueError(f"scaling='complete' does not go with {chosen}. It is for {', '.join(_COMPLETELY_SCALED)}")
