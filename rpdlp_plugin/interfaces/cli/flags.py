"""The solver's options as flags. They come from `Settings`, so a new option is a flag at once."""

import argparse
import re
from dataclasses import fields
from typing import Any

from rpdlp_plugin.model import settings
from rpdlp_plugin.model.settings import ALIASES, Settings, parse_text

# A function and a communicator cannot be typed; --mpi stands for the latter.
_DEFAULTS = {option.name: option.default for option in fields(Settings) if option.name not in ("callback", "comm")}
_SWITCHES = [name for name, default in _DEFAULTS.items() if isinstance(default, bool)]
_PATHS = ("warm_start", "checkpoint")
_HELP = {
    "tol": ("NUMBER", "the relative error at which a point is optimal"),
    "time_limit": ("SECONDS", "stop after this long, with the best point so far"),
    "max_iters": ("N", "stop after this many iterations"),
    "threads": ("N", "the most threads to use (default: all cores)"),
    "verbose": ("", "show progress"),
    "algorithm": ("NAME", ", ".join(settings.ALGORITHMS)),
    "restart": ("RULE", ", ".join(settings.RESTARTS)),
    "scaling": ("KIND", ", ".join(settings.SCALINGS)),
    "step_ratio": ("RATIO", ", ".join(settings.STEP_RATIOS) + " or a positive number"),
    "presolve": ("", "reduce the model first (the default), or do not"),
    "warm_start": ("FILE", "go on from a file that --save or --checkpoint wrote"),
    "seed": ("N", "for the solver's random numbers"),
    "deterministic": ("", "make no choice by the clock, so that a solve repeats exactly"),
    "restart_period": ("N", "the iterations between restarts, for --restart fixed"),
    "oracle": ("KIND", "how stochastic_egm samples: " + ", ".join(settings.ORACLES)),
    "mip_gap": ("NUMBER", "the relative gap at which an integer point is optimal (default: 0.0001)"),
    "mip_abs_gap": ("NUMBER", "the same, in the objective's units (default: 1e-06)"),
    "vertex": ("", "return a basic solution, as a simplex method would"),
    "checkpoint": ("FILE", "save the best point here at intervals, and at the end"),
    "checkpoint_seconds": ("SECONDS", "the interval between checkpoints"),
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("solver options")
    for name, default in _DEFAULTS.items():
        value, words = _HELP.get(name, ("VALUE", "see the manual's page on options"))
        if name in _SWITCHES:
            short = ["-v"] if name == "verbose" else []
            group.add_argument(*short, flag(name), action=argparse.BooleanOptionalAction, help=words)
        else:
            words += "" if default is None else f" (default: {default})"
            group.add_argument(flag(name), metavar=value, help=words)
    for alias in ALIASES:
        group.add_argument(flag(alias), help=argparse.SUPPRESS)


def normalised(arguments: list[str]) -> list[str]:
    """Let `--time_limit` stand for `--time-limit`, and `--presolve off` or `--presolve=0` for `--no-presolve`."""
    done, waiting = [], list(arguments)
    while waiting and waiting[0] != "--":
        word = waiting.pop(0)
        head, equals, value = word.partition("=")
        name = head[2:].replace("-", "_")
        if head.startswith("--") and name in _SWITCHES:
            if not equals and waiting and parse_text(name, waiting[0]) in (0, 1):
                equals, value = "=", waiting.pop(0)
            if equals:
                if (is_on := parse_text(name, value)) not in (0, 1):
                    raise ValueError(f"{flag(name)} must be true or false, not {value!r}")
                head, equals, value = flag(name if is_on else f"no_{name}"), "", ""
        elif head.startswith("--") and not equals and waiting and re.match(r"-\.?\d", waiting[0]):
            equals, value = "=", waiting.pop(0)  # argparse would take -1e-3 for a flag
        done.append(head.replace("_", "-") + equals + value if head.startswith("--") else word)
    return done + waiting


def given_options(parsed: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(parsed, name) for name in (*_DEFAULTS, *ALIASES) if getattr(parsed, name, None) is not None}
    return {name: text if name in (*_PATHS, *_SWITCHES) else parse_text(name, text) for name, text in given.items()}
