import inspect

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

from rpdlp_plugin import linprog

GROUPS = "ineqlin", "eqlin", "lower", "upper"


def random_model(seed):
    rng = np.random.default_rng(seed)
    inside, A_ub, A_eq = rng.random(12), rng.normal(size=(7, 12)), rng.normal(size=(3, 12))
    return rng.normal(size=12), A_ub, A_ub @ inside + 0.3, sp.coo_array(A_eq), A_eq @ inside, [(0, 1), (-1, 2)] * 6


@pytest.mark.parametrize("method", ["highs", "highs-ds"])
@pytest.mark.parametrize("seed", range(3))
def test_every_field_matches_scipys(seed, method):
    ours, theirs = linprog(*random_model(seed), method=method), scipy.optimize.linprog(*random_model(seed))
    assert set(ours) >= set(theirs)
    for name in "x", "fun", "slack", "con", "status", "success":
        assert ours[name] == pytest.approx(theirs[name], abs=1e-6)
    for name in GROUPS:
        assert ours[name].marginals == pytest.approx(theirs[name].marginals, abs=1e-6)
        assert ours[name].residual == pytest.approx(theirs[name].residual, abs=1e-6)


def test_the_signature_is_scipys():
    ours, theirs = (inspect.signature(f).parameters.values() for f in (linprog, scipy.optimize.linprog))
    assert [(p.name, p.default) for p in ours] == [(p.name, p.default) for p in theirs]


def test_no_optimum_gives_no_values():
    infeasible, unbounded = linprog([1], [[1]], [-1]), linprog([-1], bounds=None)
    assert (infeasible.status, unbounded.status) == (2, 3)
    assert infeasible.x is infeasible.fun is unbounded.ineqlin.marginals is None


def test_options_of_both_kinds_are_taken_and_others_warn():
    assert linprog(*random_model(0), options={"maxiter": 2, "threads": 1, "mip_rel_gap": 0.1}).nit == 2
    with pytest.warns(scipy.optimize.OptimizeWarning, match="time_limt.*Did you mean 'time_limit'"):
        assert linprog([1], options={"time_limt": 1}).success


def test_a_simplex_method_gives_a_vertex():
    assert sorted(linprog([1, 1], A_eq=[[1, 1]], b_eq=[1], method="highs-ds", options={"presolve": False}).x) == [0, 1]


def test_integrality_takes_scipys_codes():
    assert linprog([1, 1], integrality=[0, 0], x0=[1, 1]).fun == 0
    found = linprog([-1, -1], [[2, 2]], [7], integrality=1, options={"mip_rel_gap": 0})
    assert (found.fun, found.mip_dual_bound, found.mip_gap, found.slack[0]) == (-3, -3, 0, 1)
    assert linprog([1, 2], [[-1, -1]], [-3], bounds=[(7, 9), (0, 9)], integrality=[2, 0]).x.tolist() == [0, 3]
    assert linprog([1], A_eq=[[2]], b_eq=[1], integrality=1).status == 2
    stopped = linprog([-8, -11, -6], [[5, 7, 4]], [14], integrality=1, options={"time_limit": 0})
    assert (stopped.status, stopped.x) == (1, None)
