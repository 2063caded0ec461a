"""Integers are refused by name, and only where the user asked for RPDLP."""

import cvxpy as cp
import pytest

from cvxpy_backend import RPDLP


def stocking(**attributes):
    level, units = cp.Variable(name="level"), cp.Variable(2, name="units", **attributes)
    return cp.Problem(cp.Minimize(level), [level >= cp.sum(units), units >= 0.25])


@pytest.mark.parametrize("solver", ["RPDLP", RPDLP()], ids=["name", "instance"])
@pytest.mark.parametrize(("kind", "cure"), [("integer", "no integer=True"), ("boolean", r"bounds=\[0, 1\]")])
def test_the_refusal_names_a_variable_and_the_relaxation(solver, kind, cure):
    with pytest.raises(cp.SolverError, match=f"'units' is {kind}.*relaxation.*{cure}"):
        stocking(**{kind: True}).solve(solver=solver)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_finite_set_is_not_relaxed_in_silence():
    size = cp.Variable(name="size")
    with pytest.raises(cp.SolverError, match="size.*finite set.*relaxation"):
        cp.Problem(cp.Minimize(cp.abs(size - 1.4)), [cp.FiniteSet(size, [1, 2])]).solve(solver="RPDLP")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_cvxpy_never_chooses_it_for_integers():
    assert RPDLP.MIP_CAPABLE is RPDLP().MIP_CAPABLE is False
    problem = stocking(integer=True)
    assert problem.solve() == pytest.approx(2)
    assert problem.solver_stats.solver_name != "RPDLP"
    X = cp.Variable((2, 2), integer=True)
    with pytest.raises(cp.SolverError) as refusal:
        cp.Problem(cp.Maximize(cp.log_det(X)), [X <= 3]).solve()
    assert "relaxation" not in str(refusal.value)
