"""One line, redrawn in place, that shows how many digits of accuracy a solve has gained."""

import math
import os
from typing import TextIO

from rpdlp_plugin.model import Progress

_NOTEBOOKS = "ipykernel", "google.colab", "marimo", "pyodide_kernel"
_SECONDS_BETWEEN_FRAMES = 0.1
_CELLS, _USUAL_WIDTH = 16, 100
_ECHO = len("^C")  # what a terminal adds to the line on Ctrl-C


def is_live(stream: TextIO) -> bool:
    """Whether somebody watches the stream, on a screen where a carriage return redraws the line."""
    if type(stream).__module__.startswith(_NOTEBOOKS):
        return True
    return hasattr(stream, "isatty") and stream.isatty() and os.environ.get("TERM") != "dumb"


def digits(error: float, most: float) -> float:
    return most if error == 0 else min(max(0.0, -math.log10(error)), most) if error < math.inf else 0.0


class LiveBar:
    """Uses no escape codes and never hides the cursor, so a solve that is killed leaves the terminal as it was."""

    def __init__(self, stream: TextIO, tol: float) -> None:
        self._stream, self._wanted = stream, -math.log10(tol)
        is_unicode = "utf" in (getattr(stream, "encoding", None) or "").lower()
        self._full, self._empty = "█░" if is_unicode else "#-"
        self._least_error, self._drawn_at = math.inf, -math.inf
        self._text, self._shown = "", 0

    def update(self, progress: Progress) -> None:
        """Engines' errors rise and fall, but a solve keeps its best point, so the bar never goes back."""
        self._least_error = min(self._least_error, progress.error)
        if not self._shown or progress.seconds - self._drawn_at >= _SECONDS_BETWEEN_FRAMES:
            self._drawn_at = progress.seconds
            self._text = self._line(progress, self._least_error)
            self.show()

    def show(self) -> None:
        if self._text:
            text = self._text[: self._width()]
            self._write("\r" + text.ljust(self._shown))
            self._shown = len(text)

    def hide(self) -> None:
        if self._shown:
            self._write("\r" + " " * (self._shown + _ECHO) + "\r")
            self._shown = 0

    def finish(self, last: Progress | None = None) -> None:
        """Leave the bar on a line of its own, showing `last` if that is given."""
        self.hide()
        if self._text:
            self._write((self._text if last is None else self._line(last, last.error))[: self._width()] + "\n")
            self._text = ""

    def _line(self, progress: Progress, error: float) -> str:
        gained = digits(error, self._wanted)
        cells = int(_CELLS * gained / self._wanted)
        shown = round(gained, 1) if gained == self._wanted else math.floor(10 * gained) / 10
        return (
            f"Digits     {self._full * cells}{self._empty * (_CELLS - cells)} {shown:.1f} of "
            f"{round(self._wanted, 1):g}  {progress.iteration:,} iterations  {progress.seconds:.1f} s"
        )

    def _width(self) -> int:
        """A line that wraps cannot be redrawn."""
        try:
            columns = os.get_terminal_size(self._stream.fileno()).columns or _USUAL_WIDTH
        except (AttributeError, OSError, ValueError):
            columns = _USUAL_WIDTH
        return max(columns - 1 - _ECHO, 1)

    def _write(self, text: str) -> None:
        self._stream.write(text)
        if hasattr(self._stream, "flush"):
            self._stream.flush()
