"""Patterns of many shapes, and the system M that a plan stands for, built without the product's code."""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.factor import solve_in_place
from rpdlp_plugin.runtime.jit import kernel
from rpdlp_plugin.runtime.team import Team


def never():
    return False


def scattered(num_rows, num_cols, per_column, seed=0):
    rng = np.random.default_rng(seed)
    rows, cols = rng.integers(num_rows, size=num_cols * per_column), np.repeat(np.arange(num_cols), per_column)
    return sp.csc_array((rng.normal(size=len(rows)), (rows, cols)), shape=(num_rows, num_cols))


def dense(num_rows, num_cols):
    return sp.csc_array(np.random.default_rng(0).normal(size=(num_rows, num_cols)))


def grid(side):
    """The node-arc matrix of a square grid."""
    steps, same = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(side - 1, side)), sp.eye_array(side)
    return sp.csc_array(sp.vstack([sp.kron(steps, same, "csr"), sp.kron(same, steps, "csr")]).T)


def transport(sources, sinks):
    supply = sp.kron(sp.eye_array(sources), np.ones((1, sinks)), "csr")
    return sp.csc_array(sp.vstack([supply, sp.hstack([sp.eye_array(sinks)] * sources)]))


def curvature(size, couplings, seed=0):
    """A positive semidefinite P with some columns coupled, some diagonal and some empty."""
    root = scattered(size, couplings, 3, seed)
    return sp.csc_array(root @ root.T + sp.diags_array(1.0 * (np.arange(size) % 2))).sorted_indices()


def diagonals(A, decades=1.0, seed=0):
    rng = np.random.default_rng(seed)
    return tuple(10 ** rng.uniform(-decades, decades, size) for size in reversed(A.shape))


def reduced_system(plan, A, P, col_diagonal, row_diagonal):
    """M, in slot order."""
    H = sp.csc_array(sp.diags_array(col_diagonal) + (sp.csc_array((A.shape[1],) * 2) if P is None else P))
    kept, gone = np.flatnonzero(plan.col_slot >= 0), np.flatnonzero(plan.col_slot < 0)
    assert H[:, gone].count_nonzero() == len(gone), "an eliminated column has an off-diagonal entry in P"
    normal = sp.diags_array(row_diagonal) + A[:, gone] @ sp.diags_array(1 / H.diagonal()[gone]) @ A[:, gone].T
    M = sp.block_array([[H[kept][:, kept], A[:, kept].T], [A[:, kept], -normal]], format="csr")
    slots = np.concatenate((plan.col_slot[kept], plan.row_slot))
    assert sorted(slots) == list(range(plan.size))
    return M[np.argsort(slots)][:, np.argsort(slots)]


@kernel
def _solve(rank, size, signals, arrays, vector):
    solve_in_place(rank, size, signals, arrays, vector)


def solved(factor, right_side, threads=1):
    vector, team = right_side.copy(), Team(threads)
    team.run(threads, _solve, factor.arrays, vector)
    team.close()
    return vector


def backward_error(M, solution, right_side):
    scale = (abs(M) @ abs(solution) + abs(right_side)).max(initial=1e-300)
    return abs(M @ solution - right_side).max(initial=0.0) / scale
