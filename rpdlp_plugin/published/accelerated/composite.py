"""Minimise a smooth convex loss plus a convex penalty that is given by its prox."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rpdlp_plugin.model import Limits, Settings, Status
from rpdlp_plugin.model.inputs import real_array
from rpdlp_plugin.published.accelerated.fista import Fista
from rpdlp_plugin.restarts.distance import accelerated_rule
from rpdlp_plugin.runtime.arrays import Vector

__all__ = ["minimize_composite"]

_RESTARTS = "distance", "fixed", "none"


class CompositeResult(NamedTuple):
    """`loss` leaves out the penalty. `error` is a subgradient's norm at x, over 1 + the norm of the loss's gradient."""

    status: Status
    x: Vector
    loss: float
    error: float
    iterations: int
    restarts: int


def minimize_composite(
    loss: Callable[[Vector], tuple[float, ArrayLike]],
    prox: Callable[[Vector, float], ArrayLike] | None,
    x0: ArrayLike,
    *,
    tol: float = 1e-8,
    max_iters: int | None = 100_000,
    time_limit: float | None = None,
    restart: str = "distance",
    restart_period: int | None = None,
) -> CompositeResult:
    """Minimise loss(x) + penalty(x) from `x0`, an array of any shape, by restarted FISTA with backtracking.

    `loss(x)` returns its value and gradient. `prox(v, step)` returns the x that minimises
    step * penalty(x) + |x - v|^2 / 2; None stands for no penalty. The status is optimal once `error` <= `tol`.
    """
    if restart not in _RESTARTS:
        raise ValueError(f"restart must be one of {', '.join(_RESTARTS)}, not {restart!r}")
    if (restart == "fixed") != (restart_period is not None):
        raise ValueError("restart='fixed' and restart_period go together")
    options = {"tol": tol, "max_iters": max_iters, "time_limit": time_limit, "restart_period": restart_period}
    settings, start = Settings.from_options(options), np.array(real_array(x0, "x0"), dtype=float)
    if not np.isfinite(start).all():
        raise ValueError("x0 must be finite")
    limits, functions = Limits(settings), _Functions(loss, prox, start.shape)
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then shortened
        method = Fista(functions.loss, functions.prox, start.ravel())
        status = _iterate(method, restart, settings, limits)
    x = method.x.reshape(start.shape)
    return CompositeResult(status, x, method.value, method.error, limits.iterations, limits.restarts)


def _iterate(method: Fista, restart: str, settings: Settings, limits: Limits) -> Status:
    rule, steps = accelerated_rule(), 0
    try:
        while (limit := limits.reached()) is None:
            method.step()
            limits.iterations, steps = limits.iterations + 1, steps + 1
            if method.error <= settings.tol:
                return Status.OPTIMAL
            if method.is_stuck:
                return Status.STALLED
            is_due = restart == "distance" and rule.ends_epoch(method.travelled(), steps)
            if is_due or steps >= (settings.restart_period or math.inf):
                method.restart()
                limits.restarts, steps = limits.restarts + 1, 0
    except KeyboardInterrupt:
        return Status.INTERRUPTED
    return limit


class _Functions:
    """The caller's functions on flat vectors. Arrays are copied both ways, so they may work in place."""

    def __init__(self, loss: Any, prox: Any, shape: tuple[int, ...]) -> None:
        if not callable(loss) or not (prox is None or callable(prox)):
            raise TypeError("loss must be a function, and prox a function or None")
        self._loss, self._prox, self._shape = loss, prox, shape

    def loss(self, x: Vector) -> tuple[float, Vector]:
        answer = self._loss(x.reshape(self._shape).copy())
        if not isinstance(answer, tuple | list) or len(answer) != 2 or np.ndim(answer[0]):
            raise TypeError("loss must return a pair: its value, which is one number, and its gradient")
        return float(answer[0]), self._flat(answer[1], "loss's gradient")

    def prox(self, v: Vector, step: float) -> Vector:
        if self._prox is None:
            return v
        x = self._flat(self._prox(v.reshape(self._shape).copy(), step), "prox's result")
        if not np.isfinite(x).all() and np.isfinite(v).all():
            raise ValueError("prox's result must be finite")
        return x

    def _flat(self, values: Any, name: str) -> Vector:
        array = real_array(values, name)
        if array.shape != self._shape:
            raise ValueError(f"{name} has shape {array.shape}, but x0 has shape {self._shape}")
        return np.array(array, dtype=float).ravel()
