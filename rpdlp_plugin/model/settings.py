"""Every option, defined once for Python, CVXPY, Pyomo and the command line."""

import difflib
import math
import numbers
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TextIO

import numpy as np

from rpdlp_plugin.model import other_solvers
from rpdlp_plugin.model.result import Progress, Result
from rpdlp_plugin.runtime.log_file import LogFile
from rpdlp_plugin.runtime.mpi import check_communicator

ENGINES = ("auto", "halpern_pdhg", "adaptive_admm", "interior_point")
ALGORITHMS = (*ENGINES, "pdhg", "egm", "admm", "ppm", "agd", "stochastic_egm")
RESTARTS = ("auto", "fixed_point", "none", "fixed", "normalized_gap", "flexible", "distance", "smoothed_gap")
SCALINGS = ("auto", "ruiz", "complete", "none")
STEP_RATIOS = ("adaptive", "search", "learned")
ORACLES = ("uniform", "importance", "coordinate", "coordinate_squared")

ALIASES = {
    "eps": "tol",
    "eps_abs": "tol",
    "eps_rel": "tol",
    "max_iter": "max_iters",
    "time_limit_sec": "time_limit",
    "time_limit_secs": "time_limit",
    "TimeLimit": "time_limit",
}
_LIMITS = "tol", "time_limit", "max_iters", "threads", "mip_gap", "mip_abs_gap"

Check = Callable[[str, Any], Any]


def _number(wanted: str, allowed: Callable[[float], bool]) -> Check:
    def check(name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"option {name} must be {wanted}, not {value!r}")
        if (isinstance(value, int) and abs(value) > sys.float_info.max) or not allowed(float(value)):
            raise ValueError(f"option {name} must be {wanted}, not {value!r}")
        return float(value)

    return check


def _whole_number(least: int, unlimited: bool = False) -> Check:
    as_float = _number(
        f"a whole number, {least} or more", lambda v: v >= least and (v.is_integer() or (unlimited and v == math.inf))
    )
    return lambda name, value: None if as_float(name, value) == math.inf else int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise TypeError(f"option {name} must be True or False, not {value!r}")
    return bool(value)


def _vertex(name: str, value: Any) -> Any:
    return value if isinstance(value, str) and value == "if_linear" else flag(name, value)


def _flag_or_stream(name: str, value: Any) -> Any:
    if hasattr(value, "write"):
        return value
    return bool(value > 0) if isinstance(value, int | np.integer) else flag(name, value)  # elsewhere it is a level


def _choice(choices: tuple[str, ...]) -> Check:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            kind = ValueError if isinstance(value, str) else TypeError
            raise kind(f"option {name} must be one of {', '.join(choices)}, not {value!r}")
        return value

    return check


def _step_ratio(name: str, value: Any) -> Any:
    wanted = f"{', '.join(STEP_RATIOS)} or a positive number"
    if isinstance(value, str) and value not in STEP_RATIOS:
        raise ValueError(f"option {name} must be {wanted}, not {value!r}")
    return value if isinstance(value, str) else _number(wanted, lambda v: 0 < v < math.inf)(name, value)


def _start(name: str, value: Any) -> Any:
    if isinstance(value, tuple | list) and len(value) == 2:
        return value
    return _instance(Result | str | os.PathLike, "an earlier Result, its file or a pair (x, y)")(name, value)


def _instance(kind: Any, wanted: str) -> Check:
    def check(name: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise TypeError(f"option {name} must be {wanted}, not {type(value).__name__}")
        return value

    return check


_path = _instance(str | os.PathLike, "the path of a file")
_seconds = _number("a number of seconds, 0 or more", lambda v: v >= 0)
_gap = _number("a number, 0 or more", lambda v: v >= 0)


def _option(default: Any, check: Check) -> Any:
    return field(default=default, metadata={"check": check})


@dataclass(frozen=True)
class Settings:
    """Checked options. docs/options.md says what each one does."""

    tol: float = _option(1e-8, _number("a number above 0 and below 1", lambda v: 0 < v < 1))
    time_limit: float | None = _option(None, _seconds)
    max_iters: int | None = _option(None, _whole_number(0, unlimited=True))
    threads: int | None = _option(None, _whole_number(1))
    verbose: bool | TextIO = _option(False, _flag_or_stream)
    algorithm: str = _option("auto", _choice(ALGORITHMS))
    restart: str = _option("auto", _choice(RESTARTS))
    scaling: str = _option("auto", _choice(SCALINGS))
    step_ratio: str | float = _option("adaptive", _step_ratio)
    presolve: bool = _option(True, flag)
    warm_start: Result | tuple[Any, Any] | str | os.PathLike[str] | None = _option(None, _start)
    callback: Callable[[Progress], object] | None = _option(None, _instance(Callable, "a function"))
    seed: int = _option(0, _whole_number(0))
    deterministic: bool = _option(False, flag)
    restart_period: int | None = _option(None, _whole_number(1))
    oracle: str | None = _option(None, _choice(ORACLES))
    vertex: bool | str = _option(False, _vertex)
    checkpoint: str | os.PathLike[str] | None = _option(None, _path)
    checkpoint_seconds: float = _option(60.0, _seconds)
    comm: Any = _option(None, check_communicator)
    mip_gap: float | None = _option(None, _gap)
    mip_abs_gap: float | None = _option(None, _gap)
    log_file: str | os.PathLike[str] | None = _option(None, _path)

    @property
    def is_standard(self) -> bool:
        """Whether the two engines run under their own rules. Anything else is for `published`."""
        rest = self.restart_period, self.oracle
        is_plain = self.scaling != "complete" and self.step_ratio not in ("search", "learned") and rest == (None, None)
        return is_plain and self.algorithm in ENGINES and self.restart in ("auto", "fixed_point")

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Settings":
        """Settings from options under any of their spellings. None stands for the default."""
        given = {name: _checked(name, name, value) for name, value in canonical_options(options).items()}
        checked = {name: value for name, value in given.items() if value is not None}
        if "log_file" in checked:
            checked["verbose"] = LogFile(checked["log_file"], checked.get("verbose"))
        return cls(**checked)


_CHECKS: dict[str, Check] = {option.name: option.metadata["check"] for option in fields(Settings)}


def canonical_name(spelling: str) -> str:
    """Our name for an option. Another solver's keeps its own, since its value needs translating too."""
    name = ALIASES.get(spelling, spelling)
    if name in _CHECKS or other_solvers.is_known(str(name)):
        return name
    known = {word.lower(): ours for ours, _, words in other_solvers.MAPPED for word in words.split()}
    known |= {word.lower(): ALIASES.get(word, word) for word in (*_CHECKS, *ALIASES)}
    typed, own = str(spelling).lower(), [word.lower() for word in (*_CHECKS, *ALIASES)]
    near = difflib.get_close_matches(typed, known, n=1, cutoff=0.8) or [w for w in own if typed.startswith(w)]
    near = near or difflib.get_close_matches(typed, own, n=1, cutoff=0.6)
    hint = f"Did you mean {known[near[0]]!r}? " if near else ""
    raise ValueError(f"RPDLP has no option {spelling!r}. {hint}The options are {', '.join(_CHECKS)}")


def canonical_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options under our own names. Of two spellings of one limit or tolerance, the tighter holds; else our own."""
    grouped: dict[str, dict[str, Any]] = {}
    for spelling, name, value in _translated(options):
        grouped.setdefault(name, {})[spelling] = value
    return {name: _tightest(name, given) for name, given in grouped.items()}


def _translated(options: Mapping[str, Any]) -> Iterator[tuple[str, str, Any]]:
    for spelling, value in options.items():
        if (name := canonical_name(spelling)) in _CHECKS:
            yield spelling, name, value
        elif name in other_solvers.NESTS and isinstance(value, Mapping):
            yield from _translated(value)
        elif value is not None and (ours := other_solvers.translated(name, value)):
            yield spelling, *ours


def _checked(name: str, spelling: str, value: Any) -> Any:
    if type(value) in (int, str):
        value = other_solvers.VALUES.get(name, {}).get(value, value)
    return None if value is None else _CHECKS[name](spelling, value)


def _tightest(name: str, given: dict[str, Any]) -> Any:
    values = {spelling: value for spelling, value in given.items() if value is not None}
    if name in values and (len(values) == 1 or name not in _LIMITS):
        return values[name]
    if name == "tol":  # SCS and OSQP users switch one of eps_abs and eps_rel off with 0
        values = {spelling: value for spelling, value in values.items() if value != 0} or values
    checked = (_checked(name, spelling, value) for spelling, value in values.items())
    choices = [value for value in checked if value is not None]
    return max(choices, key=bool, default=None) if name == "vertex" else min(choices, default=None)


def parse_text(name: str, text: str) -> Any:
    """The value of an option typed on a command line; `Settings` checks it later."""
    name, word = canonical_name(name), text.strip()
    if name in ("verbose", "presolve", "deterministic", "vertex") and isinstance(other_solvers.switch(word), bool):
        return other_solvers.switch(word)
    for convert in () if name.lower() in ("checkpoint", "log_file", "logfile") else (int, float):
        try:
            return convert(word)
        except ValueError:
            continue
    return word
