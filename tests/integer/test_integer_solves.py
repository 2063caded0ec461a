"""What an integer solve returns and tells: prices, bounds, limits, progress and refusals."""

import io
import pickle
import signal
import threading

import numpy as np
import pytest
from pytest import approx

from rpdlp_plugin import Problem, Solver, diagnose, explain, load, solve

INF = np.inf


def commitment(demand=130, capacity=100, **keywords):
    """Two generators' outputs, then whether each is on."""
    A = [[1, 1, 0, 0], [1, 0, -capacity, 0], [0, 1, 0, -capacity]]
    rows, upper = ([demand, -INF, -INF], [demand, 0, 0]), [INF, INF, 1, 1]
    return Problem([20, 45, 500, 100], A, *rows, 0, upper, integrality=[0, 0, 1, 1], **keywords)


def market_split(rows=5):
    """Points are easy to find, and the proof takes hours (Cornuéjols and Dawande)."""
    A = np.random.default_rng(0).integers(0, 100, (rows, 10 * (rows - 1)))
    counts, half = [A.shape[1], 2 * rows], A.sum(axis=1) // 2
    c, upper, codes = (np.repeat(pair, counts) for pair in ([0, 1], [1, INF], [1, 0]))
    return Problem(c, np.c_[A, np.eye(rows), -np.eye(rows)], half, half, 0, upper, integrality=codes)


def check_incumbent(problem, result):
    whole = result.x[problem.integrality == 1]
    assert (whole == whole.round()).all() and problem.A @ result.x == approx(problem.row_upper)
    assert result.dual_objective <= result.objective == approx(problem.c @ result.x)


def test_prices_are_those_with_the_integers_fixed():
    log = io.StringIO()
    result = solve(commitment(offset=50), verbose=log)
    assert (result.status, result.objective, result.dual_objective) == ("optimal", approx(4000), approx(4000))
    assert result.x == approx([100, 30, 1, 1]) and result.y == approx([45, -25, 0], abs=1e-6)
    assert "HiGHS's word" in result.message and result.algorithm.startswith("highs_tree+")
    assert "HiGHS searches the tree" in log.getvalue() and "incumbent" in log.getvalue()


@pytest.mark.parametrize("demand", [1e-4, 1e-2, 10])
@pytest.mark.parametrize("big_m", [1e4, 1e6, 1e7, 1e9])
def test_no_binary_leaks_through_a_big_m(big_m, demand):
    result = solve(commitment(demand, big_m), mip_gap=1e-9)
    assert result.status == "optimal" and result.x == approx([0, demand, 0, 1], abs=1e-9)
    assert result.y[0] == approx(45)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e8])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_semicontinuous_column_of_any_size_and_sign(sign, unit):
    lower, upper = sorted([sign * 5 * unit, sign * INF])
    for need, cost in (1, 3), (2, 5), (7, 7):
        problem = Problem([sign, 3], [[sign, 1]], need * unit, None, [lower, 0], [upper, INF], integrality=[2, 0])
        assert solve(problem).objective == approx(cost * unit)


def test_a_set_takes_its_bounds_from_the_rows():
    bought, paid = np.array([0, 10, 20, 30]), np.array([0, 50, 80, 90])
    problem = Problem(paid, [np.ones(4), bought], [1, 15], [1, 15], sos=[(2, range(4))])
    result = solve(problem)
    assert result.x == approx([0, 0.5, 0.5, 0]) and result.y[1] == approx(3)
    assert solve(problem.relaxation()).objective == approx(45)


def test_a_set_that_nothing_bounds_warns():
    problem = Problem([1, -1, 1], [[1, -1, 0], [0, 1, 1]], [0, 1], sos=[(1, [0, 2])], col_names=list("abc"))
    with pytest.warns(RuntimeWarning, match="'a' is in a set.*lacks a bound"):
        assert solve(problem).objective == approx(0, abs=1e-7)


def test_whose_word_infeasibility_rests_on():
    odd = Problem([1, 1], [[2, 2]], 3, 3, integrality=1)
    result = solve(odd)
    assert (result.status, result.ray, result.objective) == ("infeasible", None, INF) and "HiGHS" in result.message
    assert "no integer point fits" in str(explain(odd))
    result = solve(commitment(demand=201))
    assert result.status == "infeasible" and result.ray[0] > 0


def test_an_unbounded_model_has_a_point_and_a_ray():
    result = solve(Problem([1, 1], [[2, -3]], 1, 1, integrality=1, maximize=True))
    assert (result.status, result.objective) == ("unbounded", INF)
    assert result.x @ [2, -3] == 1 and result.ray / result.ray[0] == approx([1, 2 / 3])


def test_a_wide_gap_ends_the_search():
    problem = market_split()
    result = solve(problem, mip_abs_gap=500)
    assert result.status == "optimal" and result.objective - result.dual_objective <= 500
    check_incumbent(problem, result)


def test_a_time_limit_gives_the_best_point_or_says_that_there_is_none():
    problem = market_split()
    result = solve(problem, time_limit=0)
    assert (result.status, result.objective) == ("time_limit", INF) and "no integer point" in result.message
    start = np.r_[np.zeros(40), problem.row_upper, np.zeros(5)]
    result = solve(problem, time_limit=0.3, warm_start=(start, None))
    assert result.status == "time_limit" and result.objective <= start.sum() and result.gap > 0
    check_incumbent(problem, result)


def ctrl_c():
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
    try:
        signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, earlier)


@pytest.mark.parametrize("stop", [lambda: True, ctrl_c], ids=["callback", "ctrl_c"])
def test_a_stop_gives_the_best_point(stop, tmp_path):
    problem, seen, threads = market_split(), [], threading.active_count()

    def watch(progress):
        seen.append(progress)
        return progress.objective < INF and stop()

    result = solve(problem, callback=watch, checkpoint=tmp_path / "run.rpdlp")
    assert result.status == "interrupted" and result.objective <= seen[-1].objective + 1e-6
    assert seen[-1].bound <= seen[-1].objective and threading.active_count() == threads
    check_incumbent(problem, result)
    assert load(tmp_path / "run.rpdlp").x.tolist() == result.x.tolist()


def test_a_callback_s_exception_ends_the_search():
    with pytest.raises(ZeroDivisionError):
        solve(market_split(), callback=lambda _: 1 / 0)


def test_updates_and_pickles_keep_the_integers():
    solver = pickle.loads(pickle.dumps(Solver(commitment())))
    assert solver.solve().objective == approx(3950)
    solver.update(row_lower=[10, -INF, -INF], row_upper=[10, 0, 0])
    result = pickle.loads(pickle.dumps(solver.solve()))
    assert result.objective == approx(550) == result.history[-1].bound


def test_a_diagnosis_is_of_the_relaxation():
    assert diagnose(commitment()).kappa == diagnose(commitment().relaxation()).kappa


@pytest.mark.parametrize(("keywords", "words"), [
    ({"integrality": [0, 1], "P": np.eye(2)}, "'b' is integer.*a quadratic objective"),
    ({"integrality": [2, 0], "cones": [[0, 1]]}, "'a' is semicontinuous.*cones"),
    ({"integrality": [0, 4]}, "integrality.*'b'.*one of 0"),
    ({"integrality": [0, 1, 1]}, "integrality"),
    ({"sos": [(3, [0, 1])]}, "kind 1 or 2"),
    ({"sos": [(1, [0, 2])]}, "names column 2"),
    ({"sos": [(1, [1, 1])]}, "'b' more than once"),
    ({"sos": [[0, 1]]}, "must be a pair"),
])  # fmt: skip
def test_what_is_refused(keywords, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(Problem([1, 1], np.eye(2), 0, col_names=["a", "b"], **keywords))
