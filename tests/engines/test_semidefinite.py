"""Large semidefinite cones: the smaller side, cliques, and what happens when neither fits."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Cone, Problem, solve
from rpdlp_plugin.engines.conic import sides
from rpdlp_plugin.presolve import chordal
from rpdlp_plugin.runtime import memory


@pytest.fixture
def used(monkeypatch):
    """The names of the reformulations that a solve builds on."""
    names = set()

    def watch(kind, method):
        original = getattr(kind, method)
        monkeypatch.setattr(kind, method, lambda *arguments: names.add(kind.__name__) or original(*arguments))

    watch(sides.Dual, "point")
    watch(chordal.Decomposed, "_completed")
    return names


def packed(M):
    j, i = np.triu_indices(len(M))
    return M[i, j] * np.where(i == j, 1, 2**0.5)


def unpacked(triangle):
    n = int(np.sqrt(2 * len(triangle)))
    (j, i), M = np.triu_indices(n), np.zeros((n, n))
    M[i, j] = M[j, i] = triangle / np.where(i == j, 1, 2**0.5)
    return M


def above(M, **more):
    """The least t with tI - M semidefinite."""
    rows = len(M) * (len(M) + 1) // 2
    return Problem(
        [1], np.c_[packed(np.eye(len(M)))], packed(M), col_lower=-np.inf, cones=[Cone("psd", range(rows))], **more
    )


def banded(n, seed):
    rng = np.random.default_rng(seed)
    M = sp.diags_array([rng.normal(size=n - k) for k in (0, 1, 3)], offsets=[0, 1, 3]).toarray()
    order = rng.permutation(n)
    return (M + M.T)[np.ix_(order, order)]


@pytest.mark.parametrize("algorithm", ["auto", "adaptive_admm"])
def test_a_sparse_cone_is_split_and_its_multiplier_completed(algorithm, used):
    M = banded(100, 0)
    values, vectors = np.linalg.eigh(M)
    result = solve(above(M), algorithm=algorithm, tol=1e-8 if algorithm == "auto" else 1e-5)
    assert (result.status, result.objective) == ("optimal", pytest.approx(values[-1], rel=1e-4)) and used == {
        "Decomposed"
    }
    assert unpacked(result.y) == pytest.approx(np.outer(vectors[:, -1], vectors[:, -1]), abs=2e-3)


def test_a_split_cone_has_its_ray(used):
    M = banded(100, 1)
    result = solve(above(M, col_upper=np.linalg.eigvalsh(M)[-1] - 0.5))
    assert result.status == "infeasible" and used == {"Decomposed"}
    assert np.linalg.eigvalsh(unpacked(result.ray))[0] >= -1e-12


@pytest.mark.parametrize("size", [1e-4, 1, 1e6])
def test_a_matrix_variable_is_solved_on_the_dual_side(size, used):
    """The relaxation of the largest cut of an odd cycle."""
    n, X = 41, cp.Variable((41, 41), PSD=True)
    ring = np.roll(np.eye(n), 1, axis=0)
    diagonal = cp.diag(X) == size
    problem = cp.Problem(cp.Maximize(cp.trace((2 * np.eye(n) - ring - ring.T) @ X) / 4), [diagonal])
    problem.solve(solver="RPDLP")
    per_edge = (1 + np.cos(np.pi / n)) / 2
    assert (problem.status, problem.value) == ("optimal", pytest.approx(size * n * per_edge, rel=1e-7))
    assert diagonal.dual_value == pytest.approx(np.full(n, per_edge), rel=1e-4) and used == {"Dual"}


def test_the_dual_side_takes_every_other_cone(used):
    M = np.random.default_rng(0).normal(size=(30, 30))
    X, x = cp.Variable((30, 30), PSD=True), cp.Variable(4, bounds=[0.01, 9])
    rules = [cp.trace(X) + cp.sum(x) <= 20, cp.norm(x[:2]) <= 3, cp.PowCone3D(x[0], x[1], x[2], 0.3), X[0, 1] >= 0.2]
    problem = cp.Problem(cp.Maximize(cp.trace((M + M.T) @ X) / 20 + 3 * cp.log(x[3]) + 2 * x[2]), rules)
    expected, prices = problem.solve(solver="CLARABEL"), [rules[k].dual_value for k in (0, 1, 3)]
    assert problem.solve(solver="RPDLP") == pytest.approx(expected, rel=1e-6) and used == {"Dual"}
    assert [rules[k].dual_value for k in (0, 1, 3)] == pytest.approx(prices, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_the_dual_side_has_both_rays(status, used):
    X = cp.Variable((30, 30), PSD=True)
    rules = [cp.trace(X) <= 1, cp.sum(X) >= 31] if status == "infeasible" else [cp.sum(X) == 1]
    problem = cp.Problem(cp.Maximize(cp.trace(X)), rules)
    problem.solve(solver="RPDLP")
    assert problem.status == status and used == {"Dual"}


def test_a_block_too_large_for_the_memory_gets_one_step(monkeypatch):
    """The nearest semidefinite matrix, whose Schur complement has 3 million entries."""
    M = np.random.default_rng(0).normal(size=(60, 60))
    target, count = packed(M + M.T), 60 * 61 // 2
    cones, identity = [Cone("psd", range(count))], sp.eye_array(count)
    problem = Problem(-target, identity, 0, col_lower=-np.inf, P=identity, cones=cones)
    monkeypatch.setattr(memory, "ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 2e7)
    result = solve(problem, algorithm="interior_point")
    values, vectors = np.linalg.eigh(M + M.T)
    assert result.status == "optimal" and result.algorithm != "interior_point"
    assert unpacked(result.x) == pytest.approx(vectors * values.clip(0) @ vectors.T, abs=1e-5)


def test_full_matrices_beside_sparse_ones_take_few_steps():
    rng, order = np.random.default_rng(0), 12
    matrices = [(M := rng.normal(size=(order, order))) + M.T for _ in range(9)]
    matrices.insert(4, np.eye(order))
    basis, best = np.linalg.qr(rng.normal(size=(order, order)))[0], rng.normal(size=10)
    slack, price = basis[:, 3:] @ basis[:, 3:].T, basis[:, :3] @ basis[:, :3].T
    x = cp.Variable(10)
    matrix = slack + sum((x[k] - best[k]) * M for k, M in enumerate(matrices))
    problem = cp.Problem(cp.Minimize(np.array([np.sum(M * price) for M in matrices]) @ (x - best)), [matrix >> 0])
    assert problem.solve(solver="RPDLP", algorithm="interior_point") == pytest.approx(0, abs=1e-6)
    assert problem.solver_stats.num_iters < 25
