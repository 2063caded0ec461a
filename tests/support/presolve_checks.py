"""Optimality and ray tests that share no code with the product, and an interior-point reference solve."""

import clarabel
import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model.canonical import Model
from rpdlp_plugin.model.cones import NO_CONES
from rpdlp_plugin.presolve import presolve

INF = np.inf


def make_model(c, A, row_lower, row_upper, col_lower, col_upper, P=None, cones=NO_CONES):
    def matrix(data):
        result = sp.csc_array(data, dtype=float)
        result.eliminate_zeros()
        result.indices, result.indptr = result.indices.astype(np.int32), result.indptr.astype(np.int32)
        return result

    bounds = (np.array(bound, float) for bound in (row_lower, row_upper, col_lower, col_upper))
    return Model(np.array(c, float), matrix(A), *bounds, None if P is None else matrix(P), cones)


def run(model):
    return presolve(model, lambda: False)


def shape(result):
    return result.model.num_rows, result.model.num_cols


def objective(model, x):
    return model.offset + model.c @ x + (0 if model.P is None else x @ (model.P @ x) / 2)


def _largest(*parts):
    return max(np.abs(part).max(initial=0) for part in parts)


def _dual_side(model, y, gradient):
    """The largest multiplier with no bound to stand on, and the sum of multiplier times bound."""
    multipliers = np.r_[y, gradient - model.A.T @ y]
    bounds = np.where(multipliers > 0, np.r_[model.row_lower, model.col_lower], np.r_[model.row_upper, model.col_upper])
    bounds[model.cones.rows] = model.row_lower[model.cones.rows]
    finite = np.isfinite(bounds)
    return max(_largest(multipliers[~finite]), _cone_violation(model, y)), multipliers[finite] @ bounds[finite]


def _cone_violation(model, rows):
    cones = np.split(rows[model.cones.rows], model.cones.start[1:-1]) if model.cones.number else []
    return max([0.0, *(np.linalg.norm(cone[1:]) - cone[0] for cone in cones)])


def kkt_error(model, x, y):
    """The largest of any row's or column's absolute error and the relative gap."""
    activity, px = model.A @ x, 0 * x if model.P is None else model.P @ x
    outside = activity - np.clip(activity, model.row_lower, model.row_upper)
    outside[model.cones.rows] = _cone_violation(model, activity - model.row_lower)
    residual, terms = _dual_side(model, y, model.c + px)
    primal = objective(model, x)
    gap = (primal - model.offset - terms + x @ px / 2) / (1 + abs(primal))
    return _largest(outside, x - np.clip(x, model.col_lower, model.col_upper), residual, gap)


def farkas_error(model, y):
    residual, proof = _dual_side(model, y, 0 * model.c)
    return residual / proof if proof > 0 else INF


def direction_error(model, x):
    values = np.r_[model.A @ x, x]
    blocked = np.where(values > 0, np.r_[model.row_upper, model.col_upper], np.r_[model.row_lower, model.col_lower])
    blocked[model.cones.rows] = INF
    violation = _largest(
        values[np.isfinite(blocked)], _cone_violation(model, values), 0 if model.P is None else model.P @ x
    )
    return violation / -(model.c @ x) if model.c @ x < 0 else INF


def interior_solve(model):
    """Clarabel's status, x and y. They are not basic; for a model with no optimum they are rays."""
    m, n = model.A.shape
    rows = sp.vstack([model.A, sp.eye_array(n)], format="csr")
    lower, upper = np.r_[model.row_lower, model.col_lower], np.r_[model.row_upper, model.col_upper]
    plain = ~np.isin(np.arange(m + n), model.cones.rows)
    masks = (lower == upper, (lower < upper) & (upper < INF), (lower < upper) & (lower > -INF) & plain)
    groups = [*map(np.flatnonzero, masks), model.cones.rows]
    index, sign = np.concatenate(groups), np.repeat([1.0, 1.0, -1.0, -1.0], [len(group) for group in groups])
    if n == 0 and m == 0:
        return "Solved", np.zeros(0), np.zeros(0)
    cones = [clarabel.ZeroConeT(len(groups[0])), clarabel.NonnegativeConeT(len(groups[1]) + len(groups[2]))]
    cones += [clarabel.SecondOrderConeT(int(size)) for size in np.diff(model.cones.start)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-10
    P = sp.csc_matrix((n, n) if model.P is None else sp.triu(model.P))
    G, h = sp.csc_matrix(sp.diags_array(sign) @ rows[index]), np.where(sign > 0, upper[index], -lower[index])
    answer = clarabel.DefaultSolver(P, model.c, G, h, cones, settings).solve()
    return str(answer.status), np.array(answer.x), -np.bincount(index, sign * np.array(answer.z), m + n)[:m]
