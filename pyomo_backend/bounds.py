"""Bounds of columns and rows, and the checks on what fixed variables leave behind."""

import logging
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pyomo.core import Var, value

from pyomo_backend.components import Component, UnsupportedModelError
from pyomo_backend.expressions import Row
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.printable import printable

logger = logging.getLogger("pyomo.solvers")

_INFINITE = 1e20


def _allowance(bound: Any) -> Any:
    """How far a constant may pass a bound. Variables are often fixed at the inexact values of an earlier solve."""
    return 1e-7 + 1e-8 * abs(bound)


def integer_columns(variables: Sequence[Component]) -> list[int]:
    discrete = [column for column, variable in enumerate(variables) if not variable.is_continuous()]
    for variable in (variables[column] for column in discrete):
        if not variable.is_integer():
            raise UnsupportedModelError(
                f"variable '{variable.name}' has a domain that is neither an interval nor a range of integers: "
                "state it with binaries, or pass relax_integrality=True to solve the relaxation"
            )
    return discrete


def column_bounds(variables: Sequence[Component]) -> tuple[Vector, Vector]:
    lower, upper = np.array(list(map(_bounds, variables)), float).reshape(-1, 2).T
    return lower, upper


def _bounds(variable: Component) -> tuple[float, float]:
    try:
        low, high = variable.bounds
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ValueError(f"variable '{variable.name}' has a bound that is missing or invalid: {error}") from error
    return -math.inf if low is None else low, math.inf if high is None else high


def warn_of_fixings(model: Component, mentioned: Iterable[Component]) -> None:
    """A fixed variable is a constant whatever its bounds, as in Pyomo's other interfaces, but that may be a slip."""
    outside = {id(v) for v in model.component_data_objects(Var, descend_into=True) if v.fixed and _is_outside(v)}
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
