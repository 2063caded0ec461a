"""Random models built around a known, degenerate optimum, each rich in what one reduction looks for."""

import dataclasses

import numpy as np

from rpdlp_plugin.model.cones import NO_CONES, Cones

from presolve_checks import INF, make_model

VALUES = np.array([1, 1, 1, -1, -1, -1, 2, -2, 0.5, -3, 0.1, -0.7])
STRUCTURES = (
    "fixed columns", "empty lines", "singleton rows", "redundant rows", "forcing rows", "doubletons", "slacks",
    "free columns", "one-sided rows", "parallel rows", "parallel columns",
)  # fmt: skip


def _matrix(rng, m, n, structures):
    A = rng.choice(VALUES, (m, n)) * (rng.random((m, n)) < rng.uniform(2, 4) / n)
    short_rows = (("empty lines", A, 0), ("singleton rows", A, 1), ("doubletons", A, 2))
    for name, lines, size in (*short_rows, ("empty lines", A.T, 0), ("slacks", A.T, 1)):
        if name in structures:
            for line in rng.choice(len(lines), 1 + len(lines) // 5):
                lines[line] = 0
                lines[line, rng.choice(lines.shape[1], size, replace=False)] = rng.choice(VALUES, size)
    for name, lines in (("parallel rows", A), ("parallel columns", A.T)):
        if name in structures:
            for copy, line in rng.choice(len(lines), (1 + len(lines) // 4, 2)):
                lines[copy] = rng.choice(VALUES) * lines[line]
    return A


def _bounds_around(rng, value, equal, infinite):
    """Bounds that hold at `value`, often tightly, and a multiplier that suits them and is often zero."""
    count = len(value)
    below, above = (np.where(rng.random(count) < infinite, INF, rng.choice([0, 0, 1, 5.0], count)) for _ in range(2))
    above[(below == 0) & (above == 0)] = 2
    fixed = rng.random(count) < equal
    below[fixed] = above[fixed] = 0
    multiplier = np.clip(rng.choice([0, 1, -1, 2.5, -0.3], count), np.where(above, 0, -INF), np.where(below, 0, INF))
    return value - below, value + above, multiplier


def planted(seed, structures, size, *, quadratic=False, conic=False):
    """A model, and an optimal x and y."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(max(3, size // 2), size + 1, 2)
    A, x = _matrix(rng, m, n, structures), rng.choice([0, 0, 1, -1, 2, 0.3], n)
    equal, infinite = 0.2 * ("fixed columns" in structures), 0.65 if "free columns" in structures else 0.35
    col_lower, col_upper, z = _bounds_around(rng, x, equal, 0.1 if "redundant rows" in structures else infinite)
    if "forcing rows" in structures:
        for row in rng.choice(m, 2):
            inward = (x == col_lower) * 1.0 - (x == col_upper)
            A[row] = rng.choice([-1, 1]) * inward * rng.choice(abs(VALUES), n) * (rng.random(n) < 4 / n)
    equal, infinite = (0.05, 0.5) if "one-sided rows" in structures else (0.4, 0.4)
    row_lower, row_upper, y = _bounds_around(rng, A @ x, equal, infinite)
    cones, P = NO_CONES, None
    if conic:
        rows = rng.choice(m, 3, replace=False)
        cones = Cones(np.array([0, 3], np.int32), rows.astype(np.int32))
        row_lower[rows], row_upper[rows], y[rows] = A[rows] @ x - [5, 3, -4], INF, [1, -0.6, 0.8]
    if quadratic:
        root = rng.choice(VALUES, (2, n)) * (rng.random((2, n)) < 0.3)
        P = root.T @ root
    c = np.round(A.T @ y + z - (0 if P is None else P @ x), 12)
    return make_model(c, A, row_lower, row_upper, col_lower, col_upper, P, cones), x, y


def with_moved_rows(seed, model):
    """Often infeasible."""
    rng = np.random.default_rng(seed)
    shift = rng.choice([-3, 3.0], model.num_rows) * (rng.random(model.num_rows) < 2 / model.num_rows)
    return dataclasses.replace(model, row_lower=model.row_lower + shift, row_upper=model.row_upper + shift)


def with_moved_costs(seed, model):
    """Often unbounded."""
    rng = np.random.default_rng(seed)
    return dataclasses.replace(model, c=model.c + rng.choice([-3, 0, 0, 3.0], model.num_cols))


def rescaled(seed, model):
    """The model in units spread over six orders of magnitude, and the factors r and s of diag(r) A diag(s)."""
    rng = np.random.default_rng(seed)
    r, s = (10 ** rng.uniform(-3, 3, count) for count in model.A.shape)
    bounds = (model.row_lower * r, model.row_upper * r, model.col_lower / s, model.col_upper / s)
    return make_model(model.c * s, r[:, None] * model.A.toarray() * s, *bounds), r, s
