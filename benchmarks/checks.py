"""Checks an answer against the data, with numpy alone and none of the solver's code."""

import numpy as np
from cone_groups import groups_of, projected
from models import BOUNDS, Data
from numpy.linalg import norm

PROOFS = ("infeasible", "unbounded")
ROUNDING = 4 * np.finfo(float).eps  # of the sum of a row's terms, which is known no better than that


def objective(data: Data, x: np.ndarray) -> float:
    return float((data["c"] + _curvature(data, x) / 2) @ x)


def kkt_error(data: Data, x: np.ndarray, y: np.ndarray) -> float:
    """The largest of the primal residual, the dual residual and the gap, each relative and in the 2-norm."""
    curvature, primal = _curvature(data, x), objective(data, x)
    unpriced, terms = _dual_side(data, y, data["c"] + curvature)
    dual = terms.sum() - curvature @ x / 2
    sides = np.array([data["row_lower"], data["row_upper"]])
    primal_residual = norm(_violations(data, x)) / (
        1 + norm(abs(sides).max(axis=0, where=np.isfinite(sides), initial=0))
    )
    dual_residual = norm(unpriced) / (1 + max(norm(data["c"]), norm(curvature)))
    error = np.max([primal_residual, dual_residual, abs(primal - dual) / (1 + abs(primal) + abs(dual))])
    return float(error) if np.isfinite(error) else np.inf


def ray_error(data: Data, status: str, ray: np.ndarray) -> float:
    """A certificate's worst violation, over its margin of proof. A margin lost in rounding proves nothing."""
    if status == "infeasible":
        violations, terms = _dual_side(data, ray, np.zeros_like(data["c"]))
    else:
        directions = data | {key: np.where(np.isinf(data[key]), data[key], 0.0) for key in BOUNDS}
        violations, terms = np.r_[_violations(directions, ray), _curvature(data, ray)], -data["c"] * ray
    margin = terms.sum()
    return float(norm(violations, np.inf) / margin) if margin > 1e-13 * norm(terms, 1) else np.inf


def _curvature(data: Data, x: np.ndarray) -> np.ndarray:
    return np.zeros_like(x) if data["P"] is None else data["P"] @ x


def _violations(data: Data, x: np.ndarray) -> np.ndarray:
    activity = data["A"] @ x
    rows = activity - activity.clip(data["row_lower"], data["row_upper"])
    rows = np.maximum(abs(rows) - ROUNDING * (abs(data["A"]) @ abs(x)), 0)
    for group in groups_of(data):
        slack = (activity - data["row_lower"])[group.rows]
        rows[group.rows] = slack - projected(group, slack)
    return np.r_[rows, x - x.clip(data["col_lower"], data["col_upper"])]


def _dual_side(data: Data, y: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reduced costs that no finite bound accounts for, and the terms of the dual objective."""
    row_bounds = np.where(y > 0, data["row_lower"], data["row_upper"])
    prices = np.where(np.isinf(row_bounds), 0.0, y)
    for group in groups_of(data):  # onto the dual cone, by Moreau's decomposition
        prices[group.rows] = y[group.rows] + projected(group, -y[group.rows])
        row_bounds[group.rows] = data["row_lower"][group.rows]
    reduced = gradient - data["A"].T @ prices
    col_bounds = np.where(reduced > 0, data["col_lower"], data["col_upper"])
    bounds = np.r_[row_bounds, col_bounds]
    priced = np.isfinite(bounds)
    return np.where(np.isinf(col_bounds), reduced, 0.0), np.r_[prices, reduced][priced] * bounds[priced]
