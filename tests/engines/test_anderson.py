"""The restarted engine answers models of a few large semidefinite blocks."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from rpdlp_plugin.cones.projection import cone_arrays, onto_cones, project_in_metric
from rpdlp_plugin.engines.admm.anderson import mix, new_mixer
from rpdlp_plugin.model.cones import Cone, packed
from rpdlp_plugin.runtime.jit import kernel


def solved(objective, constraints):
    problem = cp.Problem(objective, constraints)
    problem.solve(solver="RPDLP")
    result = problem.solver_stats.extra_stats
    assert (result.status, result.algorithm) == ("optimal", "adaptive_admm") and result.iterations < 600
    return problem.value


@kernel
def mixed(mixer, v, t):
    mix(mixer, v, t, 1.0)


@kernel
def projected_in_metric(cones, s, steps):
    project_in_metric(cones, 0, s, steps, 0.0)


def test_mixing_solves_a_small_linear_iteration_exactly():
    rng, mixer, v = np.random.default_rng(0), new_mixer(6), np.zeros(6)
    M, b = np.diag(np.linspace(0.5, 0.99, 6)), rng.normal(size=6)
    for _ in range(20):
        mixer.before[:], v = v, M @ v + b
        mixed(mixer, v, np.ones(6))
    assert v == approx(np.linalg.solve(np.eye(6) - M, b), rel=1e-6)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e6])
def test_a_matrix_of_low_rank_is_completed(unit):
    rng, X = np.random.default_rng(0), cp.Variable((45, 45))
    M, seen = unit * rng.normal(size=(45, 2)) @ rng.normal(size=(2, 45)), rng.random((45, 45)) < 0.6
    assert solved(cp.Minimize(cp.normNuc(X)), [X[seen] == M[seen]]) == approx(np.linalg.norm(M, "nuc"), rel=1e-6)
    assert X.value == approx(M, abs=1e-5 * unit)


def test_two_states_are_told_apart_as_helstrom_says():
    rng, effect = np.random.default_rng(1), cp.Variable((40, 40), symmetric=True)
    first, second = (root @ root.T / (root * root).sum() for root in rng.normal(size=(2, 40, 5)))
    best = np.linalg.eigvalsh(first - second).clip(0).sum()
    assert solved(cp.Maximize(cp.trace((first - second) @ effect)), [effect >> 0, effect << np.eye(40)]) == approx(best)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e3])
def test_a_graphical_lasso_in_any_units(unit):
    rng, K, penalty = np.random.default_rng(0), cp.Variable((45, 45), symmetric=True), 0.1 * unit
    S = unit * np.cov(rng.normal(size=(45, 3)) @ rng.normal(0, 0.5, (3, 400)) + rng.normal(size=(45, 400)))
    solved(cp.Maximize(cp.log_det(K) - cp.trace(S @ K) - penalty * cp.sum(cp.abs(K))), [])
    shrinkage, is_edge = (np.linalg.inv(K.value) - S) / penalty, np.abs(K.value) * unit > 1e-4
    assert np.abs(shrinkage).max() < 1.001 and shrinkage[is_edge] == approx(np.sign(K.value[is_edge]), abs=1e-3)


@pytest.mark.parametrize("unit", [1e-4, 0.3, 1e5])
def test_an_exponential_cone_is_projected_on_in_its_own_metric(unit):
    cones, steps = cone_arrays(packed([Cone("exp", range(3))], 3)), np.array([2, 2, 2 * unit**2])
    for given in np.random.default_rng(0).normal(size=(200, 3)) * [5, 1, unit]:
        projected_in_metric(cones, nearest := given.copy(), steps)
        (x, y, z), (u, v, w) = nearest, (nearest - given) / steps
        assert y >= 0 and z / unit >= (y * np.exp(x / y) / unit if y else 0) - 1e-9
        assert u <= 1e-12 and (w * unit >= -u * unit * np.exp(v / u - 1) - 1e-7 if u < -1e-6 else min(v, w) > -1e-4)
        assert x * u + y * v + z * w == approx(0, abs=1e-9)


@pytest.mark.parametrize("ranks", [(2, 3, 0), (1, 30, 2), (3, 40, 1)])
def test_a_projection_is_right_whatever_the_last_rank_was(ranks):
    rng, (col, row) = np.random.default_rng(0), np.triu_indices(40)
    cones, weights = cone_arrays(packed([Cone("psd", range(820))], 820)), np.where(row == col, 1, np.sqrt(2))
    for rank in ranks:
        basis, values = (
            np.linalg.qr(rng.normal(size=(40, 40)))[0],
            np.where(np.arange(40) < rank, 1, -1) * rng.uniform(1, 2, 40),
        )
        given, nearest = ((basis * part @ basis.T)[row, col] * weights for part in (values, values.clip(0)))
        assert onto_cones(given, cones) == approx(nearest, abs=1e-13)
