"""The condition measures against closed forms, and against their definitions evaluated by other means."""

import itertools
from math import cos, e, log, pi, sin, sqrt, tan

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

from rpdlp_plugin import Problem, diagnose
from rpdlp_plugin.tools.diagnosis import row_space

R2, R3, R6 = sqrt(2), sqrt(3), sqrt(6)
NAMES = [f"{side}_{kind}" for kind in ("sharpness", "error_ratio", "distance") for side in ("primal", "dual")]


def first_family(g):
    exact = 1 / sqrt(1 + cos(g) ** 2), 1, R2 / cos(g), 1 / cos(g), 1 / cos(g), tan(g)
    return [sin(g) / R2, cos(g), sin(g) / R2], [cos(g) / R2, -sin(g), cos(g) / R2], exact


def second_family(g):
    return first_family(pi / 2 - g)


def third_family(g):
    c = cos(g) * np.array([-1, -1, 2]) / R6 + sin(g) * np.array([-1, 1, 0]) / R2
    return [1 / R3] * 3, c, (sin(g), 1, R6, R3, R3, (cos(g) + R3 * sin(g)) / R2)


def fourth_family(g):
    exact = sin(g) / sqrt(1 + sin(g) ** 2), 1, R2, 1 / sin(g), 1 / sin(g), 0
    return [sin(g), cos(g) / R2, -cos(g) / R2], [0, 1 / R2, 1 / R2], exact


def standard(A, b, c, **options):
    return diagnose(Problem(c, A, b, b), threads=1, time_limit=None, **options)


def measures(diagnosis):
    return [getattr(diagnosis, name) for name in NAMES]


@pytest.mark.parametrize("gamma", [1.0, 1e-2, 1e-5])
@pytest.mark.parametrize("family", [first_family, second_family, third_family, fourth_family])
def test_closed_forms_of_the_small_families(family, gamma):
    row, c, exact = family(gamma)
    found = standard([row], 1, c, tol=1e-10)
    assert measures(found) == pytest.approx(exact, rel=1e-6, abs=1e-9)
    constant = 8.5 * (1 / exact[0] + 1 / exact[1]) * sum(exact[2:])
    assert [found.kappa, found.rate_constant] == pytest.approx([1, constant])
    assert found.iteration_bound == pytest.approx(5 * e * constant * log(8 * e * constant * 1e10 * 4) + 1)


def random_lp(seed, m=3, n=7):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n))
    return A, A @ rng.uniform(0.5, 2, n), A.T @ rng.standard_normal(m) + rng.uniform(0.5, 2, n)


def by_definition(K, h, g, origin):
    """Sharpness over every vertex of {u >= 0, Ku = h, sum(u) <= 1000}, Proposition 4.2's cone program, the distance."""
    m, n = K.shape
    capped, vertices = np.block([[K, np.zeros((m, 1))], [np.ones(n + 1)]]), []
    for basis in map(list, itertools.combinations(range(n + 1), m + 1)):
        if np.linalg.cond(capped[:, basis]) < 1e9:
            u = np.zeros(n + 1)
            u[basis] = np.linalg.solve(capped[:, basis], np.r_[h, 1e3])
            vertices += [u[:n]] if u.min() > -1e-9 else []
    best, inverse = min(vertices, key=lambda u: g @ u), np.linalg.pinv(K)
    slope = min(g @ (u - best) / np.linalg.norm(u - best) for u in vertices if np.linalg.norm(u - best) > 1e-7)
    v, alpha = cp.Variable(n), cp.Variable(nonneg=True)
    ratio = cp.Problem(cp.Minimize(cp.norm(v - alpha * best)), [K @ v == alpha * h, v >= 1]).solve(cp.CLARABEL)
    distance = np.linalg.norm(best - origin) / np.linalg.norm(inverse @ h)
    return slope / np.linalg.norm(g - inverse @ K @ g), ratio, distance


@pytest.mark.parametrize("seed", range(4))
def test_random_programs_against_the_definitions(seed):
    A, b, c = random_lp(seed)
    null = scipy.linalg.null_space(A).T
    primal = by_definition(A, b, c, 0)
    dual = by_definition(null, null @ c, np.linalg.pinv(A) @ b, null.T @ null @ c)
    found = standard(A, b, c)
    assert measures(found) == pytest.approx(np.ravel([primal, dual], "F"), rel=1e-5)
    assert found.kappa == pytest.approx(np.linalg.cond(A))


def test_only_kappa_depends_on_how_the_rows_are_written():
    A, b, c = random_lp(5)
    mix = np.random.default_rng(0).standard_normal((5, 3)) * np.array([[1e-3], [1], [1e3], [1], [0]])
    found = standard(mix @ A, 1e4 * mix @ b, 1e-5 * c)
    assert measures(found) == pytest.approx(measures(standard(A, b, c)), rel=1e-5)
    values = scipy.linalg.svdvals(mix @ A)
    assert found.kappa == pytest.approx(values[0] / values[2])


def test_a_degenerate_vertex_with_few_bases():
    """The apex of a square pyramid has four edges in three dimensions."""
    A = np.hstack([[[1, 0, 1], [-1, 0, 1], [0, 1, 1], [0, -1, 1]], np.eye(4)])
    b, c = np.array([3.0, -1, 3, -1]), np.array([0.1, 0.3, -1, 0, 0, 0, 0])
    found = standard(A, b, c)
    expected = by_definition(A, b, c, 0)
    assert [found.primal_sharpness, found.primal_error_ratio, found.primal_distance] == pytest.approx(expected, 1e-5)
    assert found.dual_sharpness is found.iteration_bound is None
    assert "degenerate" in found.missing["dual_sharpness"]


def test_many_optima_are_measured_from_the_nearest():
    found = standard([[1, 2, 1]], 5, [0, 0, 1])
    assert found.primal_distance == pytest.approx(sqrt(5) / (5 / R6))  # the optimum (1, 2, 0), over |q|
    assert found.primal_sharpness is None
    assert sqrt(11) <= found.primal_error_ratio < 20  # Theorem 4.1 at the optimum (5, 0, 0), along (-3, 1, 1)


def test_the_sparse_route_agrees_with_the_dense_one(monkeypatch):
    rng = np.random.default_rng(1)
    A = sp.hstack([sp.random_array((30, 50), density=0.1, rng=rng), sp.diags_array(np.geomspace(1e-2, 1, 30))]).tocsr()
    A = sp.vstack([A, A[:3] + A[3:6]])
    data = A, A @ rng.uniform(0.5, 2, 80), rng.uniform(0.5, 2, 80)
    dense = standard(*data)
    monkeypatch.setattr(row_space, "_MOST_DENSE_WORK", 0)
    sparse = standard(*data)
    for name in ("kappa", "scaled_kappa", "primal_distance", "dual_distance"):
        assert getattr(sparse, name) == pytest.approx(float(getattr(dense, name)), rel=1e-4)
    assert "too large" in sparse.missing["primal_sharpness"]
