"""Equal blocks give the factor, the steps and the answers that the model has without them."""

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Problem, Solver, solve
from rpdlp_plugin.driver import stages
from rpdlp_plugin.linalg.blocks import finding
from rpdlp_plugin.linalg.blocks.lane_order import in_lane_order
from rpdlp_plugin.linalg.blocks.symbolic import plan_blocks
from rpdlp_plugin.linalg.kkt import Kkt
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.monitor import context
from rpdlp_plugin.runtime.team import Team

from reference import kkt_error


def bordered(seed, copies, linking_cols, linking_rows):
    """Blocks of two patterns and one odd block, with values of their own."""
    rng, blocks, right, below = np.random.default_rng(seed), [], [], []
    for count, shape in zip((copies, copies // 2 + 1, 1), ((5, 9), (7, 4), (3, 3)), strict=True):
        patterns = (
            rng.random(shape) < 0.35,
            rng.random((shape[0], linking_cols)) < 0.6,
            rng.random((linking_rows, shape[1])) < 0.5,
        )
        patterns[0][0], patterns[0][:, 0], patterns[1][0], patterns[2][:, 0] = True, True, True, True
        for _ in range(count):
            for parts, pattern in zip((blocks, right, below), patterns, strict=True):
                parts.append(sp.csc_array(pattern * rng.uniform(1, 2, pattern.shape)))
    corner = sp.csc_array(rng.normal(size=(linking_rows, linking_cols)))
    A = sp.block_array([[sp.vstack(right), sp.block_diag(blocks)], [corner, sp.hstack(below)]], format="csc")
    A.eliminate_zeros()
    return narrowed(A)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("is_quadratic", [False, True])
@pytest.mark.parametrize(("linking_cols", "linking_rows"), [(0, 0), (3, 0), (0, 2), (4, 3), (60, 45)])
def test_solves_agree_with_a_direct_one(linking_cols, linking_rows, is_quadratic, threads, monkeypatch):
    monkeypatch.setattr(finding, "LEAST_NONZEROS", 0)
    monkeypatch.setattr(finding, "_LINKING_SHARE", 1 / 4)
    monkeypatch.setattr(Team, "size_for_one_call", lambda *_: threads)
    A, rng, team = bordered(linking_cols, 301, linking_cols, linking_rows), np.random.default_rng(0), Team(threads)
    (m, n), blocks = A.shape, finding.find_blocks(A)
    assert sorted(map(len, blocks.kinds)) == [151, 301] and len(blocks.trunk) == linking_cols + linking_rows + 6
    P = narrowed(sp.diags_array(rng.random(n), format="csc")) if is_quadratic else None
    kkt = Kkt(plan_blocks(A, blocks), A, P)
    for _ in range(2):
        cols, rows, r_x, r_y = (
            10 ** rng.uniform(-2, 2, n),
            10 ** rng.uniform(-2, 2, m),
            rng.normal(size=n),
            rng.normal(size=m),
        )
        assert kkt.refactor(cols, rows, team, lambda: False) and kkt.factor.repaired == 0
        kkt.solve(dx := r_x.copy(), dy := r_y.copy(), team)
        assert cols * dx + (P @ dx if is_quadratic else 0) - A.T @ dy == pytest.approx(r_x, abs=1e-8)
        assert A @ dx + rows * dy == pytest.approx(r_y, abs=1e-8)
    team.close()


def test_a_chain_has_no_blocks():
    assert finding.find_blocks(narrowed(sp.csc_array(sp.eye_array(10**5) + sp.eye_array(10**5, k=1)))) is None


@pytest.mark.parametrize(("linking_cols", "linking_rows"), [(0, 0), (3, 0), (0, 2), (4, 3)])
def test_lane_order_only_renumbers(linking_cols, linking_rows, monkeypatch):
    monkeypatch.setattr(finding, "LEAST_NONZEROS", 0)
    empty_lines = sp.csc_array((11, 6))
    A = narrowed(sp.csc_array(sp.block_diag((bordered(2, 603, linking_cols, linking_rows), empty_lines))))
    moved, order = in_lane_order(A, finding.find_blocks(A))
    assert (moved[order.rows][:, order.cols] != A).nnz == 0
    assert np.array_equal(moved.indices, sp.csc_array(moved.tocsr()).indices)
    (groups, cols, rows), entries = order.batches, moved.tocoo()
    of_col, of_row = cols.searchsorted(entries.col, "right"), rows.searchsorted(entries.row, "right")
    assert len(groups) > 3 and ((of_col == of_row) | (np.maximum(of_col, of_row) == len(groups))).all()


def scenarios(is_quadratic=False, copies=2003):
    A, rng = bordered(1, copies, 4, 2), np.random.default_rng(1)
    x, y = rng.random(A.shape[1]), rng.normal(size=A.shape[0])
    problem = {"c": A.T @ y + rng.random(len(x)), "A": A, "row_lower": A @ x - rng.random(len(y)), "row_upper": A @ x}
    assert finding.find_blocks(A) is not None
    return problem | ({"P": sp.diags_array(rng.random(len(x)).round())} if is_quadratic else {})


@pytest.mark.parametrize("presolve", [True, False])
def test_a_model_of_scenarios_is_solved(presolve):
    result = solve(Problem(**(problem := scenarios())), algorithm="adaptive_admm", presolve=presolve)
    assert result.status == "optimal" and kkt_error(problem, result.x, result.y) <= 1e-8


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("is_quadratic", [False, True])
def test_steps_by_blocks_are_the_usual_steps(is_quadratic, threads, monkeypatch):
    monkeypatch.setattr(context, "thread_count", lambda _: threads)
    monkeypatch.setattr(Team, "size_for", lambda team, _: team.most)
    problem, options = Problem(**scenarios(is_quadratic)), {"algorithm": "adaptive_admm", "presolve": False}
    by_blocks = solve(problem, max_iters=12, **options)
    monkeypatch.setattr(stages, "blocks_of", lambda *_: None)
    usual = solve(problem, max_iters=12, **options)
    assert usual.status == "iteration_limit" and usual.x.any()
    assert by_blocks.x == pytest.approx(usual.x, abs=1e-5) and by_blocks.y == pytest.approx(usual.y, abs=1e-5)


def test_what_a_solver_keeps_follows_the_numbering():
    problem, solver = scenarios(), Solver(presolve=False)
    for algorithm, cost, entry in ("auto", 1, 1), ("auto", 1.5, 1), ("interior_point", 1, 1), ("auto", 1, 2):
        changed = problem | {"c": cost * problem["c"], "A": entry * problem["A"]}
        result = solver.solve(Problem(**changed), algorithm=algorithm)
        assert result.status == "optimal" and kkt_error(changed, result.x, result.y) <= 1e-8
    assert solver.solve(Problem(**changed)).iterations == 0


def test_the_ray_of_an_infeasible_scenario_is_in_the_users_order():
    problem = scenarios()
    problem["row_lower"][500] = problem["row_upper"][500] = -1.0  # its entries are positive, and x >= 0
    result = solve(Problem(**problem), presolve=False)
    assert result.status == "infeasible" and np.abs(result.ray).argmax() == 500
