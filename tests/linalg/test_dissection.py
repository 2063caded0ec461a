"""A chain of hours is cut between its hours, and that makes its factor cheaper."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from rpdlp_plugin.linalg.factor import analyse, analysis
from rpdlp_plugin.linalg.factor.dissection import separators_of
from rpdlp_plugin.linalg.factor.graph import system_graph
from rpdlp_plugin.linalg.factor.minimum_fill import minimum_fill_order
from rpdlp_plugin.linalg.kkt import Kkt
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.runtime.team import Team

from systems import diagonals, grid, never, scattered

SIDE, STORES = 20, 40


def expansion(hours, seed=0):
    """A square network in each hour, stores that link the hours, and a capacity at each bus that meets them all."""
    rng, buses = np.random.default_rng(seed), sp.eye_array(SIDE**2, format="csc")
    carried = sp.eye_array(hours) - sp.eye_array(hours, k=1) - sp.eye_array(hours, k=1 - hours)
    stores = sp.kron(carried, buses[:, rng.choice(SIDE**2, STORES, replace=False)], "csc")
    A = sp.hstack([sp.kron(sp.eye_array(hours), grid(SIDE), "csc"), stores, sp.vstack([buses] * hours)], "csr")
    return narrowed(sp.csc_array(A[rng.permutation(A.shape[0])][:, rng.permutation(A.shape[1])]).sorted_indices())


@pytest.mark.parametrize("seed", range(3))
def test_separators_part_a_chain_and_go_last(seed):
    graph = system_graph(expansion(200, seed), None).graph
    separators = separators_of(graph, never)
    edges = sp.csr_array((np.ones(len(graph.neighbours)), graph.neighbours, graph.start))
    parts = np.bincount(connected_components(edges[~separators][:, ~separators])[1])
    assert parts.max() < graph.size / 4 and separators.sum() < graph.size / 30
    order = minimum_fill_order(graph, never, np.inf, False, separators=separators)
    assert sorted(order) == list(range(graph.size))
    assert separators[order[-separators.sum() // 2 :]].all()


def test_a_tangle_has_no_separators_and_a_stop_is_heeded():
    assert separators_of(system_graph(scattered(30_000, 60_000, 4), None).graph, never) is None
    assert separators_of(system_graph(expansion(200), None).graph, lambda: True) is None


def test_a_dissected_factor_is_cheaper_and_solves(monkeypatch):
    A, team = expansion(200), Team(1)
    plan, (cols, rows) = analyse(A, None, never), diagonals(A)
    monkeypatch.setattr(analysis, "separators_of", lambda *_: None)
    assert plan.flops < 0.75 * analyse(A, None, never).flops
    kkt = Kkt(plan, A, None, may_round=False)
    assert kkt.refactor(cols, rows, team, never)
    kkt.solve(dx := np.ones(len(cols)), dy := np.ones(len(rows)), team)
    assert np.abs(np.r_[cols * dx - A.T @ dy, A @ dx + rows * dy] - 1).max() < 1e-8
