"""The published methods and restart rules, and which go together. A default solve never imports this."""

from typing import TYPE_CHECKING

from rpdlp_plugin.catalog.pairings import check_pairing, load

if TYPE_CHECKING:  # checking a pairing needs no compiler
    from rpdlp_plugin.engines import Engines
    from rpdlp_plugin.methods.protocol import Point

__all__ = ["check_pairing", "run_chosen"]

_RATIO_FINDERS = {"search": "methods.ratio_search:searched_ratio", "learned": "methods.learned_ratio:learned_ratio"}


def run_chosen(engines: "Engines", start: "Point | None") -> None:
    """Iterate with the method that the options name, until there is a verdict, a limit, or no more progress."""
    from rpdlp_plugin.catalog.patience import drive_patiently
    from rpdlp_plugin.catalog.trials import Trials

    trials, ratio = Trials(engines, start), engines.task.settings.step_ratio
    if isinstance(ratio, str) and ratio in _RATIO_FINDERS:
        ratio = load(_RATIO_FINDERS[ratio])(trials)
        if not engines.is_over:
            engines.reporter.say(f"Step ratio {ratio:.3g}")
    if (run := trials.run(ratio)) is not None:
        drive_patiently(engines, run)
