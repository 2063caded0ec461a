"""A try at finishing at once: a few steps that converge very fast if the active bounds are known."""

import math

from rpdlp_plugin.engines.protocol import Polishing
from rpdlp_plugin.model import Progress
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.monitor.estimator import Estimating
from rpdlp_plugin.monitor.termination import Termination

_MOST_STEPS = 12  # about the cost of the epoch and the restart that a success saves
# A point's errors are some tens of times its fixed-point error.
_MARGIN = 3e-2
# A try is made after an epoch that cut its own error this much, and that gained half the digits wanted.
_GOOD_DECAY = 0.1


class Polisher:
    def __init__(self, method: Polishing, estimator: Estimating, termination: Termination, context: Context) -> None:
        self._method, self._estimator, self._termination, self._context = method, estimator, termination, context
        self._worth_trying = math.sqrt(termination.tol)

    def is_due(self, error: float, decay: float) -> bool:
        """After a failure, only once the error has halved."""
        if not (error <= self._worth_trying and decay <= _GOOD_DECAY):
            return False
        self._worth_trying = max(error / 2, self._termination.tol)
        return True

    def run(self) -> int:
        """The steps taken, which go on while the rate promises an answer in time."""
        limits, tol, previous, done = self._context.limits, self._termination.tol, math.inf, 0
        while done < _MOST_STEPS and limits.reached() is None:
            error = self._method.polish(done)
            done, limits.iterations = done + 1, limits.iterations + 1
            is_promising = 0 < error < previous and error * (error / previous) ** (_MOST_STEPS - done) <= _MARGIN * tol
            if error <= (_MARGIN * tol if is_promising else tol):
                self._offer()
            if not is_promising or self._termination.outcome is not None:
                break
            previous = error
        return done

    def _offer(self) -> None:
        name, limits = self._method.name, self._context.limits
        estimate = self._estimator.of_point(self._method.candidate())
        if estimate.error <= self._termination.tol:
            self._termination.offer_point(self._estimator.admitted, estimate, name, self._method.kkt)
            self._context.log.record(Progress(limits.iterations, limits.seconds, *estimate[:4], name, False))
