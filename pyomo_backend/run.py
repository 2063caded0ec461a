"""One solve, shared by both interfaces: translate the model, call the core, keep the log."""

import gc
import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any, TextIO

from pyomo.common.timing import HierarchicalTimer
from pyomo.core.staleflag import StaleFlagManager

from pyomo_backend.components import Component, UnsupportedModelError
from pyomo_backend.options import Options
from pyomo_backend.solution import Solution
from pyomo_backend.translation import translate
from pyomo_backend.warm_start import Memory
from rpdlp_plugin.certify.convexity import NotConvexError


class NotConvexObjectiveError(UnsupportedModelError, NotConvexError):
    """The objective's quadratic terms curve the wrong way."""


@dataclass(frozen=True)
class Run:
    solution: Solution
    log: str


class _Log(io.StringIO):
    """Keeps the solver's log, and copies it to other streams as it is written."""

    def __init__(self, copies: list[TextIO]) -> None:
        super().__init__()
        self.copies = list({id(stream): stream for stream in copies}.values())

    def write(self, text: str) -> int:
        for stream in self.copies:
            stream.write(text)
            if text.endswith("\n"):
                stream.flush()
        return super().write(text)


@contextmanager
def timed(timer: HierarchicalTimer, phase: str) -> Iterator[None]:
    timer.start(phase)
    try:
        yield
    finally:
        timer.stop(phase)


@contextmanager
def paused_collector() -> Iterator[None]:
    """Each collection would walk the whole model. Pyomo's PauseGC raises when threads leave it out of order."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def run(model: Component, options: Options, config: Any, timer: HierarchicalTimer, memory: Memory) -> Run:
    core = dict(options.core)
    with timed(timer, "translate"), paused_collector():
        translation = translate(model, options.relax_integrality)
        if core.get("warm_start") is None:
            core["warm_start"] = memory.start(translation, options.warmstart)

    with timed(timer, "solve"), ExitStack() as files:
        streams = list(config.tee)
        if verbose := core.get("verbose"):
            streams.append(verbose if hasattr(verbose, "write") else sys.stdout)
        if config.logfile is not None:
            streams.append(files.enter_context(open(config.logfile, "w", encoding="utf-8")))
        log = core["verbose"] = _Log(streams)
        try:
            result = memory.solve(translation, core)
        except NotConvexError as error:
            name, reason = getattr(translation.objective, "name", ""), str(error).removeprefix("the problem ")
            raise NotConvexObjectiveError(f"objective '{name}' {reason}") from None
    if translation.note:
        result = replace(result, message="; ".join(filter(None, (result.message, translation.note))))
    StaleFlagManager.mark_all_as_stale()
    return Run(Solution(translation, result, options.tol), log.getvalue())
