"""Injected faults, tolerances out of reach, limits and want of memory."""

import itertools
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Problem, solve
from rpdlp_plugin.engines.admm.engine import AdaptiveAdmm
from rpdlp_plugin.engines.pdhg.engine import HalpernPdhg
from rpdlp_plugin.linalg.factor import Factor
from rpdlp_plugin.linalg.factor.factor import NO_REFACTORING
from rpdlp_plugin.model.limits import Limits
from rpdlp_plugin.presolve import Presolved
from rpdlp_plugin.runtime import memory

from generated import ALGORITHMS, KINDS, SIDES, flaw, known_case, large_lp
from hosts import HOSTS, cvxpy_model
from reference import kkt_error, read_instance

CASE = known_case(3, rows=30, cols=40)
PROBLEM = Problem(**CASE.problem)


def inject(monkeypatch, owner, name, fault, calls):
    """Have `fault(original, *arguments)` stand in for a method on the given calls. Returns the list of those made."""
    original, counter, made = getattr(owner, name), itertools.count(), []

    def faulty(*arguments):
        if (call := next(counter)) not in calls:
            return original(*arguments)
        made.append(call)
        return fault(original, *arguments)

    monkeypatch.setattr(owner, name, faulty)
    return made


def fail(*_):
    return False


def run_out_of_memory(*_):
    raise MemoryError


def factor_another_matrix(refactor, factor, col_diagonal, row_diagonal, *rest):
    return refactor(factor, col_diagonal / 50, row_diagonal / 50, *rest)


@pytest.mark.parametrize("algorithm", ["auto", "adaptive_admm"])
@pytest.mark.parametrize("calls", [[0], [2], range(10**9), range(2, 10**9)], ids=str)
@pytest.mark.parametrize("fault", [fail, run_out_of_memory, factor_another_matrix])
def test_a_bad_factorisation(fault, calls, algorithm, monkeypatch):
    monkeypatch.setattr(Factor, "refactoring", lambda *_: NO_REFACTORING)  # as for a large factor
    made = inject(monkeypatch, Factor, "refactor", fault, calls)
    assert flaw(CASE, solve(PROBLEM, algorithm=algorithm, max_iters=200_000)) is None and made


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize(("engine", "step"), [(HalpernPdhg, "restart"), (AdaptiveAdmm, "refactor")])
def test_an_iterate_that_is_not_finite(engine, step, poison, monkeypatch):
    def spoil(original, method, *arguments):
        method.candidate().y[:] = poison
        original(method, *arguments)

    monkeypatch.setattr(Factor, "refactoring", lambda *_: NO_REFACTORING)
    made = inject(monkeypatch, engine, step, spoil, [2])
    assert flaw(CASE, solve(PROBLEM, algorithm=engine.name, presolve=False, max_iters=200_000)) is None and made


def test_a_presolve_that_restores_wrongly(monkeypatch):
    def shift(restore, presolved, x, y):
        x, y = restore(presolved, x, y)
        return x + (presolved.history is not None), y

    inject(monkeypatch, Presolved, "restore", shift, range(10**9))
    assert flaw(CASE, solve(PROBLEM, max_iters=200_000)) is None


def irrational(kind):
    """Its optimum has no exact floating-point form."""
    problem = known_case(3, kind=kind, rows=30, cols=40).problem
    return problem | {side: problem[side] * np.pi for side in (*SIDES, "c")}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_tolerance_out_of_reach_stalls_with_no_limit_set(kind, algorithm):
    problem = irrational(kind)
    result = solve(Problem(**problem), tol=1e-30, algorithm=algorithm, callback=lambda news: news.iteration > 3e6)
    assert result.status == "stalled" and result.is_close and kkt_error(problem, result.x, result.y) < 1e-10


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_cone_problem_with_neither_optimum_nor_ray_ends(algorithm):
    """t >= |(t, 1)| is infeasible, but by less and less as t grows."""
    problem = Problem([0], [[1], [1], [0]], [0, 0, -1], cones=[[0, 1, 2]])
    result = solve(problem, algorithm=algorithm, callback=lambda news: news.iteration > 3e7)
    assert result.status in ("stalled", "infeasible")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_cvxpy_gets_optimal_inaccurate_only_near_an_optimum(monkeypatch):
    model = cvxpy_model(irrational("lp"))[0]
    model.solve(solver="RPDLP", tol=1e-30)
    assert model.status == "optimal_inaccurate"
    assert model.value == pytest.approx(solve(Problem(**irrational("lp"))).objective)
    for engine in HalpernPdhg, AdaptiveAdmm:
        monkeypatch.setattr(engine, "start", run_out_of_memory)
    with pytest.raises(cp.SolverError, match="stalled far from an optimum"):
        model.solve(solver="RPDLP", warm_start=False)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    ("host", "statuses"),
    [
        ("api", ["iteration_limit", "time_limit"]),
        ("cvxpy", ["user_limit"] * 2),
        ("pyomo", ["maxIterations", "maxTimeLimit"]),
    ],
)
def test_limits_through_each_host(host, statuses):
    assert [HOSTS[host](CASE.problem, **limit).status for limit in ({"max_iters": 3}, {"time_limit": 0})] == statuses


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("status", ["optimal", "unbounded"])
@pytest.mark.parametrize("ending", ["time_limit", "interrupted"])
def test_a_solve_can_end_at_any_look_at_the_clock(ending, status, algorithm, monkeypatch):
    """Time runs out, or Ctrl-C lands, at the n-th look, which reaches every phase with no real clock."""
    case = known_case(3, status, rows=30, cols=40)
    problem, ended = Problem(**case.problem), 0
    for last in [*range(25), *range(25, 200, 12)]:
        looks = itertools.count()

        def out_of_time(limits, looks=looks, last=last):
            look = next(looks)
            if ending == "interrupted" and look == last:
                raise KeyboardInterrupt
            return limits.interrupted or (ending == "time_limit" and look >= last)

        monkeypatch.setattr(Limits, "out_of_time", out_of_time)
        try:
            result = solve(problem, algorithm=algorithm)
        except KeyboardInterrupt:
            pytest.fail(f"Ctrl-C at look {last} came out of solve")
        assert next(looks) <= last + 25 and np.isfinite(np.r_[result.x, result.y]).all()
        ended += result.status == ending
        assert result.status in (ending, "infeasible_or_unbounded") or flaw(case, result) is None
    assert ended >= 5


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_time_limit_ends_a_long_solve(algorithm):
    problem = large_lp()
    result = solve(Problem(**problem), algorithm=algorithm, time_limit=0.15, tol=1e-14)
    assert result.status == "time_limit" and result.times["total"] >= 0.15
    assert result.error == pytest.approx(kkt_error(problem, result.x, result.y))


def with_memory(monkeypatch, room):
    monkeypatch.setattr(memory, "ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: room)


@pytest.mark.parametrize(
    ("rows", "kind", "words"),
    [(2**31, ValueError, "2,147,483,648 rows, and RPDLP can index"), (10**9, MemoryError, "GB is available")],
)
def test_too_large_a_problem_is_refused_before_it_is_allocated(rows, kind, words, monkeypatch):
    with_memory(monkeypatch, 1e9)
    tracemalloc.start()
    try:
        with pytest.raises(kind, match=words):
            Problem([1, 1], sp.coo_array((rows, 2)))
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


def test_too_large_a_solve_is_refused(monkeypatch):
    with_memory(monkeypatch, 1e3)
    with pytest.raises(MemoryError, match="needs about .* GB is available"):
        solve(PROBLEM)


@pytest.mark.parametrize("algorithm", ["auto", "adaptive_admm"])
def test_too_large_a_factor_goes_matrix_free(algorithm, monkeypatch):
    problem = Problem(**large_lp(1000, 1500))
    with_memory(monkeypatch, 2e6)
    result = solve(problem, algorithm=algorithm, tol=1e-3)
    assert (result.status, result.algorithm) == ("optimal", "halpern_pdhg")


def test_the_machine_is_asked_about_memory():
    assert 0 < memory.available_bytes() < 1e15 and memory.fits(1e6) and not memory.fits(1e18)


def test_balance_rows_with_huge_terms_pass_despite_rounding():
    problem = read_instance("netlib/grow22")
    units = 10 ** np.random.default_rng(0).uniform(-3, 3, len(problem["row_lower"]))
    # Its rows' bounds are all 0.
    problem["A"] = sp.csc_array(sp.diags_array(units) @ problem["A"])
    result = solve(Problem(**problem), max_iters=5000)
    assert result.status == "optimal" and kkt_error(problem, result.x, result.y) <= 1e-8
