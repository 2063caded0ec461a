"""Small random integer models, and their optima by enumeration."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

from rpdlp_plugin import Problem


def plants(rng):
    """Fixed charges behind big Ms, with demands so small that a binary of 1e-9 would serve them."""
    n, markets = rng.integers(2, 6), rng.integers(1, 4)
    big, unit = 10.0 ** rng.integers(3, 10), 10.0 ** rng.integers(-3, 3)
    yields = rng.uniform(0.2, 1, (markets, n)) * (rng.random((markets, n)) < 0.8)
    is_reversed = rng.random() < 0.3  # the binary then says that the plant is closed
    A = np.block([[yields, np.zeros((markets, n))], [np.eye(n), (big if is_reversed else -big) * np.eye(n)]])
    lower = np.r_[unit * rng.uniform(1, 9, markets), np.full(n, -np.inf)]
    upper = np.r_[np.full(markets, np.inf), np.full(n, big * is_reversed)]
    charges = rng.uniform(1, 20, n)
    c = np.r_[rng.uniform(0, 3, n) / unit * (rng.random(n) < 0.8), -charges if is_reversed else charges]
    return Problem(c, A, lower, upper, 0, np.repeat([np.inf, 1], n), integrality=np.repeat([0, 1], n))


def balances(rng):
    """Demands that must be met exactly, by a choice of generators or, from stock, of periods."""
    n, big, unit = rng.integers(2, 6), 10.0 ** rng.integers(3, 10), 10.0 ** rng.integers(-4, 4)
    supply = np.ones((1, n)) if rng.random() < 0.5 else np.tri(n)
    demands = unit * np.cumsum(rng.uniform(1, 9, len(supply)))
    A = np.block([[supply, np.zeros_like(supply)], [np.eye(n), -big * np.eye(n)]])
    rows = np.r_[demands, np.full(n, -np.inf)], np.r_[np.full(len(supply) - 1, np.inf), demands[-1], np.zeros(n)]
    c = np.r_[rng.uniform(10, 50, n) / rng.choice([1, unit]), rng.uniform(50, 500, n)]
    return Problem(c, A, *rows, 0, np.repeat([np.inf, 1], n), integrality=np.repeat([0, 1], n))


def disjunctions(rng):
    """Jobs on one machine: of each pair, one ends before the other starts."""
    n, big = 3, 10.0 ** rng.integers(3, 10)
    lengths, rows, upper = rng.uniform(1, 9, n), [], []
    for pair, (i, j) in enumerate([(0, 1), (0, 2), (1, 2)]):
        row = np.zeros(2 * n)
        row[[i, j, n + pair]] = 1, -1, big
        rows += [row, -row]
        upper += [big - lengths[i], -lengths[j]]
    c, earliest = np.r_[rng.uniform(1, 5, n), np.zeros(n)], np.r_[rng.uniform(0, 5, n), np.zeros(n)]
    return Problem(c, rows, None, upper, earliest, np.repeat([np.inf, 1], n), integrality=np.repeat([0, 1], n))


def mixed(rng, big_ms=False):
    """Every kind of column and set, with fractional and missing bounds, either sense and an offset."""
    n, m = rng.integers(2, 6), rng.integers(0, 4)
    codes = rng.choice(4, n, p=[0.45, 0.3, 0.15, 0.1])
    lower = rng.integers(-6, 5, n) / 2 * (rng.random(n) < 0.7)
    upper = lower + rng.integers(1, 7, n) / 2
    lower[(codes % 2 == 0) & (rng.random(n) < 0.1)] = -np.inf
    upper[(codes % 2 == 0) & (rng.random(n) < 0.3)] = np.inf
    A = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < 0.7) * 1.0
    if big_ms:
        A[(rng.random((m, n)) < 0.4) & (codes == 1)] *= 10.0 ** rng.integers(3, 9)
    sides, kinds = rng.integers(-8, 9, m) / 2, rng.choice(3, m, p=[0.45, 0.45, 0.1])
    rows = (
        np.where(kinds == 0, -np.inf, sides - 2 * (kinds == 1)),
        np.where(kinds == 1, np.inf, sides + 2 * (kinds == 0)),
    )
    sets = [(rng.integers(1, 3), rng.permutation(n)[: rng.integers(2, n + 1)]) for _ in range(rng.choice([0, 0, 1, 2]))]
    c, scales = rng.integers(-5, 6, n) * 10.0 ** rng.integers(-4, 7), 10.0 ** rng.integers(-4, 7, m)
    return Problem(
        c, A * scales[:, None], rows[0] * scales, rows[1] * scales, lower, upper, integrality=codes, sos=sets,
        maximize=bool(rng.random() < 0.5), offset=rng.choice([0, 7, -1e6]),
    )  # fmt: skip


def mixed_with_big_ms(rng):
    return mixed(rng, big_ms=True)


FAMILIES = plants, balances, disjunctions, mixed, mixed_with_big_ms


def _ranges(code, lower, upper):
    own = [(k, k) for k in range(int(np.ceil(lower)), int(np.floor(upper)) + 1)] if code % 2 else [(lower, upper)]
    return own + [(0, 0)] * int(code >= 2)


def enumerated(problem):
    """The least of sense · c'x over every discrete choice: inf if there is none, and -inf if it has no floor."""
    c, A = -problem.c if problem.maximize else problem.c, problem.A.toarray()
    supports = [
        [set(cols) - set(cols[k : k + kind]) for k in range(len(cols) - kind + 1)] for kind, cols in problem.sos
    ]
    least = np.inf
    for ranges in product(*map(_ranges, problem.integrality, problem.col_lower, problem.col_upper)):
        for zeros in {frozenset().union(*each) for each in product(*supports)}:
            lower, upper = np.array(ranges, float).T
            if all(lower[j] <= 0 <= upper[j] for j in zeros):
                lower[list(zeros)] = upper[list(zeros)] = 0
                least = min(least, _least(c, A, problem.row_lower, problem.row_upper, lower, upper))
    return least


def _least(c, A, row_lower, row_upper, lower, upper):
    """The fixed columns go first, so that no big M reaches the LP solver."""
    is_free, x = lower < upper, np.where(lower < upper, 0.0, lower)
    rows, limits = np.r_[A, -A][:, is_free], np.r_[row_upper - A @ x, A @ x - row_lower]
    sizes = np.abs(rows).max(axis=1, initial=0)
    if (limits[sizes == 0] < -1e-14 * np.tile(np.abs(A) @ np.abs(x), 2)[sizes == 0]).any():
        return np.inf
    if not is_free.any():
        return c @ x
    kept, unit = np.isfinite(limits) & (sizes > 0), np.abs(c[is_free]).max() or 1.0
    lp = rows[kept] / sizes[kept, None], limits[kept] / sizes[kept]
    found = linprog(c[is_free] / unit, *lp, bounds=np.c_[lower, upper][is_free], options={"presolve": False})
    return {0: c @ x + unit * (found.fun or 0), 2: np.inf, 3: -np.inf}[found.status]
