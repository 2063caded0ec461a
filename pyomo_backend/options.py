"""Merge the places where Pyomo users put options into what one solve needs."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pyomo.common.config import Bool

from rpdlp_plugin.model.settings import Settings, canonical_options, parse_text


@dataclass(frozen=True)
class Options:
    core: dict[str, Any]
    tol: float
    relax_integrality: bool
    warmstart: bool | None  # start from the model's values, start cold, or carry on from the last solve


def merge_options(layers: Iterable[Mapping[str, Any]]) -> Options:
    """Later layers win, whichever alias each uses. Bad options are refused here, before the model is read."""
    merged: dict[str, Any] = {}
    relax_integrality = False
    for layer in layers:
        given = {name: value for name, value in layer.items() if value is not None}
        if "warmstart" in given:
            given["warm_start"] = given.pop("warmstart")
        relax_integrality = _flag("relax_integrality", given.pop("relax_integrality", relax_integrality))
        merged |= canonical_options({name: _parsed(name, value) for name, value in given.items()})

    warmstart = None
    start = merged.get("warm_start")
    if isinstance(start, int) or (isinstance(start, str) and not os.path.isfile(start)):
        warmstart = _flag("warmstart", merged.pop("warm_start"))
    return Options(merged, Settings.from_options(merged).tol, relax_integrality, warmstart)


def _parsed(name: str, value: Any) -> Any:
    """Scripts written for solvers that run as programs give their options as text."""
    return parse_text(name, value) if isinstance(value, str) else value


def _flag(name: str, value: object) -> bool:
    try:
        return bool(Bool(value))
    except (ValueError, TypeError):
        raise ValueError(f"option '{name}' must be True or False, not {value!r}") from None
