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


def test_only_true_integrality_is_refused():
    assert linprog([1, 1], integrality=[0, 0], x0=[1, 1]).fun == 0
    with pytest.raises(ValueError, match=r"no integer variables.*x\[1\].*relaxation"):
        linprog([1, 1], integrality=[0, 1])
