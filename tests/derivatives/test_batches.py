"""A batch's derivatives are those of its members."""

import numpy as np
import pytest
from pytest import approx

from rpdlp_plugin import Problem, derivative, solve_batch
from rpdlp_plugin.derivatives import derivative as module

NAMES = "c", "row_lower", "row_upper", "col_lower", "col_upper"


@pytest.mark.parametrize("smoothing", [0, 1e-9])
@pytest.mark.parametrize("kind", ["lp", "qp", "matrices", "cone"])
def test_each_member_gets_its_own_derivative(kind, smoothing, monkeypatch):
    monkeypatch.setattr(module, "_STACK_ENTRIES", 1)  # three stacks, the last of them short
    rng, count, m, n = np.random.default_rng(0), 21, 4, 6
    root, upper = rng.normal(size=(n, n)), np.inf if kind == "cone" else 1
    P, cones = None if kind == "lp" else -root @ root.T, [range(m)] if kind == "cone" else None
    problem = Problem(
        np.ones(n), rng.normal(size=(m, n)), [-3, -1, -1, -1], upper, -1, 1, P, maximize=True, cones=cones
    )
    changes = {"c": 5 * rng.normal(size=(count, n)), "col_upper": rng.uniform(0.5, 1, (count, n))}
    changes["c"][3, 0], changes["col_upper"][5] = np.nan, -2
    moves = {"c": rng.normal(size=(count, n)), "col_lower": 1.0, "A": rng.normal(size=(count, m * n))}
    if kind == "matrices":
        changes |= {"A": rng.normal(size=(count, m * n)), "P": np.outer(rng.uniform(1, 9, count), problem.P.data)}
        moves["P"] = rng.normal(size=(count, n * n))
    batch, dx, dy = solve_batch(problem, **changes), rng.normal(size=(count, n)), rng.normal(size=(count, m))
    at = derivative(problem, batch, smoothing, threads=2)
    gradients, change = at.backward(dx, dy), at.forward(**moves)
    assert np.flatnonzero(~at.is_differentiable).tolist() == [3, 5]
    assert np.isnan(gradients.c[[3, 5]]).all()
    for k in np.flatnonzero(at.is_differentiable):
        alone = derivative(batch.members.member(k), batch[k], smoothing)
        expected = alone.backward(dx[k], dy[k])
        for name in NAMES:
            assert getattr(gradients, name)[k] == approx(getattr(expected, name), abs=1e-6)
        assert gradients.A[k] == approx(expected.A.data, abs=1e-6)
        assert P is None or gradients.P[k] == approx(expected.P.data, abs=1e-6)
        matrices = {name: moves[name][k].reshape(n, -1).T for name in moves.keys() & {"A", "P"}}
        moved = alone.forward(c=moves["c"][k], col_lower=1, **matrices)
        assert np.r_[change.x[k], change.y[k]] == approx(np.r_[moved.x, moved.y], abs=1e-6)
