"""The history of a solve, its printed table or live bar, and the user's callback."""

import math
import sys
import threading
from collections.abc import Callable
from typing import Self, TextIO

from rpdlp_plugin.model import Limits, Model, Progress, Result, Settings
from rpdlp_plugin.monitor.live_bar import LiveBar, is_live

_HEADER = f"{'iteration':>10} {'objective':>16} {'primal res':>10} {'dual res':>10} {'gap':>10} {'seconds':>8}  engine"
_SECONDS_BETWEEN_ROWS = 2.0


def _size_of(model: Model) -> str:
    words = f"{model.num_rows:,} rows, {model.num_cols:,} columns, {model.A.nnz:,} nonzeros"
    if model.P is not None:
        words += f", {model.P.nnz:,} in P"
    return words + (f", {model.cones.number:,} cones" if model.cones.number else "")


def _bar_if_watched(stream: TextIO, tol: float) -> LiveBar | None:
    # A stream that fans out, as Pyomo's does, lists its `copies`, so that the bar stays out of its files.
    return next((LiveBar(each, tol) for each in getattr(stream, "copies", [stream]) if is_live(each)), None)


class Log:
    """Any thread may report, but only the one that called `solve` prints or runs the callback."""

    def __init__(self, settings: Settings, limits: Limits, sense: float = 1.0) -> None:
        verbose = settings.verbose
        self._stream: TextIO | None = (sys.stdout if verbose else None) if isinstance(verbose, bool) else verbose
        self._callback, self._limits, self._sign = settings.callback, limits, sense
        self._owner = threading.get_ident()
        self._waiting: list[Progress | str] = []
        self._last_rows: dict[str, Progress] = {}
        self._bar = None if self._stream is None else _bar_if_watched(self._stream, settings.tol)
        self.history: list[Progress] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        """A traceback must start on a line of its own."""
        if self._bar is not None and raised is not None:
            self._bar.finish()

    def say(self, words: str) -> None:
        if self._stream is not None:
            self._waiting.append(words)
            self.deliver()

    def describe(self, title: str, model: Model) -> None:
        if self._stream is not None:
            self.say(f"{title:11}{_size_of(model)}")

    def record(self, progress: Progress) -> None:
        progress = progress if self._sign > 0 else progress._replace(objective=-progress.objective)
        if self._stream is None and self._callback is None:
            self.history.append(progress)
        else:
            self._waiting.append(progress)
            self.deliver()

    def deliver(self) -> None:
        while self._waiting and threading.get_ident() == self._owner:
            news = self._waiting.pop(0)
            if isinstance(news, str):
                self._print(news)
                continue
            self.history.append(news)
            if self._stream is not None and self._deserves_row(news):
                self._print_row(news)
            if self._bar is not None:
                self._bar.update(news)
            if self._callback is not None and not self._limits.interrupted and self._ask(self._callback, news):
                self._limits.interrupted = True

    def _ask(self, callback: Callable[[Progress], object], news: Progress) -> object:
        """The bar steps aside, since a callback may print or raise."""
        if self._bar is None:
            return callback(news)
        self._bar.hide()
        answer = callback(news)
        self._bar.show()
        return answer

    def close(self, result: Result) -> None:
        if self._stream is None:
            return
        errors = result.primal_residual, result.dual_residual, result.gap
        last = Progress(result.iterations, result.times["total"], result.objective, *errors, result.algorithm, False)
        if self._last_rows:
            self._print_row(last)
        if self._bar is not None:
            self._bar.finish(last)
        self._print(f"Status     {result.status}: {result.message}")
        if math.isfinite(result.objective):
            self._print(f"Objective  {result.objective:.10g}")
        phases = ", ".join(f"{name} {seconds:.3f}" for name, seconds in result.times.items() if name != "total")
        self._print(f"Time       {result.times['total']:.3f} s" + (f" ({phases})" if phases else ""))

    def _deserves_row(self, news: Progress) -> bool:
        """An engine gets a row when it gains a digit, and every few seconds when it does not."""
        last = self._last_rows.get(news.algorithm)
        return last is None or news.error <= 0.1 * last.error or news.seconds - last.seconds >= _SECONDS_BETWEEN_ROWS

    def _print_row(self, row: Progress) -> None:
        if not self._last_rows:
            self._print(_HEADER)
        self._last_rows[row.algorithm] = row
        self._print(
            f"{row.iteration:>10,} {row.objective:>16.8e} {row.primal_residual:>10.2e} {row.dual_residual:>10.2e} "
            f"{row.gap:>10.2e} {row.seconds:>8.3f}  {row.algorithm}"
        )

    def _print(self, line: str) -> None:
        if self._bar is not None:
            self._bar.hide()
        if self._stream is not None:
            self._stream.write(line + "\n")
            if hasattr(self._stream, "flush"):
                self._stream.flush()
