"""A factor solves the system that its plan stands for."""

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin.linalg.factor import Factor, analyse
from rpdlp_plugin.runtime.team import Team

from systems import (
    backward_error,
    curvature,
    dense,
    diagonals,
    grid,
    never,
    reduced_system,
    scattered,
    solved,
    transport,
)

SHAPES = {
    "nothing": lambda: (sp.csc_array((0, 0)), None),
    "two variables": lambda: (dense(2, 2), None),
    "tiny QP": lambda: (dense(1, 3), sp.csc_array([[2.0, 1, 0], [1, 2, 0], [0, 0, 1]])),
    "no rows": lambda: (sp.csc_array((0, 100)), None),
    "no rows, coupled": lambda: (sp.csc_array((0, 100)), curvature(100, 30)),
    "no columns": lambda: (sp.csc_array((100, 0)), None),
    "no entries": lambda: (sp.csc_array((60, 70)), None),
    "empty rows and columns": lambda: (sp.block_diag([scattered(90, 40, 2), sp.csc_array((5, 7))], "csc"), None),
    "wide": lambda: (scattered(300, 900, 3), None),
    "tall": lambda: (sp.csc_array(scattered(150, 2000, 3).T), None),
    "QP": lambda: (scattered(200, 400, 3), curvature(400, 100)),
    "dense wide": lambda: (dense(70, 301), None),
    "dense tall": lambda: (dense(301, 70), None),
    "dense column": lambda: (sp.hstack([grid(40), dense(1600, 2)], "csc"), None),
    "dense row": lambda: (sp.vstack([grid(40), dense(2, 3120)], "csc"), None),
    "transport": lambda: (transport(90, 131), None),
}


def factored(A, P, threads=1, decades=1.0, **options):
    factor, team = Factor(analyse(A, P, never), A, P, **options), Team(threads)
    col_diagonal, row_diagonal = diagonals(A, decades)
    assert factor.refactor(col_diagonal, row_diagonal, team, never)
    team.close()
    return factor, reduced_system(factor.plan, A, P, col_diagonal, row_diagonal)


def right_side_for(factor):
    return np.random.default_rng(1).normal(size=factor.plan.size)


@pytest.fixture(scope="module")
def large():
    """Many branches, under a trunk of big panels."""
    return sp.block_diag([grid(110), scattered(1200, 3000, 4)], "csc")


@pytest.mark.parametrize("shape", SHAPES)
def test_solves_every_shape(shape):
    factor, M = factored(*SHAPES[shape](), may_round=False)
    right_side = right_side_for(factor)
    assert backward_error(M, solved(factor, right_side), right_side) < 1e-12
    assert factor.repaired == 0


@pytest.mark.parametrize("seed", range(100))
def test_solves_random_patterns(seed):
    rng = np.random.default_rng(seed)
    num_rows, num_cols = (2 ** rng.uniform(0, 8, 2)).astype(int)
    A = scattered(num_rows, num_cols, rng.integers(1, 12), seed)
    factor, M = factored(A, curvature(num_cols, num_cols // 4, seed) if seed % 2 else None, may_round=False)
    right_side = right_side_for(factor)
    assert backward_error(M, solved(factor, right_side), right_side) < 1e-12


@pytest.mark.parametrize("threads", [2, 3, 9])
@pytest.mark.parametrize("may_round", [False, True])
def test_a_team_gets_the_same_factor_and_repeats_its_solves(large, threads, may_round):
    alone, _ = factored(large, None, may_round=may_round)
    together, _ = factored(large, None, threads, may_round=may_round)
    assert len(together.arrays.sharing.big_panels) > 0
    right_side = right_side_for(alone)
    expected = solved(alone, right_side)
    assert np.array_equal(solved(together, right_side), expected)
    shared = solved(together, right_side, threads)
    assert np.allclose(shared, expected, rtol=0, atol=1e-11 * abs(expected).max())
    assert np.array_equal(solved(together, right_side, threads), shared)


@pytest.mark.parametrize("shape", ["two variables", "wide"])
def test_a_team_may_solve_with_a_small_factor(shape):
    factor, _ = factored(*SHAPES[shape]())
    right_side = right_side_for(factor)
    assert np.array_equal(solved(factor, right_side, 3), solved(factor, right_side))


def test_a_rounded_factor_refines_to_full_accuracy(large):
    factor, M = factored(large, None, decades=3.0)
    right_side = right_side_for(factor)
    solution = solved(factor, right_side)
    assert 1e-12 < backward_error(M, solution, right_side) < 1e-6
    for _ in range(3):
        solution += solved(factor, right_side - M @ solution)
    assert backward_error(M, solution, right_side) < 1e-14


def test_a_nearly_singular_system_is_not_rounded_once_that_is_in_doubt():
    A = grid(110)  # its rows sum to zero, so the last pivot is all cancellation
    factor = Factor(analyse(A, None, never), A, None)
    factor.doubt_rounding()
    col_diagonal, row_diagonal = np.full(A.shape[1], 1e-8), np.full(A.shape[0], 1e-8)
    assert factor.refactor(col_diagonal, row_diagonal, Team(1), never)
    M, right_side = reduced_system(factor.plan, A, None, col_diagonal, row_diagonal), right_side_for(factor)
    assert backward_error(M, solved(factor, right_side), right_side) < 1e-13


@pytest.mark.parametrize("shape", ["tiny QP", "QP"])
def test_a_plan_takes_new_values_and_a_factor_new_diagonals(shape):
    A, P = SHAPES[shape]()
    plan = analyse(A, P, never)
    A, P = -3 * A, 2 * P
    factor = Factor(plan, A, P)
    arrays, right_side = factor.arrays, right_side_for(factor)
    for seed in range(3):
        assert factor.refactor(*diagonals(A, seed=seed), Team(1), never)
        M = reduced_system(plan, A, P, *diagonals(A, seed=seed))
        assert backward_error(M, solved(factor, right_side), right_side) < 1e-12
    assert factor.arrays is arrays


@pytest.mark.parametrize("size", [2, 60])
def test_a_pivot_lost_to_cancellation_is_repaired(size):
    A = sp.csc_array(np.ones((size, size)))
    factor = Factor(analyse(A, None, never), A, None)
    assert factor.refactor(np.full(size, 1e-10), np.full(size, 1e-10), Team(1), never)
    assert factor.repaired > 0
    right_side = np.zeros(factor.plan.size)
    right_side[factor.plan.row_slot] = np.arange(size)
    assert -np.inf < right_side @ solved(factor, right_side) < 0  # the rows' block is still negative definite


@pytest.mark.parametrize("shape", ["two variables", "wide", "dense tall"])
def test_a_factor_that_is_not_finite_is_refused_and_leaves_no_trace(shape):
    A, _ = SHAPES[shape]()
    factor, _ = factored(A, None)
    right_side = right_side_for(factor)
    expected = solved(factor, right_side)
    for place in (0, -1):
        col_diagonal, row_diagonal = diagonals(A)
        row_diagonal[place] = np.nan
        assert not factor.refactor(col_diagonal, row_diagonal, Team(1), never)
    assert factor.refactor(*diagonals(A), Team(1), never)
    assert np.array_equal(solved(factor, right_side), expected)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_factorisation_can_be_stopped_and_run_again(threads):
    A, team = scattered(2400, 7000, 6), Team(threads)
    factor, answers = Factor(analyse(A, None, never), A, None, may_round=False), iter([False, True])
    assert not factor.refactor(*diagonals(A), team, lambda: next(answers))
    assert factor.refactor(*diagonals(A), team, never)
    team.close()
    M, right_side = reduced_system(factor.plan, A, None, *diagonals(A)), right_side_for(factor)
    assert backward_error(M, solved(factor, right_side), right_side) < 1e-12
