"""Solves the standard form, and tells which entries of the primal and dual optimum are zero."""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model import Problem, Status
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.scaling.scaled import Scaled
from rpdlp_plugin.tools.diagnosis.budget import Budget, Intractable
from rpdlp_plugin.tools.diagnosis.sides import Side

# In balanced units an entry above the first is positive, and one below the second is zero.
_POSITIVE, _ZERO = 1e-8, 1e-9


def both_sides(standard: Problem, scaled: Scaled, budget: Budget) -> tuple[Side, Side]:
    result = budget.solve(standard, share=0.7)
    if result.ray is not None or result.status is Status.INFEASIBLE:
        raise Intractable(f"the model is {result.status.replace('_', ' ')}, so it has no optimum to measure")
    if not np.isfinite(np.linalg.norm(result.x) + np.linalg.norm(result.reduced_costs)):
        raise Intractable("the optimum is beyond the range of floating point")
    x_unit, s_unit = scaled.x_unit, scaled.objective_unit / scaled.x_unit
    x, s = _relative(result.x / x_unit), _relative(result.reduced_costs / s_unit)
    larger = np.maximum(x, s)
    if (np.minimum(x, s) > _POSITIVE).any() or ((larger > _ZERO) & (larger <= _POSITIVE)).any():
        raise Intractable("the optimum is so nearly degenerate that rounding hides which bounds are active")
    in_x, in_s, A = x > _POSITIVE, s > _POSITIVE, standard.A
    slack_form = sp.hstack([sp.eye_array(A.shape[1]), A.T], format="csc")  # s + A'y = c
    return (
        Side("primal", A, standard.row_lower, np.where(in_x, result.x, 0.0), in_s, x_unit, budget),
        Side("dual", slack_form, standard.c, np.where(in_s, result.reduced_costs, 0.0), in_x, s_unit, budget),
    )


def _relative(values: Vector) -> Vector:
    """Scaled data has norm 1, so that is the least size that rounding errors are relative to."""
    return values / max(1.0, float(values.max(initial=0.0)))
