"""Rows of one entry, which a model with very many loses before presolve proper."""

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Problem, solve
from rpdlp_plugin.presolve import driver

from generated import flaw, known_case


def with_bounds_as_rows(problem):
    n = len(problem["c"])
    rows = sp.diags_array(np.resize([2.0, -0.5], n))
    lower, upper = np.sort([rows @ problem["col_lower"], rows @ problem["col_upper"]], axis=0)
    return problem | {
        "A": sp.vstack((problem["A"], rows, rows)),
        "row_lower": np.r_[problem["row_lower"], lower, np.full(n, -np.inf)],
        "row_upper": np.r_[problem["row_upper"], np.full(n, np.inf), upper],
        "col_lower": np.full(n, -np.inf),
        "col_upper": np.full(n, np.inf),
    }


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
@pytest.mark.parametrize("kind", ["lp", "qp"])
@pytest.mark.parametrize("seed", range(4))
def test_points_and_rays_come_back_with_the_rows_prices(monkeypatch, seed, kind, status):
    monkeypatch.setattr(driver, "_MANY_ROWS", 0)
    case = known_case(seed, status, kind)
    case = case._replace(problem=with_bounds_as_rows(case.problem))
    result = solve(Problem(**case.problem))
    assert flaw(case, result) is None and result.attempts[-1].way != "plain"


def test_rows_that_cross_are_proved_to(monkeypatch):
    monkeypatch.setattr(driver, "_MANY_ROWS", 0)
    result = solve(Problem([1, 1], [[1, 0], [2, 0], [0, 1]], [3, -np.inf, 0], [np.inf, 4, 1]))
    assert result.status == "infeasible" and result.ray == pytest.approx([1, -0.5, 0])
