"""Save the best point at intervals, so that a solve that is killed can be resumed."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from rpdlp_plugin.problem import Problem
from rpdlp_plugin.ranks import Ranks
from rpdlp_plugin.result import Result, Status
from rpdlp_plugin.settings import Settings
from rpdlp_plugin.venue import Venue
from rpdlp_plugin.verdict import result_of

if TYPE_CHECKING:
    from rpdlp_plugin.referee import Referee


def check_folder(settings: Settings) -> None:
    """Better now than after the first interval."""
    if settings.checkpoint is not None and not Path(settings.checkpoint).absolute().parent.is_dir():
        raise FileNotFoundError(
            f"option checkpoint names a file in a folder that does not exist: {settings.checkpoint}"
        )


class Checkpoints:
    def __init__(self, problem: Problem, settings: Settings, venue: Venue, ranks: Ranks) -> None:
        self._problem, self._settings, self._venue, self._ranks = problem, settings, venue, ranks
        self._saved_at = 0.0

    def save_if_due(self, referee: "Referee") -> None:
        limits = self._venue.limits
        is_due = limits.seconds - self._saved_at >= self._settings.checkpoint_seconds
        if referee.best is not None and self._ranks.max(is_due):
            self.save(result_of(referee.give_up(Status.INTERRUPTED), self._problem, limits, []))
            self._saved_at = limits.seconds

    def save(self, result: Result) -> None:
        from rpdlp_plugin.files.results import save

        whole = self._venue.whole(result)
        if whole is not None and self._settings.checkpoint is not None:
            try:
                save(whole, self._settings.checkpoint)
            except OSError as error:  # a full disk should not also cost the solve
                warnings.warn(f"RPDLP could not write its checkpoint: {error}", RuntimeWarning, stacklevel=2)
