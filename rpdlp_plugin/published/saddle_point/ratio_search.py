"""step_ratio="search": run without restarts at each of eleven ratios, and keep the one with the least KKT error.

Section 7 of Applegate, Hinder, Lu and Lubin.
"""

import math

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.published.trials import Trials

# Outward from 1, so that a limit, or a trial that solves the model, comes after the likelier ones.
_RATIOS = [4.0**power for power in sorted(range(-5, 6), key=abs)]
_STEPS = 5000


def searched_ratio(trials: Trials) -> float:
    engines = trials.engines
    certifier = Certifier(engines.task.model)

    def kkt_error(ratio: float) -> float:
        point = trials.point_after(_STEPS, ratio, restarts=False)
        if point is None:
            return math.inf
        found = certifier.assess(*point)
        error = math.hypot(engines.estimator.of_point(point).scaled_residual, found.objective - found.dual_objective)
        return math.inf if math.isnan(error) else error

    return min(_RATIOS, key=kkt_error)
