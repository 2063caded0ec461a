"""Independent checks for the tests: optimality conditions, rays, HiGHS, and the shared instances.

A problem here is a dict of the keyword arguments of `Problem`. Nothing uses the product's certifier.
"""

from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

INSTANCES = Path(__file__).resolve().parents[3] / "shared" / "instances"


def read_instance(name):
    """A shared instance such as "netlib/afiro", as a minimisation. Skips the test where it is absent."""
    path = INSTANCES / f"{name}.mps.gz"
    if not path.exists():
        pytest.skip(f"the shared instance {name} is not beside this checkout")
    import highspy

    from rpdlp_plugin.runtime.highs import quiet_highs

    reader = quiet_highs()
    reader.setOptionValue("large_matrix_value", np.inf)
    reader.readModel(str(path))
    lp, hessian = reader.getLp(), reader.getModel().hessian_
    sign = -1.0 if lp.sense_ == highspy.ObjSense.kMaximize else 1.0
    columns = lp.a_matrix_
    data = {key: np.array(getattr(lp, key + "_")) for key in ("row_lower", "row_upper", "col_lower", "col_upper")}
    data["A"] = sp.csc_array((columns.value_, columns.index_, columns.start_), shape=(lp.num_row_, lp.num_col_))
    data["c"], data["P"] = sign * np.array(lp.col_cost_), None
    if hessian.dim_:
        triangle = sp.csc_array((hessian.value_, hessian.index_, hessian.start_), shape=(hessian.dim_,) * 2)
        data["P"] = sp.csc_array(sign * (triangle + sp.tril(triangle, -1).T))
    return data


class Data:
    """A problem dict with its defaults filled in, turned to minimise."""

    def __init__(self, problem):
        self.sign = -1.0 if problem.get("maximize") else 1.0
        self.c = self.sign * np.asarray(problem["c"], float)
        n = len(self.c)
        self.A = sp.csr_array((0, n) if problem.get("A") is None else problem["A"], dtype=float)
        self.P = self.sign * sp.csr_array((n, n) if problem.get("P") is None else problem["P"], dtype=float)
        self.cones = [np.asarray(cone) for cone in problem.get("cones", [])]

        def side(key, default, size):
            value = np.full(size, default if problem.get(key) is None else problem[key], float)
            return np.where(abs(value) >= 1e20, np.copysign(np.inf, value), value)

        m = self.A.shape[0]
        self.rows = side("row_lower", -np.inf, m), side("row_upper", np.inf, m)
        self.cols = side("col_lower", 0.0, n), side("col_upper", np.inf, n)

    def excess(self, x, rows, cols):
        """How far Ax and x lie outside the given bounds and the cones."""
        activity = self.A @ x
        nearest = np.clip(activity, *rows)
        for cone in self.cones:
            nearest[cone] = rows[0][cone] + onto_cone(activity[cone] - rows[0][cone])
        return np.r_[activity - nearest, x - np.clip(x, *cols)]

    def dual_side(self, y, gradient):
        """The stationarity residual and the dual objective's terms."""
        kept, row_terms = priced(y, *self.rows)
        for cone in self.cones:
            kept[cone] = onto_cone(y[cone])
            row_terms[cone] = kept[cone] * self.rows[0][cone]
        reduced = gradient - self.A.T @ kept
        absorbed, col_terms = priced(reduced, *self.cols)
        return reduced - absorbed, np.r_[row_terms, col_terms]


def onto_cone(s):
    head, length = s[0], np.linalg.norm(s[1:])
    if length <= abs(head):
        return s * (head > 0)
    return (head + length) / 2 * np.r_[1.0, s[1:] / length]


def priced(multiplier, lower, upper):
    """A multiplier with its part on infinite bounds dropped, and that times the bound it prices."""
    bound = np.where(multiplier > 0, lower, upper)
    kept = np.where(np.isfinite(bound), multiplier, 0.0)
    return kept, kept * np.nan_to_num(bound, posinf=0, neginf=0)


def kkt_error(problem, x, y):
    """The largest of the relative primal residual, dual residual and gap."""
    p, norm = Data(problem), np.linalg.norm
    x, y = np.asarray(x, float), p.sign * np.asarray(y, float)
    curvature = p.P @ x
    residual, terms = p.dual_side(y, p.c + curvature)
    primal, dual = (p.c + curvature / 2) @ x, terms.sum() - curvature @ x / 2
    rhs = abs(np.nan_to_num(np.array(p.rows), posinf=0, neginf=0)).max(axis=0)
    rounding = np.r_[1e-15 * (abs(p.A) @ abs(x)), 0 * x]  # a row's sum cannot be trusted any further
    return max(
        norm(np.maximum(abs(p.excess(x, p.rows, p.cols)) - rounding, 0)) / (1 + norm(rhs)),
        norm(residual) / (1 + max(norm(p.c), norm(curvature))),
        abs(primal - dual) / (1 + abs(primal) + abs(dual)),
    )


def ray_error(problem, status, ray):
    """A certificate's largest violation over the amount by which it proves its case."""
    p, ray = Data(problem), np.asarray(ray, float)
    if status == "infeasible":
        residual, terms = p.dual_side(p.sign * ray, np.zeros_like(p.c))
    else:
        rows, cols = ([np.where(np.isfinite(side), 0.0, side) for side in pair] for pair in (p.rows, p.cols))
        residual, terms = np.r_[p.excess(ray, rows, cols), p.P @ ray], -p.c * ray
    if terms.sum() <= 1e-13 * abs(terms).sum():
        return np.inf
    return abs(residual).max(initial=0) / terms.sum()


def highs(problem):
    """HiGHS's status and optimal value for a linear program, through SciPy."""
    p = Data(problem)
    rows = [scipy.optimize.LinearConstraint(p.A, *p.rows)] if p.A.shape[0] else []

    def run(cost):
        return scipy.optimize.milp(cost, constraints=rows, bounds=scipy.optimize.Bounds(*p.cols))

    answer = run(p.c)
    if answer.status == 0:
        return "optimal", p.sign * answer.fun + problem.get("offset", 0.0)
    return ("unbounded", -p.sign * np.inf) if run(0 * p.c).status == 0 else ("infeasible", p.sign * np.inf)
