"""What the command says: answers on stdout, all else on stderr, and under MPI on rank 0 alone."""

import io
import json
import math
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rpdlp_plugin.interfaces.cli.flags import flag
from rpdlp_plugin.runtime.printable import printable


class Console:
    def __init__(self) -> None:
        self.speaks = True
        self.warnings: list[str] = []
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal lacks must not cost the answer

    def say(self, words: str) -> None:
        if self.speaks:
            print(printable(words), flush=True)

    def say_json(self, data: dict[str, Any]) -> None:
        self.say(json.dumps(without_infinities(data | {"warnings": self.warnings}), indent=2))

    def remark(self, words: str) -> None:
        if self.speaks:
            print(f"rpdlp: {printable(words)}", file=sys.stderr, flush=True)

    def complain(self, error: BaseException) -> None:
        words = re.sub(r"^option (\w+)", lambda match: flag(match[1]), str(error))
        if isinstance(error, OSError) and error.filename is not None:
            words = f"{error.filename}: {error.strerror}"
        self.remark(" ".join([f"error: {words or type(error).__name__}", *getattr(error, "__notes__", ())]))

    @contextmanager
    def showing_warnings(self) -> Iterator[None]:
        def show(message: Warning | str, *_: object, **__: object) -> None:
            self.warnings.append(str(message))
            self.remark(f"warning: {message}")

        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = show
            yield


def without_infinities(data: Any) -> Any:
    """Strict JSON has no word for infinity or NaN, so they are null."""
    if isinstance(data, dict):
        return {key: without_infinities(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return list(map(without_infinities, data))
    return None if isinstance(data, float) and not math.isfinite(data) else data
