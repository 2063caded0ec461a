"""Whether a run is getting anywhere, toward an optimum or toward a ray."""

import math
from bisect import bisect_right

from rpdlp_plugin.monitor.estimator import Estimate
from rpdlp_plugin.restarts.protocol import Epoch

NOTABLE_GAIN = 0.9
# A ray is worth the certifier's time once its scaled residual is this small beside its proof.
PROMISING_RAY = 1e-4
ROUNDING_LEVEL = 1e-12
_STALE_EPOCHS, _STALE_EPOCHS_AT_ROUNDING = 150, 15
# A ray this rough is a hint, and a search for one begins sooner with it.
HINT, _STALE_WITH_HINT, _STALE_WITHOUT_HINT = 1e-2, 6.0, 20.0
_RAY_PATIENCE = 3
# Judged by work, a run has stalled after this many passes over the model without a gain, or steps if that is more,
# and this multiple of all its work before. A search for a ray begins at these shares of that, with a hint and without.
_PASSES, _PASSES_AT_ROUNDING, _LEAST_STEPS, _MULTIPLE = 5e5, 1e4, 100, 4.0
_HINTED_SEARCH, _BLIND_SEARCH = 1 / 128, 1 / 8


def patience_in_work(pass_work: float, step_work: float) -> tuple[float, float]:
    """In general, and once the error is at rounding level."""
    least = max(_LEAST_STEPS * step_work, 1.0)
    return max(_PASSES * pass_work, least), max(_PASSES_AT_ROUNDING * pass_work, least)


class Trend:
    """Counts in epochs; or in work, given `patience`, since under the published rules an epoch may be of any length."""

    checks_every_step = False

    def __init__(self, patience: tuple[float, float] | None = None) -> None:
        self.least_error, self._patience = math.inf, patience
        self._gains: list[tuple[float, float]] = []  # work, and the error reached by then
        self._least_ray_errors: dict[str, float] = {}
        self._gain_epoch = self._point_epoch = 0
        self._ray_epoch = -math.inf

    def record_point(self, estimate: Estimate, epoch: Epoch, work: float) -> bool:
        """Whether the run is gaining on an optimum, so that no ray need be sought."""
        if not (error := estimate.error) < NOTABLE_GAIN * self.least_error:
            return False
        self.least_error, self._gain_epoch, self._point_epoch = error, epoch.number, epoch.number
        self._gains.append((work, error))
        return True

    def record_ray(self, kind: str, error: float, epoch: Epoch) -> bool:
        """Whether the ray is good enough, and near enough to the best of its kind, to be certified."""
        least = self._least_ray_errors.get(kind, math.inf)
        if error < 0.5 * least:
            self._least_ray_errors[kind] = error
            if error < HINT:
                self._ray_epoch = epoch.number
            if error < PROMISING_RAY:
                self._gain_epoch = epoch.number
        return error <= min(PROMISING_RAY, max(10 * least, 1e-9))

    def stale_epochs(self, epoch: Epoch) -> int:
        return epoch.number - self._gain_epoch

    def is_on_ray(self, epoch: Epoch) -> bool:
        return epoch.number - self._ray_epoch < _RAY_PATIENCE <= epoch.number - self._point_epoch

    def suspected_rays(self, epoch: Epoch, work: float, has_ended: bool) -> list[str]:
        """The kinds of ray that a lack of progress points to, the likelier first."""
        stale, with_hint, without_hint = float(self.stale_epochs(epoch)), _STALE_WITH_HINT, _STALE_WITHOUT_HINT
        if self._patience is not None:
            stale, with_hint, without_hint = self._patience_used(epoch, work), _HINTED_SEARCH, _BLIND_SEARCH
        if stale < with_hint and not has_ended:
            return []
        hints = {"farkas": math.inf, "improving": math.inf} | self._least_ray_errors
        is_long = has_ended or stale >= without_hint
        return [kind for kind in sorted(hints, key=hints.__getitem__) if is_long or hints[kind] < HINT]

    def is_stalled(self, epoch: Epoch, work: float) -> bool:
        return self._patience_used(epoch, work) > 1

    def _patience_used(self, epoch: Epoch, work: float) -> float:
        is_rounding = self.least_error <= ROUNDING_LEVEL
        if self._patience is None:
            allowed = _STALE_EPOCHS_AT_ROUNDING if is_rounding else max(_STALE_EPOCHS, self._gain_epoch)
            return self.stale_epochs(epoch) / allowed
        gained_at = self._gains[-1][0] if self._gains else 0.0
        return (work - gained_at) / max(self._patience[is_rounding], _MULTIPLE * gained_at)

    def work_to_reach(self, tol: float, work: float) -> float:
        """If digits go on coming as they did over the second half of the `work` so far."""
        if not self._gains:
            return math.inf
        then, earlier_error = self._gains[max(bisect_right(self._gains, (work / 2, math.inf)) - 1, 0)]
        if not 0 < self.least_error < earlier_error:
            return math.inf
        return (work - then) * max(math.log(self.least_error / tol), 1.0) / math.log(earlier_error / self.least_error)
