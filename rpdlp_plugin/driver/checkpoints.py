"""Save the best point at intervals, so that a solve that is killed can be resumed."""

import warnings
from collections.abc import Callable
from pathlib import Path

from rpdlp_plugin.certify.solution import Solution, result_of
from rpdlp_plugin.driver.distribution import Distribution
from rpdlp_plugin.files.results import save
from rpdlp_plugin.files.writing import remove_drafts
from rpdlp_plugin.model import Problem, Result, Settings
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.runtime.ranks import Ranks


def check_folder(settings: Settings) -> None:
    """Better now than after the first interval."""
    if settings.checkpoint is not None and not Path(settings.checkpoint).absolute().parent.is_dir():
        raise FileNotFoundError(
            f"option checkpoint names a file in a folder that does not exist: {settings.checkpoint}"
        )


def save_checkpoint(result: Result, settings: Settings) -> None:
    """A full disk gives a warning, since it should not also cost the solve."""
    if settings.checkpoint is not None:
        remove_drafts(settings.checkpoint)
        try:
            save(result, settings.checkpoint)
        except OSError as error:
            warnings.warn(f"RPDLP could not write its checkpoint: {error}", RuntimeWarning, stacklevel=2)


class Checkpoints:
    def __init__(self, problem: Problem, context: Context, distribution: Distribution, ranks: Ranks) -> None:
        self._problem, self._distribution, self._ranks = problem, distribution, ranks
        self._settings, self._limits, self._saved_at = context.settings, context.limits, 0.0

    def save_if_due(self, best_so_far: Callable[[], Solution | None]) -> None:
        is_due = self._limits.seconds - self._saved_at >= self._settings.checkpoint_seconds
        if self._ranks.max(is_due) and (best := best_so_far()) is not None:
            self.save(result_of(best, self._problem, self._limits, []))
            self._saved_at = self._limits.seconds

    def save(self, result: Result) -> None:
        if (whole := self._distribution.whole(result)) is not None:
            save_checkpoint(whole, self._settings)
