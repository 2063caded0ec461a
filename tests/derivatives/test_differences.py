"""Both directions against central differences, on problems that are built around a known solution."""

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Cone, Problem, derivative, solve

KINDS = "lp", "qp", "soc", "exp", "power", "psd"
VECTORS = "c", "row_lower", "row_upper", "col_lower", "col_upper"


def complementary_pair(kind, rng):
    """A point on the cone's surface, a multiplier that is normal to it, and a point inside."""
    if kind == "soc":
        u = rng.normal(size=3)
        return np.r_[np.linalg.norm(u), u], np.r_[np.linalg.norm(u), -u], np.r_[2, 0.5, 0, 1]
    if kind == "exp":
        r = rng.uniform(-1, 1)
        return np.array([r, 1, np.exp(r)]), np.array([-np.exp(r), np.exp(r) * (r - 1), 1]), np.array([0, 1, 2])
    if kind == "power":
        x, y = rng.uniform(0.5, 2, 2)
        z = x**0.3 * y**0.7
        return np.array([x, y, -z]), np.array([0.3 * z / x, 0.7 * z / y, 1]), np.array([1, 1, 0.5])
    Q, (i, j) = np.linalg.qr(rng.normal(size=(3, 3)))[0], np.triu_indices(3)
    spectra = [2, 1, 0], [0, 0, 1], [1, 2, 3]
    return [(Q * each @ Q.T)[i, j] * np.where(i == j, 1, np.sqrt(2)) for each in spectra]


def example(kind, seed, spread):
    """The data, a change of them all, and the units of x and y. Row 1 repeats row 0, and changes with it."""
    rng, n, inf = np.random.default_rng(seed), 8, np.inf
    # Rows: two equalities, at the lower bound, at the upper, and slack. An LP needs three more to fix a vertex.
    y, below, above = [1, 1, 1, -1, 0], [0, 0, 0, 1, 1], [0, 0, inf, 0, 1]
    if kind == "lp":
        y, below, above = y + [1, 2, 1], below + [0] * 3, above + [inf] * 3
    cones, row_unit = [], list(10 ** rng.uniform(*spread, len(y)))
    for place in range(3 * (kind in KINDS[2:])):
        s, normal, inside = complementary_pair(kind, rng)
        s, normal = (inside, 0 * normal) if place == 2 else (s, normal)
        cones.append(Cone(kind, len(y) + np.arange(len(s)), 0.3 if kind == "power" else None))
        y, below, above = [*y, *normal], [*below, *s], above + [inf] * len(s)
        row_unit += [10 ** rng.uniform(*spread)] * len(s)
    A, dA, shift = rng.normal(size=(len(y), n)), rng.normal(size=(len(y), n)), rng.normal(size=len(y))
    A[1], dA[1], shift[1] = A[0], dA[0], shift[0]
    x, root, turn = rng.normal(size=n), rng.normal(size=(n, n)), rng.normal(size=(n, n))
    is_curved = kind == "qp" or (kind != "lp" and seed % 2)
    P, dP = is_curved * (root @ root.T / n + np.eye(n)), is_curved * (turn + turn.T)
    z, lower, upper = np.r_[1, -1, np.zeros(n - 2)], x - np.r_[0, 1, 1, [inf] * 5], x + np.r_[inf, 0, 1, [inf] * 5]
    data = A.T @ y + z - P @ x, A @ x - below, A @ x + above, lower, upper, A, P
    other = np.r_[shift[:2], rng.normal(size=len(y) - 2)]
    change = rng.normal(size=n), shift, other, rng.normal(size=n), rng.normal(size=n), dA, dP
    rows, cols, sign = np.array(row_unit), 10 ** rng.uniform(*spread, n), (-1) ** (seed // 2)
    units = sign * cols, rows, rows, 1 / cols, 1 / cols, np.outer(rows, cols), sign * np.outer(cols, cols)
    data, change = (
        dict(zip((*VECTORS, "A", "P"), map(np.multiply, each, units), strict=True)) for each in (data, change)
    )
    return data, change, {"cones": cones, "maximize": sign < 0}, 1 / cols, 1 / rows


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spread", [(0, 0), (-3, 4)], ids=["plain", "spread"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_both_directions_match_central_differences(kind, seed, spread):
    data, change, rest, x_unit, y_unit = example(kind, seed, spread)
    merged = np.eye(len(y_unit))[1:] / y_unit  # only the sum of the repeated rows' multipliers is unique
    merged[0, 0] = 1 / y_unit[0]

    def moved(step):
        # On a curved cone an interior point leaves x too few digits for a difference.
        nearby = Problem(**{name: data[name] + step * change[name] for name in data}, **rest)
        result = solve(nearby, tol=1e-12, algorithm="adaptive_admm")
        return np.r_[result.x / x_unit, merged @ result.y]

    expected = (moved(1e-5) - moved(-1e-5)) / 2e-5
    problem = Problem(**data, **rest)
    at = derivative(problem, solve(problem, tol=1e-11))
    found, allowed = at.forward(**change), 1e-4 * abs(expected).max()
    assert np.r_[found.x / x_unit, merged @ found.y] == pytest.approx(expected, abs=allowed)

    weights, n = np.random.default_rng(seed).normal(size=len(expected)), len(x_unit)
    gradients = at.backward(weights[:n] / x_unit, weights[n:] @ merged)
    total = sum(getattr(gradients, name) @ change[name] for name in VECTORS) + (gradients.A * change["A"]).sum()
    total += 0 if problem.P is None else (gradients.P * change["P"]).sum()
    assert total == pytest.approx(weights @ expected, abs=allowed)
    assert sp.issparse(gradients.A)
    assert max(found.residual, gradients.residual) < 1e-8
    assert not at.is_differentiable  # one of the repeated rows cannot move alone
