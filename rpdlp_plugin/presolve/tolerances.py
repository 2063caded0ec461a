"""When two numbers count as equal, and which are too large or small to trust."""

import math

from rpdlp_plugin.runtime.jit import subroutine

INF = math.inf
# Each of these three is relative to the size of the terms that were summed.
ROUNDING = 1e-13  # a smaller difference is no difference
SETTLED = 1e-10  # a smaller conflict is settled by the nearest point
CLEAR = 1e-7  # a larger conflict is reported; one in between is left for the engine
# A reduced cost that should be zero, times a bound beyond this, would spoil the duality gap.
HUGE = 1e7
# A pivot's least size beside the largest coefficient of its line.
PIVOT = 1e-2


@subroutine
def difference(first: float, second: float, magnitude: float) -> float:
    """first - second, or zero if that is only rounding error. `magnitude` is that of the history of `first`."""
    result = first - second
    return 0.0 if abs(result) < ROUNDING * (magnitude + min(abs(first), abs(second))) else result


@subroutine
def clip(value: float, lower: float, upper: float) -> float:
    return lower if value < lower else upper if value > upper else value


@subroutine
def scaled(lower: float, upper: float, factor: float) -> tuple[float, float]:
    """The interval times a nonzero factor."""
    return (lower * factor, upper * factor) if factor > 0 else (upper * factor, lower * factor)


@subroutine
def divided(lower: float, upper: float, divisor: float) -> tuple[float, float]:
    return (lower / divisor, upper / divisor) if divisor > 0 else (upper / divisor, lower / divisor)
