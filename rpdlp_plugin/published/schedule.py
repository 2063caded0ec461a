"""Runs the method that the options name."""

from rpdlp_plugin.driver.engines import Engines
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.published.pairings import load
from rpdlp_plugin.published.trials import Trials

_RATIO_FINDERS = {
    "search": "saddle_point.ratio_search:searched_ratio",
    "learned": "conditioning.learned_ratio:learned_ratio",
}


def run_chosen(engines: Engines, start: Point | None) -> None:
    trials, ratio = Trials(engines, start), engines.task.settings.step_ratio
    if isinstance(ratio, str) and ratio in _RATIO_FINDERS:
        ratio = load(_RATIO_FINDERS[ratio])(trials)
        if not engines.is_over:
            engines.context.log.say(f"Step ratio {ratio:.3g}")
    engines.drive(trials.run(ratio))
