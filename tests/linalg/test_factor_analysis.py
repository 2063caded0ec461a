"""The analysis finds little fill, counts it rightly, and gives up when it should."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from rpdlp_plugin.linalg.factor import analyse
from rpdlp_plugin.linalg.factor.graph import system_graph
from rpdlp_plugin.linalg.factor.tree import elimination_tree

from systems import curvature, dense, diagonals, grid, never, reduced_system, scattered


def fill(M, ordering):
    return splu(sp.csc_array(M), ordering, diag_pivot_thresh=0, options={"SymmetricMode": True}).L.count_nonzero()


@pytest.mark.parametrize("seed", range(10))
def test_column_heights_match_elimination_by_hand(seed):
    A, P = scattered(25, 40, 2, seed), curvature(40, 6, seed)
    order = np.random.default_rng(seed).permutation(65).astype(np.int32)
    tree = elimination_tree(system_graph(A, P).graph, order, never)
    joined = (sp.block_array([[P, A.T], [A, None]]).toarray() != 0)[np.ix_(order, order)]
    heights = {}
    for step, node in enumerate(order):
        later = step + 1 + np.flatnonzero(joined[step + 1 :, step])
        joined[np.ix_(later, later)] = True
        heights[node] = len(later) + 1
    assert dict(zip(tree.node, tree.height, strict=True)) == heights


@pytest.mark.parametrize("A", [grid(60), scattered(800, 1500, 3)], ids=["grid", "scattered"])
def test_fill_is_as_low_as_multiple_minimum_degree_and_padding_is_modest(A):
    plan = analyse(A, None, never)
    M = reduced_system(plan, A, None, *diagonals(A))
    entries, shuffle = fill(M, "NATURAL"), np.random.default_rng(0).permutation(plan.size)
    assert entries <= 1.05 * fill(M[shuffle][:, shuffle], "MMD_AT_PLUS_A")
    assert entries <= plan.nonzeros <= 1.4 * entries


def test_a_first_stage_adds_little_to_the_work_of_ordering_its_scenarios():
    def polls(A):
        count = itertools.count()
        assert analyse(A, None, lambda: next(count) < 0).flops < 1e8
        return next(count)

    scenarios = sp.kron(sp.eye_array(1000), grid(6), "csc")
    first_stage = sp.kron(np.ones((1000, 1)), sp.eye_array(36, 20), "csc")
    assert polls(sp.hstack([first_stage, scenarios], "csc")) <= 2 * polls(scenarios) + 2


def test_only_dense_columns_are_kept():
    plan = analyse(sp.hstack([grid(30), dense(900, 3)], "csc"), None, never)
    assert np.flatnonzero(plan.col_slot >= 0).tolist() == [1740, 1741, 1742]
    assert plan.nonzeros < 20_000


def test_a_tall_model_eliminates_its_rows_first():
    plan = analyse(sp.csc_array(scattered(100, 5000, 2).T), None, never)
    assert plan.nonzeros <= 5000 * 3 + 1.2 * 100 * 101 / 2


def test_the_limit_on_nonzeros_is_kept():
    A = scattered(500, 1200, 4)
    nonzeros = analyse(A, None, never).nonzeros
    assert analyse(A, None, never, nonzeros).nonzeros == nonzeros
    for limit in (0, nonzeros // 10, nonzeros // 2):
        assert analyse(A, None, never, limit) is None
    assert analyse(dense(2, 2), None, never, 2) is None


def test_a_hopeless_pattern_is_given_up_early():
    polls = itertools.count()
    assert analyse(scattered(60_000, 150_000, 5), None, lambda: next(polls) < 0, 5e6) is None
    assert next(polls) < 25


@pytest.mark.parametrize("A", [dense(2, 2), scattered(500, 1200, 4)], ids=["tiny", "scattered"])
def test_stops_at_whichever_poll_says_so(A):
    polls = itertools.count()
    assert analyse(A, None, lambda: next(polls) < 0) is not None
    for first_yes in range(next(polls)):
        answers = itertools.chain([False] * first_yes, itertools.repeat(True))
        assert analyse(A, None, answers.__next__) is None


def test_a_long_analysis_resumes_where_it_paused():
    """Enough entries for every kernel to return to Python on the way. The factor is known: dense, and minimal."""
    plan = analyse(dense(30, 80_000), None, never)
    assert (plan.size, plan.nonzeros) == (30, 30 * 31 // 2)
    assert plan.flops == 80_000 * 31**2 + sum(height**2 for height in range(1, 31))
    assert np.array_equal(np.sort(plan.origin), np.arange(30 * 80_000))


def test_the_callers_matrices_are_left_alone():
    A, P = scattered(200, 400, 3), curvature(400, 100)
    before = [part.copy() for matrix in (A, P) for part in (matrix.data, matrix.indices, matrix.indptr)]
    analyse(A, P, never)
    after = [part for matrix in (A, P) for part in (matrix.data, matrix.indices, matrix.indptr)]
    assert all(map(np.array_equal, before, after))


def test_rows_lead_or_wait_as_asked():
    A = sp.csc_array(grid(20).T)
    leads = np.arange(A.shape[0]) % 8 > 0
    plan, edges = analyse(A, None, never, leading_rows=leads, delayed_rows=~leads), A.tocoo()
    follows_a_column = np.bincount(edges.row, plan.col_slot[edges.col] < plan.row_slot[edges.row]) > 0
    assert np.array_equal(follows_a_column, ~leads)


def test_rows_do_not_wait_where_they_would_fill_the_factor():
    A = sp.csc_array(np.ones((500, 3)))
    assert analyse(A, None, never, delayed_rows=np.ones(500, bool)).nonzeros == analyse(A, None, never).nonzeros
