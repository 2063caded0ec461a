"""Models with one optimal point and one set of prices, and the changes that must leave those as they are.

All data are whole numbers times powers of two, so every change is exact. `python tests/support/invariance.py 200`
sweeps more seeds than the tests do.
"""

import collections
import sys
from typing import NamedTuple

import numpy as np
import scipy.linalg

from rpdlp_plugin import Cone, Problem, solve

KINDS = ("lp", "qp", "soc", "exp", "power", "psd")
CHANGES = ("none", "units", "objective", "origin", "penalty")
UNDECIDED = ("stalled", "iteration_limit")


class Unique(NamedTuple):
    problem: dict
    x: np.ndarray
    y: np.ndarray
    objective: float


def _whole(rng, shape):
    return rng.integers(-4, 5, size=shape) * 1.0


def _boundary_pair(rng, kind):
    """A slack on the cone's surface, and a multiplier that strictly complements it."""
    if kind == "soc":
        edge = np.array([[5.0, 3, 4], [3, 1, 2, 2], [2, 1, 1, 1, 1]][rng.integers(3)])
        return edge, np.r_[edge[0], -edge[1:]]
    if kind == "exp":
        return np.array([0.0, 1, 1]), np.array([-1.0, -1, 1])
    if kind == "power":  # with alpha = 1/4
        return np.array([16.0, 1, 2]), np.array([1 / 32, 1.5, -1])
    return np.array([2.0, 0, 0, 0, 0, 0]), np.array([0.0, 0, 0, 2, 1, 3])


def unique_case(seed, kind):
    """The active rows are independent, and with P or the cones' curvature they fix x; every active one has a price."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    pairs = [] if kind in ("lp", "qp") else [_boundary_pair(rng, kind) for _ in range(rng.integers(1, 4))]
    slack, y = ([rng.integers(1, 4) * pair[side] for pair in pairs] for side in (0, 1))
    ends = np.cumsum([0, *map(len, slack)])
    active, idle, held = rng.integers(1, 7), rng.integers(0, 6), rng.integers(0, 4)
    constant = ends[:-1] + (kind in ("exp", "power"))  # or the slack could slide along its own ray
    binding = np.setdiff1d(np.arange(ends[-1] + active), constant)
    free = len(binding) + (rng.integers(1, 4) if kind == "qp" else 0)
    while np.linalg.cond((A := _whole(rng, (ends[-1] + active + idle, free + held)))[binding, :free]) > 100:
        pass
    A[constant] = 0.0
    x, root = _whole(rng, free + held), np.tril(_whole(rng, (free + held,) * 2) / 4, -1) + np.eye(free + held)
    P = root @ root.T if kind == "qp" else None
    y, z = np.concatenate([*y, rng.integers(1, 5, active), np.zeros(idle)]), np.r_[np.zeros(free), 1 + np.arange(held)]
    lower = A @ x - np.concatenate([*slack, np.zeros(active), rng.integers(1, 5, idle)])
    upper = np.where((rng.random(len(y)) < 0.3) & (np.arange(len(y)) >= ends[-1]), A @ x + 2 * (y == 0), np.inf)
    col_lower = np.where(z > 0, x, x - rng.choice([1, 3, np.inf], len(x)))
    col_upper = x + rng.choice([2, np.inf], len(x))
    cones = [Cone(kind, range(*ends[k : k + 2]), 0.25 if kind == "power" else None) for k in range(len(pairs))]
    c = A.T @ y + z - (0 if P is None else P @ x)
    problem = {"c": c, "A": A, "row_lower": lower, "row_upper": upper, "col_lower": col_lower, "col_upper": col_upper}
    return Unique(problem | {"P": P, "cones": cones}, x, y, c @ x + (0 if P is None else x @ P @ x / 2))


def changed(case, change, seed):
    """The changed problem, and what takes its result back to x, y and the objective of `case`."""
    p, rng = dict(case.problem), np.random.default_rng([seed, 7])
    m, n = p["A"].shape
    rows, cols, weight, origin, paid = np.ones(m), np.ones(n), 1.0, np.zeros(n), 0.0
    if change == "units":  # 2**26 is 7e7
        rows, cols = (
            2.0 ** rng.integers(-26, 27, size if rng.random() < 0.7 else 1) * np.ones(size) for size in (m, n)
        )
        for cone in p["cones"]:
            rows[list(cone.rows)] = rows[cone.rows[0]]
    if change in ("units", "objective"):
        weight = 2.0 ** rng.integers(-26, 27)
    if change == "origin":
        origin = rng.integers(-30, 31, n) * 10.0 ** rng.choice([3, 5, 6, 6])
    P, shift = np.zeros((n, n)) if p["P"] is None else p["P"], p["A"] @ origin
    p |= {"offset": weight * (origin @ P @ origin / 2 - p["c"] @ origin), "c": weight * cols * (p["c"] - P @ origin)}
    p |= {side: rows * (p[side] + shift) for side in ("row_lower", "row_upper")}
    p |= {side: (p[side] + origin) / cols for side in ("col_lower", "col_upper")}
    p |= {"A": rows[:, None] * p["A"] * cols, "P": None if p["P"] is None else weight * cols[:, None] * P * cols}
    if change == "penalty":  # two sources meet 8 of a demand of 11, at most, and the rest is lost
        penalty, sources = 10.0 ** rng.integers(4, 10), [[1, 1, 1], [1, 2, 0], [2, 1, 0]]
        more = {"c": [1, 1, penalty], "row_lower": [11, -np.inf, -np.inf], "row_upper": [np.inf, 12, 12]}
        p |= {name: np.r_[p[name], part] for name, part in (more | {"col_lower": [0] * 3}).items()}
        p |= {"A": scipy.linalg.block_diag(p["A"], sources), "col_upper": np.r_[p["col_upper"], [np.inf] * 3]}
        p["P"], paid = None if p["P"] is None else scipy.linalg.block_diag(p["P"], np.zeros((3, 3))), 8 + 3 * penalty
    return p, lambda r: (r.x[:n] * cols - origin, r.y[:m] * rows / weight, r.objective / weight, case.objective + paid)


def verdict(seed, kind, change, **options):
    """ "right", an undecided status, or words for what is wrong."""
    case = unique_case(seed, kind)
    problem, back = changed(case, change, seed)
    result = solve(Problem(**problem), max_iters=50_000, **options)
    if result.status != "optimal":
        return str(result.status)
    x, y, objective, right = back(result)
    # The data are whole numbers, so 1 is their own scale here, in the units that the case was built in.
    pairs = {"x": (x, case.x), "y": (y, case.y), "objective": (objective, right)}
    errors = {
        name: np.max(np.abs(found - true)) / max(np.max(np.abs(true)), 1) for name, (found, true) in pairs.items()
    }
    return ", ".join(f"{name} is off by {error:.0e}" for name, error in errors.items() if not error <= 1e-5) or "right"


if __name__ == "__main__":
    for kind in KINDS:
        for change in CHANGES:
            found = {seed: verdict(seed, kind, change) for seed in range(int(sys.argv[1]))}
            counts = collections.Counter(
                words if words in ("right", *UNDECIDED) else "wrong" for words in found.values()
            )
            print(kind, change, dict(counts), [item for item in found.items() if item[1] != "right"][:4], flush=True)
