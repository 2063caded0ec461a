"""step_ratio="learned": run with restarts at each of five ratios, and go on from the one with the least error.

Section 6.2 of Xiong and Freund, "Computational guarantees for restarted PDHG for LP based on 'limiting error ratios'
and LP sharpness".
"""

import math

from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.published.trials import Trials

# 1 goes first, as the likeliest to solve the model within its trial.
_RATIOS = [40.0**power for power in (0, -0.5, 0.5, -1, 1)]
_TRIAL_STEPS = 5000


def learned_ratio(trials: Trials) -> float:
    least_error, best_ratio, best_point = math.inf, _RATIOS[0], trials.start
    for ratio in _RATIOS:
        if (point := trials.point_after(_TRIAL_STEPS, ratio)) is None:
            continue
        estimate = trials.engines.estimator.of_point(point)
        if (error := estimate.primal_residual + estimate.dual_residual + estimate.gap) < least_error:
            least_error, best_ratio, best_point = error, ratio, Point(point.x.copy(), point.y.copy())
    trials.start = best_point
    return best_ratio
