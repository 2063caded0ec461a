"""Small random integer models against enumeration, with big Ms up to 1e9."""

import numpy as np
import pytest
from integer_models import FAMILIES, enumerated

from rpdlp_plugin import solve


def check_point(problem, x):
    codes, A = problem.integrality, problem.A
    is_off, is_integer = (codes >= 2) & (x == 0), codes % 2 == 1
    assert (is_off | ((problem.col_lower <= x) & (x <= problem.col_upper))).all()
    assert (x[is_integer] == np.round(x[is_integer])).all()
    for kind, columns in problem.sos:
        used = np.flatnonzero(x[list(columns)])
        assert not len(used) or used[-1] - used[0] < kind
    # A big M excuses its own rounding and no more.
    slack = 1e-7 * (abs(A) @ np.where(is_integer, 0, 1 + np.abs(x))) + 1e-14 * (abs(A) @ np.abs(x))
    assert ((problem.row_lower - slack <= A @ x) & (A @ x <= problem.row_upper + slack)).all()


def check(problem):
    least, result = enumerated(problem), solve(problem, mip_gap=1e-7, mip_abs_gap=0)
    assert result.status == {np.inf: "infeasible", -np.inf: "unbounded"}.get(least, "optimal")
    if np.isfinite(least):
        cost = (-1 if problem.maximize else 1) * problem.c @ result.x
        assert cost == pytest.approx(least, rel=1e-6, abs=1e-7 * np.abs(problem.c).max())
        check_point(problem, result.x)


@pytest.mark.filterwarnings("ignore:RPDLP.*lacks a bound")
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_answer_is_that_of_enumeration(family, seed):
    check(family(np.random.default_rng(seed)))
