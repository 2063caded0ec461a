"""Random problems whose status and optimal value are known by construction, and the check of an answer to one.

Data are small whole numbers and changes of units are powers of two, so the known answer is exact.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from reference import Data, kkt_error, ray_error

STATUSES = ("optimal", "infeasible", "unbounded")
KINDS = ("lp", "qp", "socp")
ENGINES = ("halpern_pdhg", "adaptive_admm")
ALGORITHMS = ("auto", *ENGINES)
SIDES = ("row_lower", "row_upper", "col_lower", "col_upper")
_WHOLE_CONE_POINTS = ([1, 1], [5, 3, 4], [3, 1, 2, 2], [2, 1, 1, 1, 1])


class Case(NamedTuple):
    problem: dict
    status: str
    objective: float
    unit: float = 1.0  # of the objective, by which an optimum of 0 is measured


def _bounds_around(rng, centre, price):
    """Bounds of every kind that hold `centre`, tight on the side that `price` pays for."""
    gaps = rng.choice([0, 1, 3, np.inf], size=(2, len(centre)), p=[0.2, 0.2, 0.15, 0.45])
    return centre - np.where(price > 0, 0, gaps[0]), centre + np.where(price < 0, 0, gaps[1])


def _whole(rng, shape, density=1.0):
    return rng.integers(-4, 5, size=shape) * (rng.random(shape) < density) * 1.0


def _cone_pairs(rng, rows):
    """Cones over some of the rows, each with a slack and a multiplier that are complementary."""
    free = list(rng.permutation(rows))
    for _ in range(1 + rows // 8):
        edge = np.array(_WHOLE_CONE_POINTS[rng.integers(4)], float)
        if len(edge) <= len(free):
            edge[1:] *= rng.choice([-1, 1], len(edge) - 1)
            mirror, inside = np.r_[edge[0], -edge[1:]], np.r_[edge[0] + 1, edge[1:]]
            pair = [(edge, mirror), (edge, mirror), (inside, 0 * edge), (0 * edge, inside)][rng.integers(4)]
            yield [free.pop() for _ in edge], *pair


def known_case(seed, status="optimal", kind="lp", rows=12, cols=15, density=0.4):
    """Built round a point x, multipliers y and z and, when unbounded, a direction. Needs a column, and a row if
    infeasible."""
    rng = np.random.default_rng(seed)
    A, x = _whole(rng, (rows, cols), density), _whole(rng, cols, 0.7)
    y, z = _whole(rng, rows, 0.6), _whole(rng, cols, 0.5)
    root = _whole(rng, (rng.integers(1, cols + 1), cols), density) if kind == "qp" else np.zeros((0, cols))
    cones = list(_cone_pairs(rng, rows)) if kind == "socp" else []
    slack, ray = np.zeros(rows), _whole(rng, cols, 0.5)
    ray[0] = 1.0
    for members, cone_slack, multiplier in cones:
        slack[members], y[members] = cone_slack, multiplier
    in_cone = [row for members, *_ in cones for row in members]
    if status == "infeasible":  # make A'y + z = 0, with a last row outside the cones to carry the conflict
        A, y, slack = np.vstack([A, -z - A.T @ y]), np.r_[y, 1.0], np.r_[slack, 0.0]
    if status == "unbounded":  # the ray leaves P, the cones and about half of the rows alone
        level = rng.random(rows) < 0.5
        level[in_cone] = True
        A[level, 0] -= A[level] @ ray
        root[:, 0] -= root @ ray
    P = root.T @ root
    row_lower, row_upper = _bounds_around(rng, A @ x, y)
    col_lower, col_upper = _bounds_around(rng, x, z)
    row_lower[in_cone], row_upper[in_cone] = (A @ x - slack)[in_cone], np.inf
    c = A.T @ y + z - P @ x
    objective = c @ x + x @ P @ x / 2
    if status == "infeasible":
        margin = rng.choice([1, 1, 2.0**-8])
        row_lower[-1], row_upper[-1] = row_lower[-1] + margin, row_upper[-1] + margin
        c, objective = _whole(rng, cols), np.inf
    if status == "unbounded":
        for lower, upper, move in (row_lower, row_upper, A @ ray), (col_lower, col_upper, ray):
            lower[move < 0], upper[move > 0] = -np.inf, np.inf
        c[0] -= c @ ray + rng.integers(1, 4)
        objective = -np.inf
    problem = {"c": c, "A": A, **dict(zip(SIDES, (row_lower, row_upper, col_lower, col_upper), strict=True))}
    problem |= {"P": P if kind == "qp" else None, "cones": [members for members, *_ in cones]}
    return Case(problem, status, objective)


def maximised(case):
    P = case.problem["P"]
    problem = case.problem | {"c": -case.problem["c"], "P": None if P is None else -P, "maximize": True}
    return case._replace(problem=problem, objective=-case.objective)


def permuted(case, seed):
    p, rng = case.problem, np.random.default_rng(seed)
    rows, cols = (rng.permutation(size) for size in p["A"].shape)
    moved = {side: p[side][rows if side.startswith("row") else cols] for side in SIDES}
    moved |= {"c": p["c"][cols], "A": p["A"][rows][:, cols], "P": None if p["P"] is None else p["P"][cols][:, cols]}
    return case._replace(problem=p | moved | {"cones": [np.argsort(rows)[cone] for cone in p["cones"]]})


def in_other_units(case, seed, bits=10):
    """Each row and column multiplied by up to 2**bits or divided by as much."""
    p, rng = case.problem, np.random.default_rng(seed)
    rows, cols = (2.0 ** rng.integers(-bits, bits + 1, size) for size in p["A"].shape)
    for cone in p["cones"]:
        rows[cone] = rows[cone[0]]
    scaled = {side: p[side] * rows if side.startswith("row") else p[side] / cols for side in SIDES}
    scaled |= {"c": p["c"] * cols, "A": rows[:, None] * p["A"] * cols}
    return case._replace(problem=p | scaled | {"P": None if p["P"] is None else cols[:, None] * p["P"] * cols})


def flaw(case, result, tol=1e-8, value_tol=1e-5):
    """Words for what is wrong with a result that claims a status, or None."""
    problem = case.problem
    if result.status != case.status:
        return f"{result.status}, but the problem is {case.status}"
    if case.status == "optimal":
        if not (error := kkt_error(problem, result.x, result.y)) <= 1.01 * tol:
            return f"optimal with a KKT error of {error:.1e}"
        if not abs(result.objective - case.objective) <= value_tol * (abs(case.objective) or case.unit):
            return f"optimal at {result.objective}, but the optimum is {case.objective}"
        return None
    if not (error := ray_error(problem, case.status, result.ray)) <= 1.01e-8:
        return f"{case.status} with a ray error of {error:.1e}"
    if result.objective != case.objective:
        return f"{case.status} with objective {result.objective}"
    if case.status == "unbounded" and not (error := kkt_error(_bare(problem), result.x, 0 * result.y)) <= 1.01 * tol:
        return f"unbounded from a point that is infeasible by {error:.1e}"
    return None


def _bare(problem):
    return problem | {"c": np.zeros(len(problem["c"])), "P": None}


def clarabel_answer(problem):
    """Clarabel's status and optimal value."""
    import clarabel

    p = Data(problem)
    lines = sp.vstack([p.A, sp.eye_array(len(p.c))], format="csr")
    lower, upper = np.r_[p.rows[0], p.cols[0]], np.r_[p.rows[1], p.cols[1]]
    in_cones = np.concatenate([np.zeros(0, int), *p.cones])
    fixed = np.flatnonzero(lower == upper)
    above = np.setdiff1d(np.flatnonzero(np.isfinite(lower) & (lower < upper)), in_cones)
    below = np.flatnonzero(np.isfinite(upper) & (lower < upper))
    A = sp.vstack([lines[fixed], lines[below], -lines[above], -lines[in_cones]])
    b = np.r_[lower[fixed], upper[below], -lower[above], -lower[in_cones]]
    cones = [clarabel.ZeroConeT(len(fixed)), clarabel.NonnegativeConeT(len(above) + len(below))]
    cones += [clarabel.SecondOrderConeT(len(cone)) for cone in p.cones]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    answer = clarabel.DefaultSolver(sp.csc_matrix(sp.triu(p.P)), p.c, sp.csc_matrix(A), b, cones, settings).solve()
    names = {"Solved": "optimal", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}
    return names.get(str(answer.status).removeprefix("Almost")), p.sign * answer.obj_val + problem.get("offset", 0.0)


def large_lp(rows=4000, cols=6000, per_column=6, seed=0):
    """A feasible, bounded LP with a random pattern: enough work for threads, much fill, and slow to finish."""
    rng = np.random.default_rng(seed)
    places = rng.integers(rows, size=cols * per_column), np.repeat(np.arange(cols), per_column)
    A = sp.csc_array((rng.normal(size=cols * per_column), places), shape=(rows, cols))
    b = A @ rng.random(cols)
    return {"c": A.T @ rng.normal(size=rows) + rng.random(cols), "A": A, "row_lower": b, "row_upper": b}
