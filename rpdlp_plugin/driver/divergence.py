"""Whether an objective gains without end although no ray shows it, as log x does, or a rounded covariance allows.

The tests are on directions, so no optimum, however large, passes them.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.certify.assessment import CLOSE
from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.certify.indefinite import with_ridge
from rpdlp_plugin.certify.solution import Solution
from rpdlp_plugin.cones.groups import nonnegative_entries, places
from rpdlp_plugin.driver.plan import solve_aside, without_objective
from rpdlp_plugin.model import Model, Status
from rpdlp_plugin.model.cones import EXP, PSD
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.model.sparse import magnitudes
from rpdlp_plugin.monitor.context import Context
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.vectors import dot, recession

_MATERIAL = 0.01
_MOST_ROUNDS, _MOST_STEPS, _TOL = 4, 5000, 1e-9


def with_divergence(solution: Solution, certifier: Certifier, ridge: Vector | None, context: Context) -> Solution:
    """The solution, marked as diverging if it is."""
    model, point = certifier.model, solution.point
    if solution.status not in (Status.OPTIMAL, Status.STALLED) or model.ranks.is_split:
        return solution
    if ridge is not None and solution.stretch.diagonal > 0 and _rests_on_ridge(model, ridge, point.x, context):
        message = "the answer rests on the rounding of P, which is indefinite; the problem may be unbounded"
        point = certifier.assess(point.x, point.y)
        return solution._replace(status=Status.STALLED, point=point, message=message, is_diverging=True)
    if solution.status is Status.STALLED and model.cones.number and _gains_along_a_curve(certifier, context):
        return solution._replace(message="the objective improves without end, though along no ray", is_diverging=True)
    return solution


def _directions(model: Model) -> Model:
    rows = recession(model.row_lower), recession(model.row_upper)
    return Model(model.c, model.A, *rows, recession(model.col_lower), recession(model.col_upper), model.P, model.cones)


def _rests_on_ridge(model: Model, ridge: Vector, x: Vector, context: Context) -> bool:
    """Whether only the ridge holds x, on a direction that nothing bounds."""

    def is_held(x: Vector) -> bool:
        return dot(ridge * x, x) > _MATERIAL * abs(dot(model.c, x)) > 0

    if model.P is None or not is_held(x):
        return False
    with context.limits.at_most(_MOST_STEPS):
        found = solve_aside(context, replace(_directions(model), P=with_ridge(model.P, ridge)), _TOL)
    return found.point.error <= CLOSE and is_held(found.point.x) and found.point.objective < _MATERIAL * dot(model.c, x)


def _gains_along_a_curve(certifier: Certifier, context: Context) -> bool:
    """Whether the objective has a ray once those cones are gone whose arguments can grow at no cost.

    Such a cone holds in the end, whatever its other entries do. This is facial reduction of the dual, by linear
    programs: the remaining cones may move only in their nonnegative entries.
    """
    with context.limits.at_most(_MOST_STEPS):
        feasible = solve_aside(context, without_objective(certifier.model), _TOL).point
    if feasible.primal_error > _TOL:
        return False
    model, cones = _directions(rotated := certifier.survey.rotated), rotated.cones
    (owner, place, _), is_argument = places(cones), nonnegative_entries(cones)
    kind, slack = cones.kind[owner], (rotated.A @ feasible.x - rotated.row_lower)[cones.rows]
    is_positive = slack > CLOSE * certifier.survey.floors.rows[cones.rows]
    others_are_positive = np.bincount(owner, is_argument & ~is_positive)[owner] == ~is_positive
    frees = is_argument & others_are_positive & (kind != PSD) & ((kind != EXP) | (place == 2))
    lower, upper = model.row_lower.copy(), model.row_upper.copy()
    lower[cones.rows[(kind == EXP) & (place == 0)]] = -np.inf
    upper[cones.rows[~is_argument | ((kind == EXP) & (place == 1))]] = 0.0
    flat = [sp.csr_array(model.c[None])] + ([] if model.P is None else [model.P])
    A, zeros = narrowed(sp.csc_array(sp.vstack((model.A, *flat)))), np.zeros(sum(part.shape[0] for part in flat) - 1)

    def ray_of(c: Vector) -> Vector | None:
        linear = Model(c, A, np.r_[lower, -np.inf, zeros], np.r_[upper, 0.0, zeros], model.col_lower, model.col_upper)
        with context.limits.at_most(_MOST_STEPS):
            found = solve_aside(context, linear, _TOL)
        return found.ray if found.status is Status.UNBOUNDED else None

    entries = model.A.tocsr()[cones.rows]
    for _ in range(_MOST_ROUNDS):
        if not frees.any() or (growth := ray_of(-(entries.T @ frees.astype(float)))) is None:
            break
        grows = frees & (entries @ growth > CLOSE * (magnitudes(entries) @ np.abs(growth)))
        is_gone = np.bincount(owner, grows)[owner] > 0
        frees, rows = frees & ~is_gone, cones.rows[is_gone & ~is_argument]
        lower[rows], upper[rows] = -np.inf, np.inf
        if ray_of(model.c) is not None:
            return True
    return False
