"""What a solve returns."""

import os
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import rpdlp_plugin
from rpdlp_plugin.runtime.arrays import Vector


class Status(StrEnum):
    """How a solve ended. The first four are checked on the user's data; the rest carry the best point seen."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible_or_unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"


CUT_SHORT = Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED


class Stop(StrEnum):
    """Why one attempt ended. It is no status: that comes from the certificate on the user's model."""

    SOLVED = "solved"  # the attempt's own model, which may lack far bounds or be stretched
    FARKAS_RAY = "farkas_ray"
    IMPROVING_RAY = "improving_ray"
    OUT_OF_DIGITS = "out_of_digits"  # what is still wrong is too small to see from this origin, in these units
    INCONSISTENT = "inconsistent"  # the rows can be met within the tolerance, but not exactly
    STALLED = "stalled"
    LIMIT = "limit"


class AttemptSummary(NamedTuple):
    """An entry of `Result.attempts`."""

    way: str  # "first", or a way to solve again
    stop: Stop
    algorithm: str
    iterations: int


class Stretch(NamedTuple):
    """How far the model that was solved is from the one that was given."""

    bounds: float = 0.0  # the most that a row's or a column's bound was moved
    diagonal: float = 0.0  # the most that was added to P's diagonal


class Progress(NamedTuple):
    """One check of an engine's iterate: an entry of `Result.history`, and what a callback receives."""

    iteration: int
    seconds: float
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    algorithm: str
    restarted: bool

    @property
    def error(self) -> float:
        return max(self.primal_residual, self.dual_residual, self.gap)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """An answer, in the problem's own sense.

    `y` is d(objective)/d(bound) and `reduced_costs` is c + Px - A'y. `ray` is a Farkas vector
    signed like `y` when infeasible, and an improving direction when unbounded. The residuals and
    the gap are relative. `is_close` says that the point is optimal or nearly so, and
    `is_diverging` that a stalled objective gains without end, though along no ray.
    """

    status: Status
    x: Vector
    y: Vector
    reduced_costs: Vector
    objective: float
    dual_objective: float
    ray: Vector | None
    primal_residual: float
    dual_residual: float
    gap: float
    is_close: bool
    iterations: int
    restarts: int
    algorithm: str
    message: str
    times: dict[str, float] = field(default_factory=dict)
    history: list[Progress] = field(default_factory=list)
    attempts: tuple[AttemptSummary, ...] = ()
    stretch: Stretch = Stretch()
    is_diverging: bool = False

    @property
    def error(self) -> float:
        """The largest of the two residuals and the gap."""
        return max(self.primal_residual, self.dual_residual, self.gap)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A matplotlib figure of the residuals and the gap over time, also written to `path` if that is given."""
        return rpdlp_plugin._plot(self, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `load` reads, and that `warm_start` goes on from."""
        rpdlp_plugin._save(self, path)

    def __str__(self) -> str:
        lines = [f"Status     {self.status}: {self.message}"]
        if self.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
            errors = f"primal {self.primal_residual:.1e}, dual {self.dual_residual:.1e}, gap {self.gap:.1e}"
            lines += [f"Objective  {self.objective:.10g}", f"Errors     {errors}"]
        work = f"{self.iterations:,} iterations, {self.restarts:,} restarts, {self.times.get('total', 0.0):.3g} s"
        return "\n".join([*lines, f"Work       {work}" + ("" if self.algorithm == "none" else f" ({self.algorithm})")])

    def __repr__(self) -> str:
        return (
            f"<Result: {self.status}, objective {self.objective:.10g}, error {self.error:.1e}, "
            f"{self.iterations:,} iterations of {self.algorithm} in {self.times.get('total', 0.0):.3g} s>"
        )
