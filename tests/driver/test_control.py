"""Limits, the log, the callback, warm starts and threads."""

import io
import threading
import time

import numpy as np
import pytest

from rpdlp_plugin import Problem, Progress, Solver, solve
from rpdlp_plugin.linalg.factor import analyse

from generated import ALGORITHMS, flaw, known_case, large_lp, maximised
from reference import kkt_error

every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)
CASE = known_case(3, rows=60, cols=80)
PROBLEM = Problem(**CASE.problem)


@every_algorithm
@pytest.mark.parametrize("count", [0, 1, 7, 12])
def test_the_iteration_limit_is_exact_and_the_errors_are_the_points_own(count, algorithm):
    result = solve(PROBLEM, max_iters=count, algorithm=algorithm)
    assert (result.status, result.iterations, result.ray) == ("iteration_limit", count, None)
    assert result.error == pytest.approx(kkt_error(CASE.problem, result.x, result.y))
    assert result.objective == pytest.approx(CASE.problem["c"] @ result.x)


def test_a_limit_returns_the_best_point_seen():
    result = solve(PROBLEM, max_iters=400, algorithm="halpern_pdhg", presolve=False, tol=1e-14)
    assert result.error <= 1.01 * min(entry.error for entry in result.history) < result.history[0].error


def test_no_time_at_all():
    result = solve(PROBLEM, time_limit=0)
    assert (result.status, result.iterations, result.is_close) == ("time_limit", 0, False)
    assert result.error == pytest.approx(kkt_error(CASE.problem, result.x, result.y))


@every_algorithm
def test_silent_by_default(algorithm, capfd, recwarn):
    solve(PROBLEM, algorithm=algorithm)
    assert capfd.readouterr() == ("", "") and not recwarn


def test_the_table(capsys):
    result = solve(Problem(**maximised(CASE).problem), verbose=True, algorithm="adaptive_admm")
    lines = capsys.readouterr().out.splitlines()
    assert "60 rows, 80 columns" in lines[0] and max(map(len, lines)) <= 160
    header = next(line for line in lines if "primal res" in line)
    assert header.split() == ["iteration", "objective", "primal", "res", "dual", "res", "gap", "seconds", "engine"]
    rows = [line.split() for line in lines if line.endswith("  adaptive_admm")]
    assert 2 <= len(rows) <= 25 and int(rows[-1][0].replace(",", "")) == result.iterations
    assert float(rows[-1][1]) == pytest.approx(-CASE.objective)
    assert any(line.startswith("Status     optimal") for line in lines)


def test_the_log_goes_to_a_stream(capfd):
    solve(Problem([1], col_lower=2, col_upper=1), verbose=(log := io.StringIO()))
    assert "infeasible: column 0 has lower bound 2.0" in log.getvalue() and capfd.readouterr() == ("", "")


@every_algorithm
def test_the_callback_sees_the_history_on_the_callers_thread(algorithm):
    seen = []
    result = solve(PROBLEM, algorithm=algorithm, callback=lambda news: seen.append((news, threading.get_ident())))
    assert seen == [(entry, threading.get_ident()) for entry in result.history]
    assert isinstance(seen[0][0], Progress) and result.status == "optimal"


@every_algorithm
def test_the_callback_stops_the_solve(algorithm):
    result = solve(PROBLEM, algorithm=algorithm, callback=lambda news: news.error < 1e-2)
    assert result.status == "interrupted" and 1e-8 < kkt_error(CASE.problem, result.x, result.y) < 0.1


@pytest.mark.parametrize("kind", [KeyError, MemoryError, FloatingPointError])
def test_an_error_in_the_callback_reaches_the_caller(kind):
    def fail(_):
        raise kind("mine")

    with pytest.raises(kind, match="mine"):
        solve(PROBLEM, callback=fail)


@every_algorithm
@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("case", [CASE, maximised(CASE), known_case(3, kind="qp", rows=40, cols=50)])
def test_a_start_at_the_answer_saves_most_steps(case, presolve, algorithm):
    problem, options = Problem(**case.problem), {"algorithm": algorithm, "presolve": presolve}
    cold = solve(problem, **options)
    for start in cold, (cold.x, cold.y):
        warm = solve(problem, warm_start=start, **options)
        assert flaw(case, warm) is None and warm.iterations <= cold.iterations / 2


@every_algorithm
@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
@pytest.mark.parametrize("start", [(1.0, None), (None, -1.0), (None, None), (1e9, 1e9), (-1e300, 1e300)], ids=str)
def test_a_poor_start_does_not_change_the_answer(start, status, algorithm):
    case = known_case(4, status)
    assert flaw(case, solve(Problem(**case.problem), warm_start=start, algorithm=algorithm, max_iters=200_000)) is None


@pytest.mark.parametrize(("start", "words"), [(([1, 2], None), "x has shape"), ((None, np.nan), "y is nan at row 0")])
def test_a_bad_start_is_named(start, words):
    with pytest.raises(ValueError, match=f"warm_start's {words}"):
        solve(PROBLEM, warm_start=start)


@every_algorithm
@pytest.mark.parametrize("kind", ["lp", "qp"])
def test_a_solver_follows_its_updates(kind, algorithm):
    case = known_case(5, kind=kind, rows=25, cols=30)
    problem = case.problem | {
        "col_lower": np.maximum(case.problem["col_lower"], -9),
        "col_upper": np.minimum(case.problem["col_upper"], 9),
    }
    solver = Solver(Problem(**problem), algorithm=algorithm, max_iters=200_000)
    assert flaw(case._replace(problem=problem), solver.solve()) is None
    solver.update(col_lower=10)
    assert solver.solve().status == "infeasible"
    solver.update(col_lower=problem["col_lower"], c=problem["c"] + 1)
    result = solver.solve()
    assert result.status == "optimal" and kkt_error(problem | {"c": problem["c"] + 1}, result.x, result.y) <= 1.01e-8


@pytest.fixture(scope="module")
def large():
    return Problem(**large_lp(600, 20_000))


@every_algorithm
def test_threads_give_an_answer_that_repeats_exactly(large, algorithm):
    options = {"algorithm": algorithm, "threads": 2, "deterministic": True, "max_iters": 80}
    first, second = solve(large, **options), solve(large, **options)
    assert np.array_equal(first.x, second.x) and np.array_equal(first.y, second.y)
    assert first.error < first.history[0].error


def test_the_course_of_a_solve_does_not_depend_on_how_long_the_fill_takes_to_count(monkeypatch):
    def course():
        result = solve(problem, threads=2, tol=1e-4, max_iters=300)
        return [entry.iteration for entry in result.history if entry.algorithm == "halpern_pdhg"], result.algorithm

    def slowly(A, P, should_stop, *rest):
        return analyse(A, P, lambda: time.sleep(0.02) or should_stop(), *rest)

    problem = Problem(**large_lp(1200, 30_000))
    prompt = course()
    monkeypatch.setattr("rpdlp_plugin.driver.engines.analyse", slowly)
    assert course() == prompt and prompt[0]


@every_algorithm
def test_one_thread_starts_no_other_and_agrees_with_many(large, algorithm):
    counts, before = [], threading.active_count()
    alone = solve(
        large, algorithm=algorithm, tol=1e-4, threads=1, callback=lambda _: counts.append(threading.active_count())
    )
    together = solve(large, algorithm=algorithm, tol=1e-4, threads=64)
    assert max(counts) == before == threading.active_count()
    assert alone.status == together.status == "optimal"
    assert alone.objective == pytest.approx(together.objective, rel=2e-3)
