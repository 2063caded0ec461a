"""Whatever is removed, answers to the reduced model must answer the input."""

import os

import numpy as np
import pytest

from presolve_checks import direction_error, farkas_error, interior_solve, kkt_error, objective, run
from presolve_models import STRUCTURES, planted, rescaled, with_moved_costs, with_moved_rows

SEEDS = range(int(os.environ.get("RPDLP_PRESOLVE_SEEDS", "40")))
KINDS = {name: ((name,), {}) for name in STRUCTURES} | {
    "everything": (STRUCTURES, {}),
    "quadratic": (STRUCTURES, {"quadratic": True}),
    "conic": (STRUCTURES, {"conic": True}),
}
each_kind = pytest.mark.parametrize("kind", KINDS)


def cases(kind):
    structures, options = KINDS[kind]
    for seed in SEEDS:
        yield seed, *planted(seed, structures, (6, 14, 50)[seed % 3], **options)


@each_kind
def test_an_optimal_pair_stays_optimal_there_and_back(kind):
    for seed, model, x, y in cases(kind):
        result = run(model)
        assert result.farkas is None, seed
        reduced = result.reduce(x, y)
        assert kkt_error(result.model, *reduced) < 1e-9, seed
        assert objective(result.model, reduced[0]) == pytest.approx(objective(model, x), abs=1e-9), seed
        assert kkt_error(model, *result.restore(*reduced)) < 1e-9, seed


@each_kind
def test_a_perturbed_interior_optimum_is_restored(kind):
    checked = 0
    for seed, model, _, _ in cases(kind):
        result, rng = run(model), np.random.default_rng(seed)
        small = result.model
        _, x, y = interior_solve(small)
        x = np.clip(x + 1e-9 * rng.normal(size=len(x)), small.col_lower, small.col_upper)
        y = y + 1e-9 * rng.normal(size=len(y))
        error = kkt_error(small, x, y)
        if error < 1e-6:
            checked += 1
            restored = result.restore(x, y)
            assert np.all((model.col_lower <= restored[0]) & (restored[0] <= model.col_upper)), seed
            assert kkt_error(model, *restored) < 200 * (error + 1e-9), seed
    assert checked > 0.8 * len(SEEDS)


@each_kind
def test_farkas_rays_are_restored(kind):
    checked = 0
    for seed, feasible, _, _ in cases(kind):
        model = with_moved_rows(seed, feasible)
        result = run(model)
        if result.farkas is not None:
            assert farkas_error(model, result.farkas) < 1e-10, seed
        elif interior_solve(model)[0] != "PrimalInfeasible":
            continue
        status, _, y = interior_solve(result.model)
        assert status != "Solved", seed
        if farkas_error(result.model, y) < 1e-7:
            checked += 1
            assert farkas_error(model, result.restore_farkas(y)) < 1e-5, seed
    assert checked > 0


@each_kind
def test_improving_directions_are_restored(kind):
    checked = 0
    for seed, bounded, _, _ in cases(kind):
        model = with_moved_costs(seed, bounded)
        if interior_solve(model)[0] == "DualInfeasible":
            checked += 1
            result = run(model)
            x = interior_solve(result.model)[1]
            assert direction_error(model, result.restore_direction(x)) < 1e-4, seed
    assert checked > 0


def test_bad_scaling_keeps_the_optimum():
    for seed, plain, x, y in cases("everything"):
        model, r, s = rescaled(seed, plain)
        result = run(model)
        assert result.farkas is None, seed
        x, y = result.restore(*result.reduce(x / s, y / r))
        assert kkt_error(plain, x * s, y * r) < 1e-7, seed
