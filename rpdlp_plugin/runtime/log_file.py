"""A log that goes to a file, and maybe to a stream as well."""

import io
import os
import sys
from typing import Any


class LogFile(io.TextIOBase):
    """Opens the file for each line, so nobody has to close it. `verbose` is that option's value."""

    def __init__(self, path: str | os.PathLike[str], verbose: Any) -> None:
        self._path, self.copies = path, [sys.stdout if verbose is True else verbose] if verbose else []

    def write(self, text: str) -> int:
        with open(self._path, "a", encoding="utf-8") as file:
            file.write(text)
        for stream in filter(None, self.copies):
            stream.write(text)
            stream.flush()
        return len(text)
