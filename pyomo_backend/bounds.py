"""Bounds of columns and rows, and the checks on what fixed variables leave behind."""

import logging
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from operator import attrgetter
from typing import Any, NamedTuple, Self

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import Var, value
from pyomo.core.base.var import VarData

from pyomo_backend.components import Component, UnsupportedModelError, unordered
from pyomo_backend.expressions import Row
from rpdlp_plugin.runtime.arrays import Mask, Offsets, Vector
from rpdlp_plugin.runtime.printable import printable

logger = logging.getLogger("pyomo.solvers")

_INFINITE = 1e20
_LOWER, _UPPER = attrgetter("_lb"), attrgetter("_ub")  # a variable's own bounds, without its domain's


def _allowance(bound: Any) -> Any:
    """How far a constant may pass a bound. Variables are often fixed at the inexact values of an earlier solve."""
    return 1e-7 + 1e-8 * abs(bound)


class Domains(NamedTuple):
    """A variable of each domain, and for each variable the number of its domain. Pyomo is slow to ask each one."""

    samples: list[Component]
    numbers: Offsets

    @classmethod
    def of(cls, variables: Sequence[Component]) -> Self:
        if not all(issubclass(kind, VarData) for kind in set(map(type, variables))):  # the kernel's share no domain
            return cls(list(variables), np.arange(len(variables)))
        ids = np.fromiter(map(id, map(attrgetter("_domain"), variables)), np.uintp, len(variables))
        _, first, numbers = np.unique(ids, return_index=True, return_inverse=True)
        return cls([variables[column] for column in first], numbers)


def integer_columns(domains: Domains) -> list[int]:
    samples, numbers = domains
    for variable in samples:
        if not (variable.is_continuous() or variable.is_integer()):
            raise UnsupportedModelError(
                f"variable '{variable.name}' has a domain that is neither an interval nor a range of integers: "
                "state it with binaries, or pass relax_integrality=True to solve the relaxation"
            )
    return list(np.flatnonzero(np.array([not v.is_continuous() for v in samples], bool)[numbers]).tolist())


def column_bounds(variables: Sequence[Component], domains: Domains) -> tuple[Vector, Vector]:
    samples, numbers = domains
    if len(samples) < len(variables):
        with suppress(ValueError, TypeError, ArithmeticError):  # `_bounds` names what is wrong
            lows, highs = zip(*(variable.domain.bounds() for variable in samples), strict=True)
            lower = np.maximum(_numbers(lows, -math.inf)[numbers], _numbers(map(_LOWER, variables), -math.inf))
            upper = np.minimum(_numbers(highs, math.inf)[numbers], _numbers(map(_UPPER, variables), math.inf))
            if (lower < math.inf).all() and (upper > -math.inf).all():
                return lower, upper
    lower, upper = np.array(list(map(_bounds, variables)), float).reshape(-1, 2).T
    return lower, upper


def _numbers(bounds: Iterable[Any], missing: float) -> Vector:
    return np.array([missing if b is None else b if type(b) in native_numeric_types else b() for b in bounds], float)


def _bounds(variable: Component) -> tuple[float, float]:
    try:
        low, high = variable.bounds
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ValueError(f"variable '{variable.name}' has a bound that is missing or invalid: {error}") from error
    return -math.inf if low is None else low, math.inf if high is None else high


def warn_of_fixings(model: Component, mentioned: Iterable[Component]) -> None:
    """A fixed variable is a constant whatever its bounds, as in Pyomo's other interfaces, but that may be a slip."""
    outside = {id(v) for v in unordered(model, Var) if v.fixed and _is_outside(v)}
    if outside and (used := list({id(v): v for v in mentioned if id(v) in outside}.values())):
        first, others = used[0], f", as are {len(used) - 1} more" if used[1:] else ""
        logger.warning(
            "Variable '%s' is fixed at %s, outside its bounds %s%s. RPDLP takes it as a constant.",
            printable(first.name), first.value, first.bounds, others,
        )  # fmt: skip


def _is_outside(variable: Component) -> bool:
    if variable.value is None:
        return False
    low, high = _bounds(variable)
    return bool(low - value(variable) > _allowance(low) or value(variable) - high > _allowance(high))


def row_bounds(rows: Sequence[Row], is_empty: Mask) -> tuple[Vector, Vector]:
    """Move each row's constant into its bounds. A row that is only a constant may miss them by `_allowance`."""
    constants = np.array([row.body.constant for row in rows], float)
    lower, upper = np.array([row.lower for row in rows], float), np.array([row.upper for row in rows], float)
    # A bound that stands for infinity must not be shifted back into the finite range.
    shifted_lower = np.where(np.abs(lower) >= _INFINITE, lower, lower - constants)
    shifted_upper = np.where(np.abs(upper) >= _INFINITE, upper, upper - constants)
    holds = is_empty & (shifted_lower < _allowance(lower)) & (-shifted_upper < _allowance(upper))
    shifted_lower[holds] = np.minimum(shifted_lower[holds], 0)
    shifted_upper[holds] = np.maximum(shifted_upper[holds], 0)
    return shifted_lower, shifted_upper
