"""Polishing saves factorisations, and a failed try costs only its own steps."""

import numpy as np
import pytest

from rpdlp_plugin import Problem, Solver, solve
from rpdlp_plugin.linalg.factor import Factor
from rpdlp_plugin.restarts.polishing import Polisher

from generated import flaw, known_case

OPTIONS = {"algorithm": "adaptive_admm", "presolve": False, "threads": 1}


@pytest.fixture
def factorisations(monkeypatch):
    calls, refactor = [], Factor.refactor
    monkeypatch.setattr(Factor, "refactor", lambda *arguments: calls.append(1) or refactor(*arguments))
    return calls


@pytest.mark.parametrize("kind", ["lp", "qp"])
def test_it_saves_factorisations(kind, factorisations, monkeypatch):
    def count():
        factorisations.clear()
        for case in (known_case(seed, kind=kind, rows=40, cols=60) for seed in range(8)):
            assert flaw(case, solve(Problem(**case.problem), **OPTIONS)) is None
        return len(factorisations)

    polished = count()
    monkeypatch.setattr(Polisher, "is_due", lambda *_: False)
    assert polished < count()


def test_failed_tries_leave_the_epochs_as_they_were(monkeypatch):
    problem = Problem(**known_case(1, rows=40, cols=60).problem)
    monkeypatch.setattr(Polisher, "_offer", lambda _: None)
    results = []
    for is_due in True, False:
        monkeypatch.setattr(Polisher, "is_due", lambda *_, is_due=is_due: is_due)
        results.append(solve(problem, **OPTIONS))
    assert results[0].iterations > results[1].iterations
    assert np.array_equal(results[0].x, results[1].x)


def test_a_re_solve_with_the_same_active_bounds_keeps_its_factor(factorisations):
    solver = Solver(Problem([3, 5], [[0, 2], [3, 2]], row_upper=[12, 18], col_lower=0, maximize=True), **OPTIONS)
    solver.solve()
    factorisations.clear()
    solver.update(row_upper=[12, 18.5])
    assert solver.solve().objective == pytest.approx(36.5, rel=1e-9)
    assert not factorisations
